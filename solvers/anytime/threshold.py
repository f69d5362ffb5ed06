"""The best worst rate beyond matching: bisect on a least rate for everyone."""

import math
from dataclasses import replace

import numpy as np

from v2vopt.formulations.compiled.form import Form
from v2vopt.solvers.anytime.additive import solve_additive
from v2vopt.solvers.anytime.incumbent import Incumbent
from v2vopt.solvers.common.answer import Answer
from v2vopt.solvers.common.request import Request


def solve_worst_first(form: Form, request: Request, watched: list[Incumbent]) -> Answer:
    """Each probe asks only for some allocation. The best threshold is then solved for the sum."""
    clock = request.clock
    first = solve_additive(form.at_least(-np.inf), replace(request, gap=math.inf), watched)
    if first.chosen is None:
        return replace(first, bound=None)
    best = first.chosen
    assert form.menu.score is not None
    rates = np.unique(form.menu.score[form.menu.value > -np.inf])

    low = int(np.searchsorted(rates, form.worst(best.id).item()))
    high = proved_high = int(np.searchsorted(rates, best_rates(form).min()))
    while low < high and not clock.expired:
        middle = (low + high + 1) // 2
        probe = replace(request, gap=math.inf, clock=clock.share(0.25), start=None)
        answer = solve_additive(form.at_least(rates[middle]), probe, watched)
        if answer.chosen is not None:
            best, low = answer.chosen, int(np.searchsorted(rates, form.worst(answer.chosen.id).item()))
        else:
            high = middle - 1
            proved_high = high if answer.status == "infeasible" else proved_high

    last = Answer("unknown")
    if not clock.expired:
        last = solve_additive(form.at_least(rates[low]), replace(request, start=best.id), watched)
    if low >= proved_high and last.status == "optimal":
        return replace(last, bound=None)
    return Answer("feasible", last.chosen or best, float(rates[proved_high]), last.reason or clock.why_stopped)


def best_rates(form: Form) -> np.ndarray:
    """The highest rate that each vehicle can have."""
    assert form.menu.score is not None
    return form.menu.by_vehicle(np.where(form.menu.value > -np.inf, form.menu.score, -np.inf))
