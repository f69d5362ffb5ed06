"""Overlapping clusters: the anytime solver beside plain HiGHS and CP-SAT."""

import math
from collections.abc import Iterator, Sequence
from statistics import geometric_mean

import numpy as np

from v2vopt.experiments.benchmarks import cp_sat
from v2vopt.experiments.benchmarks.instances import chain, clustered, instance
from v2vopt.experiments.benchmarks.measure import Figure, peak_bytes, timed
from v2vopt.experiments.benchmarks.power import worst_gap
from v2vopt.solvers.compare import compare
from v2vopt.solvers.solve import solve

# For each time limit: the time to be back in, the share of the LP bound, and the proved gap.
_TARGETS = {0.1: (0.15, 99.0, None), 5.0: (6.0, 99.7, 0.5)}


def run(seeds: Sequence[int]) -> Iterator[Figure]:
    for name in ("junction", "chain-80", "chain-full", "sliding"):
        yield from _within_limits(name, seeds)
    yield from _proofs(seeds)
    yield from _stretched(seeds)


def _within_limits(name: str, seeds: Sequence[int]) -> Iterator[Figure]:
    problems = [instance(name, seed) for seed in seeds]
    bounds = np.array([solve(problem, "lp", solver_options={"solver": "ipm"}).objective for problem in problems])
    rivals = (
        np.array([cp_sat.sum_rates(problem, list(_TARGETS)) for problem in problems]) if cp_sat.is_installed() else None
    )

    def shares(objectives: Sequence[float | None]) -> np.ndarray:
        return 100 * np.array([objective or 0.0 for objective in objectives]) / bounds

    for column, (limit, (back_in, share, gap)) in enumerate(_TARGETS.items()):
        label = f"{name}, {limit:g} s"
        seconds, results = zip(*(timed(solve, p, time_limit=limit, progress=False) for p in problems), strict=True)
        yield Figure(f"{label}: longest time", max(seconds), "s", at_most=back_in)
        yield Figure(
            f"{label}: least share of the LP bound", shares([r.objective for r in results]).min(), "%", at_least=share
        )
        yield Figure(f"{label}: worst proved gap", worst_gap(results), "%", at_most=gap)
        others = {"plain HiGHS": [timed(solve, problem, "ilp", time_limit=limit)[1].objective for problem in problems]}
        if rivals is None:
            yield Figure(f"{label}: CP-SAT", math.nan, detail="not run: it needs the bench extra")
        else:
            others["CP-SAT"] = rivals[:, column].tolist()
        for rival, objectives in others.items():
            reached = shares(objectives)
            yield Figure(f"{label}: {rival}, least share", reached.min(), "%", detail=f"most {reached.max():.5g} %")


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


def _stretched(seeds: Sequence[int]) -> Iterator[Figure]:
    seconds, memory, results = {}, {}, []
    for vehicles in (400, 4000):
        taken, peaks = [], []
        for problem in (clustered(chain(vehicles, 80, 40), seed) for seed in seeds):
            repeats = [timed(solve, problem, gap=0.01) for _ in range(3)]
            taken.append(min(elapsed for elapsed, _ in repeats))
            results.append(repeats[0][1])
            peaks.append(peak_bytes(solve, problem, gap=0.01) / 1e6)
        seconds[vehicles], memory[vehicles] = geometric_mean(taken), geometric_mean(peaks)
    yield Figure("chain-80 at 400 and 4,000 vehicles: worst proved gap", worst_gap(results), "%", at_most=1)
    for what, unit, used in (("time", "s", seconds), ("peak memory", "MB", memory)):
        detail = f"{used[4000]:.3g} {unit} / {used[400]:.3g} {unit}"
        yield Figure(
            f"chain-80, {what} to a gap of 1%: 4,000 / 400 vehicles",
            used[4000] / used[400],
            "x",
            at_most=15,
            detail=detail,
        )
