"""What every layer needs: the errors, the checks on users' arrays, and writing a file whole."""
