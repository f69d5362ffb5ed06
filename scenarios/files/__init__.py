"""Reading and writing users' files. The modules here are about text and tables of any content."""
