"""Take a matrix apart along a separation, into two smaller ones that are both TU exactly if it is (Seymour's sums).

    2-sum:  [A a] and [b]  give  [A ab]      3-sum:  [A a a] and [1 0 b]  give  [A  ab]
                      [B]        [0  B]              [c 0 1]     [d d B]        [dc  B]

This follows Schrijver, Theory of Linear and Integer Programming, section 20.2.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from v2vopt.formulations.clusters import bipartite_graph
from v2vopt.formulations.support.arrays import Ints, Mask


class Sum(NamedTuple):
    """With its rows and columns in this order, and after the pivot if there is one, the matrix is this sum."""

    kind: str
    rows: Ints
    columns: Ints
    pivot: tuple[int, int] | None
    summands: tuple[np.ndarray, np.ndarray]


def pivoted(matrix: np.ndarray, row: int, column: int) -> np.ndarray:
    """On an entry of 1 or -1. The result is TU exactly if the matrix is."""
    entry = matrix[row, column]
    result = matrix - entry * np.outer(matrix[:, column], matrix[row])
    result[row], result[:, column] = entry * matrix[row], entry * matrix[:, column]
    result[row, column] = -entry
    return result


def take_apart(matrix: np.ndarray, side: Mask, order: int) -> Sum | None:
    """`side` is one of a separation of this order, 2 or 3, modulo 2. None if the signs show that it is not TU."""
    m, pivot = len(matrix), None
    side = side.copy() if matrix[np.ix_(side[:m], ~side[m:])].any() else ~side
    if order == 3 and not matrix[np.ix_(~side[:m], side[m:])].any():  # a pivot moves one rank to the other block
        row, column = pivot = np.argwhere(matrix * np.outer(side[:m], ~side[m:]))[0]
        matrix, side[row], side[m + column] = pivoted(matrix, row, column), False, True
    rows, columns = np.argsort(~side[:m], kind="stable"), np.argsort(~side[m:], kind="stable")
    matrix, i, j = matrix[np.ix_(rows, columns)], side[:m].sum(), side[m:].sum()
    first, second = matrix[:i, :j], matrix[i:, j:]
    upper, lower = _factors(matrix[:i, j:]), _factors(matrix[i:, :j]) if order == 3 else None
    if np.abs(matrix).max() > 1 or upper is None or (order == 3 and lower is None):
        return None

    a, b = upper
    if lower is None:
        return Sum("2-sum", rows, columns, None, (np.hstack([first, a]), np.vstack([b, second])))
    d, c = (_sign_for_sum(first, a[:, 0], lower[1][0]) * factor for factor in lower)
    zero, one = np.zeros((1, 1), np.int8), np.ones((1, 1), np.int8)
    summands = np.block([[first, a, a], [c, zero, one]]), np.block([[one, zero, b], [d, d, second]])
    moved = None if pivot is None else (rows.tolist().index(pivot[0]), columns.tolist().index(pivot[1]))
    return Sum("3-sum", rows, columns, moved, summands)


def _factors(block: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """A column and a row whose product is the block, if it has rank 1."""
    row, column = np.argwhere(block)[0]
    left, right = block[:, [column]], block[[row]] * block[row, column]
    return (left, right) if np.array_equal(left * right, block) else None


def _sign_for_sum(block: np.ndarray, a: np.ndarray, c: np.ndarray) -> int:
    """A shortest path from a row of a to a column of c closes a hole in the summand, which must be singular."""
    m = len(block)
    graph = bipartite_graph(sparse.csr_array(block))
    distance, parent, _ = dijkstra(abs(graph), indices=np.flatnonzero(a), min_only=True, return_predecessors=True)
    node = m + min(np.flatnonzero(c), key=lambda column: distance[m + column])
    sign = -int(c[node - m])
    while parent[node] >= 0:
        sign *= int(graph[parent[node], node]) * (-1 if parent[node] < m else 1)
        node = parent[node]
    return sign * int(a[node])
