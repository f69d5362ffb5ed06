"""How long it takes to decide total unimodularity."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from v2vopt.experiments.benchmarks import matrices
from v2vopt.experiments.benchmarks.cases import CASES
from v2vopt.experiments.benchmarks.instances import instance
from v2vopt.experiments.benchmarks.measure import Figure, timed
from v2vopt.formulations.constraints.hidden_node import HiddenNode
from v2vopt.formulations.constraints.load import SubchannelLoad
from v2vopt.formulations.constraints.moves import MaxMoves
from v2vopt.formulations.constraints.placement import Deadline, LatencyWindow, Pin, Reserved
from v2vopt.formulations.constraints.rates import MinRate, RateWindow
from v2vopt.formulations.constraints.timing import Precedence, Separation, WindowLoad
from v2vopt.formulations.unimodularity.check import check_unimodular

_MATRICES: dict[str, tuple[Callable[[np.random.Generator], np.ndarray], float]] = {
    "network, 500 x 2,000": (lambda rng: matrices.network(500, 2000, rng), 5),
    "network on a deep tree, 500 x 2,000": (lambda rng: matrices.network(500, 2000, rng, reach=6), 5),
    "transposed network, 500 x 2,000": (lambda rng: matrices.network(2000, 500, rng).T, 5),
    "intervals, 500 x 2,000": (lambda rng: matrices.intervals(500, 2000, rng), 5),
    "odd cycle of 1,001": (lambda _: matrices.odd_cycle(1001), 5),
    "sum of pieces, 100 rows": (lambda rng: matrices.sum_of_pieces(100, rng), 10),
    "the same with one entry spoilt": (lambda rng: matrices.spoilt(matrices.sum_of_pieces(100, rng), rng), 10),
}
_CONSTRAINTS = (
    Deadline(49, vehicles=range(30)),
    HiddenNode(),
    LatencyWindow(10, 60, vehicles=range(30)),
    MaxMoves(20, np.arange(100)),
    MinRate(4),
    Pin(0, 0, 0),
    Precedence(range(5), max_gap=5),
    RateWindow(4, 7),
    Reserved(range(10), 0),
    Separation([(0, 1), (1, 2)], 10),
    SubchannelLoad(20),
    WindowLoad(5, 5),
)


def run(seeds: Sequence[int]) -> Iterator[Figure]:
    check_unimodular(matrices.sum_of_pieces(30, np.random.default_rng(0)))  # loads the kernels
    for name, (make, target) in _MATRICES.items():
        drawn = [matrices.disguised(make(rng), rng) for rng in map(np.random.default_rng, seeds)]
        yield _longest(name, drawn, target)
    for constraint in _CONSTRAINTS:
        yield _longest(type(constraint).__name__, [instance("single", seeds[0]).with_constraints(constraint)], 5)
    for name, case in CASES.items():
        yield _longest(f"suite case {name}", [case(seeds[0])], 5)


def _longest(name: str, subjects: list[Any], target: float) -> Figure:
    seconds, verdicts = zip(*(timed(check_unimodular, subject, time_limit=60) for subject in subjects), strict=True)
    answers = [verdict.is_tu for verdict in verdicts]
    detail = f"{answers.count(True)} TU, {answers.count(False)} not"
    return Figure(f"{name}: longest time", np.inf if None in answers else max(seconds), "s", target, detail=detail)
