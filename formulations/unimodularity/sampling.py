"""Look for a violator in a matrix too large for the exact test. Finding none proves nothing."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from v2vopt.formulations.support.arrays import Ints
from v2vopt.formulations.unimodularity import exact

_SAMPLE_SIZES = (8, 24, 64, 160)
_MAX_COLUMNS = 1500
_EXACT_ROWS = 12
_SHRINK_TRIES = 30


def sample_violator(matrix: sparse.csr_array, samples: int, check_time: Callable[[], None]) -> tuple[Ints, Ints] | None:
    """Pivot at random in up to `samples` connected submatrices of a simplified, connected matrix."""
    rng = np.random.default_rng(0)
    by_column = matrix.tocsc()
    # A column with two nonzeros is rarely the culprit, so half the walks start from the fullest ones.
    weight = np.diff(by_column.indptr)
    fullest = np.flatnonzero(weight == weight.max())
    for sample in range(samples):
        check_time()
        start = rng.integers(matrix.shape[1]) if sample % 2 else rng.choice(fullest)
        size = _SAMPLE_SIZES[min(sample // 8, sample // 2 % len(_SAMPLE_SIZES))]
        found = _search_rows(matrix, _walk(matrix, by_column, int(start), size, rng), rng)
        if found is not None:
            return _shrink(matrix, found, rng)
    return None


def _shrink(matrix: sparse.csr_array, found: tuple[Ints, Ints], rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Other columns often close a shorter cycle through the same rows, and a small violator is easier to read."""
    for _ in range(_SHRINK_TRIES):
        decisive = len(found[0]) <= _EXACT_ROWS
        found = _search_rows(matrix, found[0], rng, decisive) or found
        if decisive:
            break
    return found


def _search_rows(
    matrix: sparse.csr_array, rows: Ints, rng: np.random.Generator, decisive: bool = False
) -> tuple[Ints, Ints] | None:
    part = matrix[rows]
    columns, count = np.unique(part.indices, return_counts=True)
    columns = rng.permutation(columns[count > 1])[:_MAX_COLUMNS]
    dense = part[:, columns].toarray().astype(np.int8)
    found = exact.find_violator(dense) if decisive else _pivot(dense, rng)
    return None if found is None else (rows[found[0]], columns[found[1]])


def _walk(
    by_row: sparse.csr_array, by_column: sparse.csc_array, column: int, size: int, rng: np.random.Generator
) -> Ints:
    """About `size` rows that shared columns connect."""
    rows: dict[int, None] = {}
    for _ in range(4 * size):
        touched = by_column.indices[by_column.indptr[column] : by_column.indptr[column + 1]]
        added = rng.permutation(touched)[:3].tolist()
        rows.update(dict.fromkeys(added))
        if len(rows) >= size:
            break
        pool = added if rng.random() < 0.5 else list(rows)
        row = pool[rng.integers(len(pool))]
        column = by_row.indices[rng.integers(by_row.indptr[row], by_row.indptr[row + 1])]
    return np.array(list(rows))


def _pivot(matrix: np.ndarray, rng: np.random.Generator) -> tuple[Ints, Ints] | None:
    """After pivots on entries of 1 or -1, each entry is a minor: the pivots' plus its own row and column."""
    rest = matrix.copy()
    rows, columns = [], []
    for i in rng.permutation(len(rest)):
        nonzero = np.flatnonzero(rest[i])
        if not len(nonzero):
            continue
        j = rng.choice(nonzero)
        rows.append(i)
        columns.append(j)
        rest -= np.outer(rest[:, j], rest[i] * rest[i, j])
        worst = np.unravel_index(np.abs(rest).argmax(), rest.shape)
        if abs(rest[worst]) > 1:
            return np.array([*rows, worst[0]]), np.array([*columns, worst[1]])
    return None
