"""The half-duplex loss that no schedule avoids.

Among n vehicles that are all in range of each other, the fewest pairs share one of S subframes when they are spread
evenly (Turán's theorem). Each such pair loses two receptions. Summed over disjoint groups, that is a lower bound.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from v2vopt.formulations.support.arrays import Floats, Ints, Mask


def least_half_duplex_loss(positions: Floats, subframes: int, range_m: float) -> int:
    """In receptions, if every vehicle sends once. It tries a few ways to form the groups, and keeps the best."""
    if len(positions) <= subframes:
        return 0
    tree = KDTree(positions)
    crowd = tree.query_ball_point(positions, range_m / 2, return_length=True)
    is_crowded = tree.query_ball_point(positions, range_m, return_length=True) > subframes
    centre = positions[crowd.argmax()]
    orders = (-crowd, *positions.T, np.hypot(*(positions - centre).T))
    sizes = (_group_sizes(tree, key.argsort(kind="stable"), is_crowded.copy(), range_m) for key in orders)
    return max(sum(2 * _fewest_pairs(size, subframes) for size in grouping) for grouping in sizes)


def _fewest_pairs(size: int, subframes: int) -> int:
    each, fuller = divmod(size, subframes)
    return subframes * each * (each - 1) // 2 + fuller * each


def _group_sizes(tree: KDTree, order: Ints, is_left: Mask, range_m: float) -> Iterator[int]:
    """Each vehicle that is left starts a group, and takes in the nearest others that are in range of all so far."""
    points = tree.data @ [1, 1j]
    for first in order.tolist():
        if not is_left[first]:
            continue
        pool = np.array(tree.query_ball_point(tree.data[first], range_m))
        pool = pool[is_left[pool]]
        pool = pool[np.abs(points[pool] - points[first]).argsort(kind="stable")]
        size = 0
        while len(pool):
            member, pool, size = pool[0], pool[1:], size + 1
            is_left[member] = False
            pool = pool[np.abs(points[pool] - points[member]) <= range_m]
        yield size
