"""The schedulers that simulators commonly use, as baselines. Each returns subframes and subchannels."""

import numpy as np

from v2vopt.formulations.support.arrays import Floats, Ints

Resources = tuple[Ints, Ints]


def at_random(positions: Floats, s: int, k: int, rng: np.random.Generator) -> Resources:
    return rng.integers(s, size=len(positions)), rng.integers(k, size=len(positions))


def ordered(positions: Floats, s: int, k: int, rng: np.random.Generator) -> Resources:
    """The n-th vehicle along x takes subframe n mod S and subchannel (n div S) mod K."""
    rank = positions[:, 0].argsort(kind="stable").argsort()
    return rank % s, rank // s % k


def max_reuse(positions: Floats, s: int, k: int, rng: np.random.Generator) -> Resources:
    """In random order, each takes the subframe, and then its subchannel, whose nearest user is farthest."""
    resource = np.empty(len(positions), dtype=np.intp)
    order = rng.permutation(len(positions))
    points = positions[order] @ [1, 1j]
    for turn, vehicle in enumerate(order):
        nearest = np.full((s, k), np.inf)
        np.minimum.at(nearest.ravel(), resource[order[:turn]], np.abs(points[:turn] - points[turn]))
        subframe = _farthest(nearest.min(axis=1), rng)
        resource[vehicle] = subframe * k + _farthest(nearest[subframe], rng)
    return resource // k, resource % k


def _farthest(distance: Floats, rng: np.random.Generator) -> int:
    ties = np.flatnonzero(distance == distance.max())
    return int(ties[rng.integers(len(ties))])
