"""The exceptions that v2vopt raises."""


class InputError(ValueError):
    """Data, a file or an option cannot be used. The message names the cause."""


class NoAllocationError(RuntimeError):
    """An allocation was read from a result that has none: infeasible, timed out, or a fractional LP."""
