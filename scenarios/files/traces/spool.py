"""Sort a table's reports by time in a temporary file, so that memory does not grow with the table.

Each batch is sorted and written as one run. A window of time is then read from all the runs that reach into it.
"""

import tempfile
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from v2vopt.formulations.support.arrays import Floats

Reports = NDArray[np.float64]  # a row for each, with these columns:
TIME, X, Y, VEHICLE, ROW = range(5)

_ROW_BYTES = 5 * 8
_WINDOW_ROWS = 1 << 15
_SAMPLED_EVERY = 1 << 8


class Spool:
    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._starts = [0]  # of each run, in rows
        self._samples: list[Floats] = [np.empty(0)]

    def close(self) -> None:
        self._file.close()

    def add(self, reports: Reports) -> None:
        run = _by_time(reports)
        self._file.write(run.tobytes())
        self._starts.append(self._starts[-1] + len(run))
        self._samples.append(run[::_SAMPLED_EVERY, TIME].copy())

    def windows(self) -> Iterator[Reports]:
        """All reports in order of time, and within a time as they were added. No time is split between two windows."""
        edges = np.unique(np.sort(np.concatenate(self._samples))[:: _WINDOW_ROWS // _SAMPLED_EVERY])[1:]
        pieces: list[list[tuple[int, int]]] = [[] for _ in range(len(edges) + 1)]
        for start, end in zip(self._starts, self._starts[1:], strict=False):
            cuts = start + np.searchsorted(self._read(start, end)[:, TIME], [-np.inf, *edges, np.inf])
            for window in np.flatnonzero(np.diff(cuts)).tolist():
                pieces[window].append((cuts[window], cuts[window + 1]))
        for window_pieces in filter(None, pieces):
            yield _by_time(np.concatenate([self._read(start, end) for start, end in window_pieces]))

    def _read(self, start: int, end: int) -> Reports:
        self._file.seek(start * _ROW_BYTES)
        return np.frombuffer(self._file.read((end - start) * _ROW_BYTES)).reshape(-1, 5)


def _by_time(reports: Reports) -> Reports:
    return reports.take(reports[:, TIME].argsort(kind="stable"), axis=0)
