"""How Numba kernels are compiled. It is slow to import, so a module that has kernels is imported at first use."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F) -> _F:
    """Compiled at first use and cached on disk. It lets other threads run."""
    try:
        return numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # there is no folder to cache in
        return numba.njit(function, nogil=True, error_model="numpy")


def inlined(function: _F) -> _F:
    """A step of a kernel. As a call, it would cost more than its work."""
    return numba.njit(function, inline="always", error_model="numpy")
