"""Ghouila-Houri's test, which finds a smallest violator in a matrix with few enough rows.

A matrix is TU exactly if every subset of its rows has an *equitable* signing: one whose signed sum is
-1, 0 or 1 in each column.
"""

import numpy as np

from v2vopt.formulations.support.arrays import Ints

MAX_WORK = 2e7
_VECTORISED_ROWS = 9


def is_affordable(shape: tuple[int, int]) -> bool:
    return min(shape) < 20 and 3 ** min(shape) * max(shape) <= MAX_WORK


def find_violator(matrix: np.ndarray) -> tuple[Ints, Ints] | None:
    """The rows and columns of a smallest submatrix with a determinant outside {-1, 0, 1}; None if TU."""
    m = len(matrix)
    split = min(m, _VECTORISED_ROWS)
    low_sums, low_subsets = _signed_sums(matrix[:split])
    high_sums, high_subsets = _signed_sums(matrix[split:])
    signable = np.zeros(1 << m, dtype=bool)
    # The second half of the list negates the first, and negation keeps a signing equitable.
    for high in range(len(high_subsets) // 2 + 1):
        equitable = (np.abs(low_sums + high_sums[:, high, None]) <= 1).all(axis=0)
        signable[low_subsets[equitable] | high_subsets[high] << split] = True
    if signable.all():
        return None

    failing = np.flatnonzero(~signable)
    rows = np.flatnonzero(failing[np.bitwise_count(failing).argmin()] >> np.arange(m) & 1)
    # Fewer rows are all TU, so a minimal set of columns that defeats every signing is square and violates.
    signings = 1 - 2 * (np.arange(1 << (len(rows) - 1))[:, None] >> np.arange(len(rows)) & 1)
    defeats = np.abs(matrix[rows].T @ signings.T.astype(np.int8)) > 1
    cover = defeats.sum(axis=0)
    columns = []
    for column, defeated in enumerate(defeats):
        if (cover > defeated).all():
            cover -= defeated
        else:
            columns.append(column)
    return rows, np.array(columns)


def _signed_sums(rows: np.ndarray) -> tuple[np.ndarray, Ints]:
    """Every combination of the rows with factors -1, 0 and 1, as [column, combination], and its subset."""
    sums, subsets = np.zeros((rows.shape[1], 1), dtype=np.int8), np.zeros(1, dtype=np.intp)
    for bit, row in enumerate(rows.astype(np.int8)[:, :, None]):
        sums = np.hstack([sums - row, sums, sums + row])
        subsets = np.concatenate([subsets | 1 << bit, subsets, subsets | 1 << bit])
    return sums, subsets
