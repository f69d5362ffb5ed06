"""Solve a model as an LP or an ILP, stage by stage. The LP relaxes every stage."""

from dataclasses import replace
from functools import partial

import numpy as np

from v2vopt.formulations.compiled.form import Form
from v2vopt.formulations.compiled.linear_form import Rows
from v2vopt.formulations.compiled.listing import utility_cost
from v2vopt.formulations.rules.names import SERVED
from v2vopt.solvers.backends.backend import Backend
from v2vopt.solvers.backends.checked import checked_call
from v2vopt.solvers.common.answer import INTEGRALITY, Answer
from v2vopt.solvers.common.request import Request
from v2vopt.solvers.power.outer_approximation import solve_by_tangents
from v2vopt.solvers.power.worst_first import raise_the_worst

_NEAR_TIE = 1e-5


def solve_programme(backend: Backend, request: Request) -> Answer:
    model = backend.linear
    if not model.source.optional.any():
        return _optimise(backend, request)

    ones = model.padded(np.ones(len(model.columns)))
    counting = replace(request, cost=ones, gap=0.0, clock=request.clock.share(0.5))
    most = checked_call(backend, counting)
    if most.status == "unknown" and counting.clock.expired:  # the number served comes first, so it gets the rest too
        most = checked_call(backend, replace(counting, clock=request.clock))
    if most.values is None:
        return replace(most, bound=None)

    count, proved = float(most.values.sum()), most.status == "optimal"
    if abs(count - round(count)) <= INTEGRALITY:  # otherwise the LP serves parts of vehicles
        count = round(count)
    served = Rows.of(SERVED, ones, count, count if proved else np.inf)
    answer = _optimise(backend, replace(request, rows=(served,), start=most.chosen.id if most.chosen else None))
    if answer.values is None:
        reason = answer.reason or "the solver failed after the number to serve was settled"
        if most.chosen is None:
            return Answer("unknown", reason=reason)
        return replace(most, status="feasible", bound=None, duals=None, reason=reason)
    if request.relax and answer.chosen is None:
        return replace(
            answer, bound=_bound_for_fewer(backend, replace(request, rows=(Rows.of(SERVED, ones, 0, count),)))
        )
    if proved:
        return answer
    return replace(answer, status="feasible", bound=None, reason=f"{most.reason} before the number served was proved")


def _bound_for_fewer(backend: Backend, request: Request) -> float | None:
    """Whole vehicles may be fewer than the LP serves, and have a better objective for that."""
    if not (backend.linear.source.worst_first and backend.keeps_objective()):
        return _optimise(backend, request).bound
    bound = checked_call(backend, request).bound
    return None if bound is None else max(bound, 0.0)  # the worst rate of nobody


def _optimise(backend: Backend, request: Request) -> Answer:
    form = backend.linear.source
    if not (backend.keeps_objective() and len(backend.linear.columns)):
        return checked_call(backend, request)
    if form.worst_first and form.concave is not None:
        return raise_the_worst(form, request, partial(_solve_stage, backend))
    if form.worst_first:
        return _worst_then_sum(backend, request)
    return checked_call(backend, request) if form.concave is None else solve_by_tangents(backend, form, request)


def _solve_stage(backend: Backend, stage: Form, request: Request) -> Answer:
    """The highest sum of a stage's values, over the choices that it has left."""
    model, ids = backend.linear, backend.linear.columns.id
    value = stage.menu.value[ids]
    dropped = Rows.of("below_worst", model.padded((value == -np.inf).astype(float)), upper=0)
    if stage.concave is None:
        cost = model.padded(np.where(value > -np.inf, value, 0.0))
        return checked_call(backend, replace(request, cost=cost, rows=(*request.rows, dropped)))
    draw = Rows.of("least_draw", model.padded(stage.concave.draw[ids]), upper=stage.concave.cap)
    staged = replace(request, cost=model.padded(utility_cost(model.columns)), rows=(*request.rows, dropped, draw))
    return solve_by_tangents(backend, stage, staged)


def _worst_then_sum(backend: Backend, request: Request) -> Answer:
    form = backend.linear.source
    first = checked_call(backend, replace(request, clock=request.clock.share(0.8)))
    if not first.chosen:
        return first
    if first.status == "optimal" and not request.relax:
        first = _past_near_ties(backend, request, first)
    assert first.chosen is not None

    worst = form.worst(first.chosen.id).item()
    second = _solve_stage(backend, form.at_least(worst), replace(request, start=first.chosen.id))
    if second.values is None:
        return replace(first, status="feasible", reason=f"{second.reason} before the sum rate was optimised")
    return replace(
        second,
        status="optimal" if first.status == second.status == "optimal" else "feasible",
        objective=worst if second.chosen is None else None,
        bound=worst if first.status == "optimal" and not request.relax else first.bound,
        reason=first.reason or second.reason,
        duals=first.duals,
    )


def _past_near_ties(backend: Backend, request: Request, answer: Answer) -> Answer:
    """Tolerances cannot tell close rates apart, so ask outright for a better worst rate where one is near."""
    model, form = backend.linear, backend.linear.source
    assert form.menu.score is not None
    score = form.menu.score[model.columns.id]
    while answer.chosen:
        worst = form.worst(answer.chosen.id).item()
        if not ((score > worst) & (score - worst <= _NEAR_TIE * np.abs(score).max())).any():
            break
        above = Rows.of("above_worst", model.padded((score <= worst).astype(float)), upper=0)
        better = checked_call(backend, replace(request, rows=(*request.rows, above), start=None))
        if better.status == "infeasible":
            break
        if better.status != "optimal":
            return replace(answer, status="feasible", reason=better.reason)
        answer = better
    return answer
