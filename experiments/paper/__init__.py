"""The tables behind `v2vopt reproduce`."""
