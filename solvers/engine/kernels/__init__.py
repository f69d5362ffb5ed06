"""The engine's inner loops, compiled by Numba. They work on plain arrays and know nothing of the form.

Numba caches each file's code by that file's date alone. After changing a function that others inline, touch them too.
"""
