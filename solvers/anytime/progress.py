"""One line on the terminal that follows a long solve."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.25


@contextmanager
def showing(line: Callable[[], str], wanted: bool | None) -> Iterator[None]:
    if not (sys.stderr is not None and sys.stderr.isatty() if wanted is None else wanted):
        yield
        return
    finished = threading.Event()

    def follow() -> None:
        width = 0
        while not finished.wait(_REFRESH_SECONDS if width else _QUIET_SECONDS):
            text = line()
            print("\r" + text.ljust(width), end="", file=sys.stderr, flush=True)
            width = max(width, len(text))
        if width:
            print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=follow, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
