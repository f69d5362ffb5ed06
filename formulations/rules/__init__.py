"""The mechanism by which any constraint is written, and checked against a problem's shape."""
