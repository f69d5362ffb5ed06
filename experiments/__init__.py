"""Sweeps, the paper's figures and benchmarks. The public names are those of `v2vopt`."""
