"""The schedulers that simulators commonly use, as baselines. Each returns subframes and subchannels."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from v2vopt.formulations.support.arrays import Floats, Ints

Resources = tuple[Ints, Ints]


def at_random(positions: Floats, s: int, k: int, width: Ints, rng: np.random.Generator) -> Resources:
    return rng.integers(s, size=len(positions)), rng.integers(k - width + 1)


def ordered(positions: Floats, s: int, k: int, width: Ints, rng: np.random.Generator) -> Resources:
    """The n-th vehicle along x takes subframe n mod S, and its next free subchannels, starting over when it is full."""
    order = positions[:, 0].argsort(kind="stable")
    subchannel, free = np.empty_like(order), np.zeros(s, dtype=np.intp)
    for start in range(0, len(order), s):
        row = order[start : start + s]
        subchannel[row] = np.where(free[: len(row)] + width[row] <= k, free[: len(row)], 0)
        free[: len(row)] = subchannel[row] + width[row]
    return order.argsort() % s, subchannel


def max_reuse(positions: Floats, s: int, k: int, width: Ints, rng: np.random.Generator) -> Resources:
    """In random order, each takes the subframe, and then its subchannels, whose nearest user is farthest."""
    resource = np.empty(len(positions), dtype=np.intp)
    cells, users, taken = np.empty(width.sum(), dtype=np.intp), np.empty(width.sum(), dtype=complex), 0
    points = positions @ [1, 1j]
    for vehicle in rng.permutation(len(positions)):
        nearest, own = np.full((s, k), np.inf), slice(taken, taken + width[vehicle])
        np.minimum.at(nearest.ravel(), cells[:taken], np.abs(users[:taken] - points[vehicle]))
        subframe = _farthest(nearest.min(axis=1), rng)
        by_block = sliding_window_view(nearest[subframe], width[vehicle]).min(axis=1)
        resource[vehicle] = subframe * k + _farthest(by_block, rng)
        cells[own], users[own], taken = resource[vehicle] + np.arange(width[vehicle]), points[vehicle], own.stop
    return resource // k, resource % k


def _farthest(distance: Floats, rng: np.random.Generator) -> int:
    ties = np.flatnonzero(distance == distance.max())
    return int(ties[rng.integers(len(ties))])
