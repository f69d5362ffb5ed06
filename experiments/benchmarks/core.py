"""One cluster: each route beside its hand-written counterpart. Every time includes `Problem(rates)`."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from v2vopt.experiments.benchmarks import by_hand
from v2vopt.experiments.benchmarks.instances import instance, sinr_db
from v2vopt.experiments.benchmarks.measure import Figure, peak_bytes, race, timed
from v2vopt.formulations.constraints.rates import RateWindow
from v2vopt.formulations.demand import Demand
from v2vopt.formulations.matrices import full_matrix
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats
from v2vopt.formulations.unimodularity.check import check_unimodular
from v2vopt.solvers.solve import solve


def _ours(rates: Floats, *method: str, **route: Any) -> float | None:
    return solve(Problem(rates), *method, **route).objective


def _ratio(name: str, top: float, bottom: float, **target: Any) -> Figure:
    return Figure(name, top / bottom, "x", detail=f"{1e3 * top:.4g} ms / {1e3 * bottom:.4g} ms", **target)


def run(seeds: Sequence[int]) -> Iterator[Figure]:
    """On the first seed only; the repeats are of the timing."""
    for size, repeats in ((100, 301), (1000, 9)):
        rates = Problem.from_sinr(sinr_db(seeds[0], size, size)).rates
        seconds = race(repeats, partial(_ours, rates), partial(by_hand.scipy_matching, rates))
        yield _ratio(f"solve / hand-written matching, {size} x {size} x 7", *seconds, at_most=0.8)
    yield Figure("peak memory / rates array, 1000 x 1000 x 7", peak_bytes(_ours, rates) / rates.nbytes, "x", at_most=3)

    rates = instance("single", seeds[0]).rates
    yield from _demands(rates)
    full = partial(_ours, rates, "ilp", formulation="full")
    textbook, pyomo, lp = race(
        5, partial(by_hand.textbook_pyomo, rates), partial(full, backend="pyomo"), partial(_ours, rates, "lp")
    )
    yield _ratio("textbook Pyomo full ILP / reduced LP on HiGHS", textbook, lp, at_least=100)
    yield _ratio("Pyomo full ILP / textbook Pyomo", pyomo, textbook, at_most=0.75)
    seconds = race(5, partial(full, backend="cvxpy"), partial(by_hand.vectorised_cvxpy_ilp, rates))
    yield _ratio("CVXPY full ILP / hand-vectorised CVXPY", *seconds, at_most=1.25)
    seconds = race(21, partial(_ours, rates, "lp", backend="cvxpy"), partial(by_hand.vectorised_cvxpy_lp, rates))
    yield _ratio("CVXPY reduced LP / hand-vectorised CVXPY", *seconds, at_most=1.25)
    taken, verdict = timed(check_unimodular, full_matrix(100, 100, 7))
    yield Figure("certifying the 200 x 70,000 matrix", taken if verdict.is_tu else float("inf"), "s", at_most=1)


def _demands(rates: Floats) -> Iterator[Figure]:
    each = np.arange(len(rates))
    wanted = 3 * (1 + each % 4)
    variants: dict[str, tuple[dict[str, Any], int]] = {
        "widths of 1 to 4": ({"demand": Demand(1 + each % 4)}, 5),
        "free sets with rate windows": (
            {"demand": Demand(None, contiguous=False), "constraints": [RateWindow(wanted - 1.6, wanted + 1.6)]},
            30,
        ),
    }
    for name, (keywords, target) in variants.items():
        rounds = [[timed(_matched, rates, given)[0] for given in (keywords, {})] for _ in range(51)]
        yield _ratio(f"{name} / the default demand, 100 x 100 x 7", *np.median(rounds, axis=0), at_most=target)


def _matched(rates: Floats, keywords: dict[str, Any]) -> None:
    result = solve(Problem(rates, **keywords))
    assert (result.method, result.status) == ("graph", "optimal")
