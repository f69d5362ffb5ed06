"""A shared power budget inside the 100 ms period."""

import math
from collections.abc import Iterator, Sequence

from v2vopt.experiments.benchmarks.instances import instance
from v2vopt.experiments.benchmarks.measure import Figure, timed
from v2vopt.experiments.benchmarks.shares import load_engine, worst_gap
from v2vopt.solvers.solve import solve


def run(seeds: Sequence[int]) -> Iterator[Figure]:
    load_engine()
    for name, target in (("power", 0.2), ("power-continuous", 0.01)):
        problems = [instance(name, seed) for seed in seeds]
        seconds, results = zip(*(timed(solve, problem, time_limit=0.1) for problem in problems), strict=True)
        yield Figure(f"{name}, 0.1 s: longest time", max(seconds), "s", at_most=0.15)
        yield Figure(f"{name}, 0.1 s: worst proved gap", worst_gap(results), "%", at_most=target)
        seconds, proofs = zip(*(timed(solve, problem, time_limit=60) for problem in problems), strict=True)
        proved = sum(result.status == "optimal" for result in proofs)
        yield Figure(f"{name}: longest time to a proof", max(seconds), "s", detail=f"{proved} of {len(proofs)} proved")
        for limit in (0.1, 5):
            plain = [timed(solve, problem, "ilp", time_limit=limit)[1] for problem in problems]
            shares = [100 * (a.objective or 0) / (b.bound or math.nan) for a, b in zip(plain, proofs, strict=True)]
            detail = f"most {max(shares):.5g} %; worst proved gap {worst_gap(plain):.3g} %"
            yield Figure(f"{name}, {limit} s: plain HiGHS, least share of the optimum", min(shares), "%", detail=detail)
