"""Schedulers that work from positions, for packet reception."""
