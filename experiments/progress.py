"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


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
