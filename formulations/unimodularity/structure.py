"""Sufficient conditions that split the rows in two, and take time near-linear in the nonzeros."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from v2vopt.formulations.support.arrays import Ints, Mask

_MAX_ROW_PAIRS = 3e7


def row_partition(matrix: sparse.csr_array) -> Mask | None:
    """Each row's side under Heller and Tompkins' condition, if it holds. No column may be a unit or zero."""
    by_column = matrix.tocsc()
    if (np.diff(by_column.indptr) != 2).any():
        return None
    row, sign = by_column.indices, by_column.data
    return two_sides(matrix.shape[0], row[::2], row[1::2], apart=sign[::2] == sign[1::2])


def laminar_families(matrix: sparse.csr_array) -> Mask | None:
    """Each row's family, if the rows' supports form two laminar families."""
    support = abs(matrix).astype(np.int64)
    size = support.sum(axis=1)
    if (abs(matrix.sum(axis=1)) != size).any() or (support.sum(axis=0) ** 2).sum() > _MAX_ROW_PAIRS:
        return None
    shared = (support @ support.T).tocoo()
    cross = shared.data < np.minimum(size[shared.row], size[shared.col])
    return two_sides(len(size), shared.row[cross], shared.col[cross], apart=np.ones(cross.sum(), dtype=bool))


def two_sides(n: int, first: Ints, second: Ints, apart: Mask) -> Mask | None:
    """Sides that put each pair apart or together, as asked. Node i + n stands for "i on the other side"."""
    ends = np.r_[first, first + n], np.r_[second + n * apart, second + n * ~apart]
    graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(2 * n, 2 * n))
    label = connected_components(graph, directed=False)[1]
    return None if (label[:n] == label[n:]).any() else label[:n] > label[n:]
