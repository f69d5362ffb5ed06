"""The exceptions and the warning that v2vopt raises."""

import sys
import warnings


class InputError(ValueError):
    """Data, a file or an option cannot be used. The message names the cause."""


class NoAllocationError(RuntimeError):
    """An allocation was read from a result that has none: infeasible, timed out, or a fractional LP."""


class InputWarning(UserWarning):
    """A file or an argument was used, but on an assumption that its owner should check."""


def warn(message: str) -> None:
    """An `InputWarning` that points at the user's own line."""
    frame, level = sys._getframe(), 1  # noqa: SLF001
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("v2vopt"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)
