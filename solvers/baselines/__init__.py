"""Exhaustive, greedy and random allocation, to compare with."""
