"""Max-min fairness beyond matching: bisect on a minimum rate for everyone."""

import math
from dataclasses import replace

import numpy as np

from v2vopt.formulations.allocation import Allocation
from v2vopt.formulations.compiled.choices import list_columns
from v2vopt.formulations.compiled.reduction import choose_formulation
from v2vopt.formulations.families import MinRate
from v2vopt.formulations.problem import Problem
from v2vopt.solvers.anytime.additive import solve_additive
from v2vopt.solvers.anytime.incumbent import Incumbent
from v2vopt.solvers.backends.backend import Request
from v2vopt.solvers.common.answer import Answer
from v2vopt.solvers.verify import audit


def solve_max_min(problem: Problem, request: Request, start: Allocation | None, watched: list[Incumbent]) -> Answer:
    """Each probe asks only for some allocation. The best threshold is then solved for the sum rate."""
    summed = problem.replace(objective="sum_rate")
    first = solve_additive(summed, replace(request, gap=math.inf), start, watched)
    if first.allocation is None:
        return replace(first, bound=None)
    best = first.allocation
    if request.clock.expired:
        return Answer("feasible", best, float(problem.rates.max(axis=(1, 2)).min()), request.clock.why_stopped)
    rates = np.unique(list_columns(problem, choose_formulation(problem, None)).rate)

    def rank(allocation: Allocation) -> int:
        return int(np.abs(rates - audit(problem, allocation).objective).argmin())

    low = rank(best)
    high = proved_high = len(rates) - 1
    while low < high and not request.clock.expired:
        middle = (low + high + 1) // 2
        probe = replace(request, gap=math.inf, clock=request.clock.share(0.25))
        answer = solve_additive(summed.with_constraints(MinRate(rates[middle])), probe, None, watched)
        if answer.allocation is not None:
            best, low = answer.allocation, max(middle, rank(answer.allocation))
        else:
            high = middle - 1
            proved_high = high if answer.status == "infeasible" else proved_high

    last = Answer("unknown")
    if not request.clock.expired:
        last = solve_additive(summed.with_constraints(MinRate(rates[low])), request, best, watched)
    if low >= proved_high and last.status == "optimal":
        return replace(last, bound=None)
    best = last.allocation or best
    bound = max(float(rates[proved_high]), audit(problem, best).objective)
    return Answer("feasible", best, bound, last.reason or request.clock.why_stopped)
