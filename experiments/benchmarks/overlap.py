"""Overlapping clusters: the engine beside HiGHS, CP-SAT and SCIP."""

import math
from collections.abc import Iterator, Sequence
from statistics import geometric_mean

import numpy as np

from v2vopt.experiments.benchmarks.instances import instance
from v2vopt.experiments.benchmarks.measure import Figure, timed
from v2vopt.experiments.benchmarks.shares import shares_of
from v2vopt.solvers.compare import compare
from v2vopt.solvers.solve import solve


def run(seeds: Sequence[int]) -> Iterator[Figure]:
    for name in ("junction", "chain-80", "chain-full", "sliding"):
        yield from shares_of(name, [instance(name, seed) for seed in seeds], targets=(99.0, 99.7))
    yield from _proofs(seeds)


def _proofs(seeds: Sequence[int]) -> Iterator[Figure]:
    ours, plain = [], []
    for problem in (instance("junction", seed) for seed in seeds):
        (fast, first), (slow, second) = timed(solve, problem), timed(solve, problem, "ilp", formulation="full")
        assert first.status == second.status == "optimal"
        np.testing.assert_allclose(first.rate.sum(), second.rate.sum(), rtol=1e-9)
        ours.append(fast)
        plain.append(slow)
    fast, slow = geometric_mean(ours), geometric_mean(plain)
    yield Figure(
        "junction, proof: plain HiGHS full ILP / auto",
        slow / fast,
        "x",
        at_least=5,
        detail=f"{slow:.3g} s / {fast:.3g} s",
    )

    rings = [instance("ring", seed) for seed in seeds]
    seconds, results = zip(*(timed(solve, problem) for problem in rings), strict=True)
    proved = sum(result.status == "infeasible" for result in results)
    yield Figure("ring: proved infeasible", proved, at_least=len(rings), detail=f"longest {max(seconds):.3g} s")
    shown = sum(compare(problem, time_limit=60).integrality_gap == math.inf for problem in rings)
    yield Figure("ring: compare shows a feasible LP beside an infeasible ILP", shown, at_least=len(rings))
