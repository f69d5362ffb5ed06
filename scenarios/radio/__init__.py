"""The physics: where vehicles are, the channel between them, and which packets arrive."""
