"""One short file for each format of trace. `registry.py` lists them."""
