"""Files that hold a problem's rates or SINR."""
