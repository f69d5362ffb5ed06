"""The benchmark instances: 100 subframes, 7 subchannels, and SINR in dB drawn from Normal(15, 4.2)."""

import numpy as np

from v2vopt.formulations.power import PowerControl
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats, Ints

LEVELS_DBM = (14, 17, 20, 23)
BUDGET_W = 7.3


def chain(vehicles: int, width: int, step: int) -> list[Ints]:
    return [np.arange(first, first + width) for first in range(0, vehicles - width + 1, step)]


CLUSTERS = {
    "single": [np.arange(100)],
    "junction": [np.r_[0:30, first:last] for first, last in ((30, 100), (100, 160), (160, 210))],
    "chain-80": chain(400, 80, 40),
    "chain-full": chain(400, 100, 50),
    "sliding": chain(400, 70, 5),
    "ring": [np.arange(first, first + 100) % 250 for first in range(0, 250, 50)],
}


def sinr_db(seed: int, vehicles: int = 100, subframes: int = 100, subchannels: int = 7) -> Floats:
    return np.random.default_rng(seed).normal(15, 4.2, (vehicles, subframes, subchannels))


def instance(name: str, seed: int) -> Problem:
    """One of `CLUSTERS`, or "power", or "power-continuous"."""
    if name in CLUSTERS:
        return clustered(CLUSTERS[name], seed)
    levels = {"power": LEVELS_DBM, "power-continuous": None}[name]
    return Problem.from_sinr(sinr_db(seed), power=PowerControl(23, levels, BUDGET_W))


def clustered(clusters: list[Ints], seed: int) -> Problem:
    return Problem.from_sinr(sinr_db(seed, max(map(max, clusters)) + 1), clusters=clusters)
