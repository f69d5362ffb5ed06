"""The anytime solver behind method="auto"."""
