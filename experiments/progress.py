"""Progress on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 4.0


@contextmanager
def progress_bar(
    label: str, total: int | None, done: int = 0, wanted: bool | None = None
) -> Iterator[Callable[[], None]]:
    """A function that counts one step. By default the bar shows on a terminal and in a notebook."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if wanted is None:
        wanted = console.is_jupyter or (sys.stderr is not None and sys.stderr.isatty())
    if not wanted:
        yield lambda: None
        return
    columns = (progress.TextColumn(label, markup=False), progress.BarColumn(), progress.MofNCompleteColumn())
    timer = progress.TimeElapsedColumn() if total is None else progress.TimeRemainingColumn(elapsed_when_finished=True)
    with progress.Progress(*columns, timer, console=console, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda: bar.advance(task)


@contextmanager
def status_line(status: str) -> Iterator[Callable[[str], None]]:
    """A function that says what is being done now. It is printed every few seconds, so quick work prints nothing."""
    started, is_done = time.monotonic(), threading.Event()

    def update(words: str) -> None:
        nonlocal status
        status = words

    def keep_printing() -> None:
        while not is_done.wait(_QUIET_SECONDS):
            print(f"[{time.monotonic() - started:3.0f} s] {status}", file=sys.stderr, flush=True)

    printer = threading.Thread(target=keep_printing, name="v2vopt-status", daemon=True)
    printer.start()
    try:
        yield update
    finally:
        is_done.set()
        printer.join()
