"""Continuous transmit power, the one thing that is not choices and rows."""
