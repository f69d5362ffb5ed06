"""How a problem is solved. The public names are those of `v2vopt`."""
