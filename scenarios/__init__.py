"""Where problems come from: files, traces, channels and reception. The public names are those of `v2vopt`."""
