"""A deadline that every stage of a solve shares, and that Ctrl-C can bring forward."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

from v2vopt.formulations.support.arrays import number

TIME_LIMIT = "the time limit was reached"
INTERRUPTED = "interrupted by Ctrl-C"


def checked_limit(time_limit: float | None) -> float | None:
    """A user's `time_limit` in seconds. None and inf both mean no limit."""
    return None if time_limit is None or time_limit == math.inf else number(time_limit, "time_limit", at_least=0)


class Clock:
    def __init__(self, seconds: float | None = None, parent: "Clock | None" = None) -> None:
        self._start = perf_counter()
        self._deadline = self._start + (math.inf if seconds is None else seconds)
        self._parent = parent
        self._interrupted = False

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._start

    @property
    def interrupted(self) -> bool:
        return self._interrupted or (self._parent is not None and self._parent.interrupted)

    @property
    def remaining(self) -> float:
        own = 0.0 if self._interrupted else max(self._deadline - perf_counter(), 0.0)
        return own if self._parent is None else min(own, self._parent.remaining)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    @property
    def why_stopped(self) -> str:
        return INTERRUPTED if self.interrupted else TIME_LIMIT

    def share(self, fraction: float = 1.0, at_most: float = math.inf) -> "Clock":
        """A clock for a part of the time that is left."""
        return Clock(min(self.remaining * fraction, at_most), self)

    def stop(self) -> None:
        """End this clock, and those for parts of its time."""
        self._deadline = -math.inf

    def extend(self, seconds: float) -> None:
        self._deadline += seconds

    @contextmanager
    def stopped_by_ctrl_c(self) -> Iterator[None]:
        """Make the first Ctrl-C expire this clock, and a second raise as usual."""
        usual = signal.default_int_handler
        if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) != usual:
            yield
            return

        def stop(*_: object) -> None:
            self._interrupted = True
            signal.signal(signal.SIGINT, usual)

        signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)
