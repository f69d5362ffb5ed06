"""The built-in constraints. Each is written as a user's own would be, so no solver knows any of them."""
