"""The objective and the bound as they improve: a history, and one line on the terminal that follows it."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from v2vopt.formulations.support.clock import Clock
from v2vopt.solvers.common.answer import Step, relative_gap

_QUIET_SECONDS = 1.0  # unless progress was asked for
_REFRESH_SECONDS = 0.25


class Progress:
    def __init__(self, clock: Clock) -> None:
        self.history: list[Step] = []
        self._clock = clock

    def report(self, objective: float | None, bound: float | None) -> None:
        if not self.history or self.history[-1][1:] != (objective, bound):
            self.history.append(Step(self._clock.elapsed, objective, bound))

    @contextmanager
    def shown(self, wanted: bool | None) -> Iterator[None]:
        """By default it shows on a terminal, and is wiped at the end. If asked for, its last state stays."""
        if not (sys.stderr is not None and sys.stderr.isatty() if wanted is None else wanted):
            yield
            return
        finished = threading.Event()

        def follow() -> None:
            width, first_wait = 0, 0.0 if wanted else _QUIET_SECONDS
            while not finished.wait(_REFRESH_SECONDS if width else first_wait):
                text = f"{self._line()} (Ctrl-C keeps the best so far)"
                print("\r" + text.ljust(width), end="", file=sys.stderr, flush=True)
                width = max(width, len(text))
            if wanted:
                print("\r" + self._line().ljust(width), file=sys.stderr, flush=True)
            elif width:
                print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)

        thread = threading.Thread(target=follow, daemon=True)
        thread.start()
        try:
            yield
        finally:
            finished.set()
            thread.join()

    def _line(self) -> str:
        _, objective, bound = self.history[-1] if self.history else (None, None, None)
        words = ["no allocation yet" if objective is None else f"best {objective:.7g}"]
        if bound is not None:
            words.append(f"bound {bound:.7g}")
            words += [] if objective is None else [f"gap {relative_gap(objective, bound):.3%}"]
        return f"{self._clock.elapsed:.1f} s: {', '.join(words)}"
