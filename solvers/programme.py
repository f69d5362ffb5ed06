"""Solve a model as an LP or an ILP: in one call, or in stages where the objective has several."""

from dataclasses import replace

import numpy as np

from v2vopt.formulations.compiled.compiler import tangents
from v2vopt.formulations.compiled.linear_form import LinearForm, Rows
from v2vopt.formulations.compiled.masks import POWER_BUDGET, SERVED, TANGENT
from v2vopt.formulations.compiled.values import edge_utility, shares_continuous_budget
from v2vopt.formulations.support.arrays import Floats
from v2vopt.solvers.backends.backend import GAP_REACHED, INFEASIBLE_OR_UNBOUNDED, Backend, Outcome, Request
from v2vopt.solvers.common.answer import OPTIMALITY, Answer, relative_gap
from v2vopt.solvers.matching.shortage import find_shortage
from v2vopt.solvers.power.water_filling import shadow_price, with_power
from v2vopt.solvers.verify import audit

INTEGRALITY = 1e-6
_NEAR_TIE = 1e-5
_MAX_TANGENTS = 200
_CUTS = f"further {TANGENT}s"


def solve_programme(backend: Backend, request: Request) -> Answer:
    form = backend._form
    if not form.problem._restrictions.optional.any():
        return _optimise(backend, request)

    ones = form.padded(np.ones(len(form.columns)))
    counting = replace(request, cost=ones, gap=0.0, clock=request.clock.share(0.5))
    most = _call(backend, counting)
    if most.status == "unknown" and counting.clock.expired:  # the number served comes first, so it gets the rest too
        most = _call(backend, replace(counting, clock=request.clock))
    if most.values is None:
        return replace(most, bound=None)

    count, proved = float(most.values.sum()), most.status == "optimal"
    if abs(count - round(count)) <= INTEGRALITY:  # otherwise the LP serves parts of vehicles
        count = round(count)
    served = Rows.of(SERVED, ones, count, count if proved else np.inf)
    answer = _optimise(backend, replace(request, rows=(served,), start=most.values))
    if answer.values is None:
        reason = answer.reason or "the solver failed after the number to serve was settled"
        if most.allocation is None:
            return Answer("unknown", reason=reason)
        return replace(most, status="feasible", bound=None, duals=None, reason=reason)
    if request.relax and answer.allocation is None:
        # Whole vehicles may be fewer, and have a better objective for that. A bound must hold for them too.
        bound = _optimise(backend, replace(request, rows=(Rows.of(SERVED, ones, upper=count),))).bound
        if bound is not None and form.problem.objective == "max_min" and backend._keeps_objective():
            bound = max(bound, 0.0)  # the worst rate of nobody
        return replace(answer, bound=bound)
    if proved:
        return answer
    return replace(answer, status="feasible", bound=None, reason=f"{most.reason} before the number served was proved")


def _optimise(backend: Backend, request: Request) -> Answer:
    problem = backend._form.problem
    if backend._keeps_objective() and len(backend._form.columns):
        if problem.objective == "max_min":
            return _worst_then_sum(backend, request)
        if shares_continuous_budget(problem):
            return _outer_approximation(backend, request)
    return _call(backend, request)


def _worst_then_sum(backend: Backend, request: Request) -> Answer:
    form = backend._form
    first = _call(backend, replace(request, clock=request.clock.share(0.8)))
    if first.allocation is None or first.values is None or not (first.values > 0.5).any():
        return first
    if first.status == "optimal" and not request.relax:
        first = _past_near_ties(backend, request, first)
    assert first.allocation is not None
    assert first.values is not None
    below = form.columns.rate < form.columns.rate[first.values > 0.5].min()
    rows = (*request.rows, Rows.of("below_worst", form.padded(below.astype(float)), upper=0))
    second = _call(backend, replace(request, cost=form.padded(form.columns.value), rows=rows, start=first.values))
    if second.values is None:
        return replace(first, status="feasible", reason=f"{second.reason} before the sum rate was optimised")
    worst = audit(form.problem, first.allocation).objective
    status = "optimal" if first.status == second.status == "optimal" else "feasible"
    bound = worst if first.status == "optimal" else first.bound
    objective = worst if second.allocation is None else None
    reason = first.reason or second.reason
    return replace(second, status=status, objective=objective, bound=bound, reason=reason, duals=first.duals)


def _past_near_ties(backend: Backend, request: Request, answer: Answer) -> Answer:
    """Tolerances cannot tell close rates apart, so ask outright for a better worst rate where one is near."""
    form, rate = backend._form, backend._form.columns.rate
    while answer.values is not None:
        worst = rate[answer.values > 0.5].min()
        if not ((rate > worst) & (rate - worst <= _NEAR_TIE * np.abs(rate).max())).any():
            break
        above = Rows.of("above_worst", form.padded((rate <= worst).astype(float)), upper=0)
        better = _call(backend, replace(request, rows=(*request.rows, above), start=None))
        if better.status == "infeasible":
            break
        if better.status != "optimal":
            return replace(answer, status="feasible", reason=better.reason)
        answer = better
    return answer


def _outer_approximation(backend: Backend, request: Request) -> Answer:
    """Add the tangent at each answer's own shadow price, until the model's value is the true one."""
    form, shadows = backend._form, list(request.shadows)
    best, best_value, bound = None, -np.inf, np.inf
    for _ in range(_MAX_TANGENTS):
        cuts = (replace(tangents(form.problem, form.columns, shadows), name=_CUTS),) if shadows else ()
        answer = _call(backend, replace(request, rows=request.rows + cuts))
        bound = min(bound, np.inf if answer.bound is None else answer.bound)
        if answer.values is None:
            break
        shadow, value = _true_value(form, answer.values)
        if value > best_value:
            duals = answer.duals and {k: v for k, v in answer.duals.items() if k not in (TANGENT, _CUTS)}
            if duals:
                duals[POWER_BUDGET] = np.asarray(duals[POWER_BUDGET] + shadow)
            objective = value if answer.allocation is None else None
            best, best_value = replace(answer, objective=objective, duals=duals), value
        if relative_gap(best_value, max(bound, best_value)) <= max(request.gap, OPTIMALITY) or shadow in shadows:
            break
        shadows.append(shadow)
    if best is None:
        return answer
    bound = max(bound, best_value)
    if relative_gap(best_value, bound) <= OPTIMALITY or (shadow in shadows[:-1] and answer.status == "optimal"):
        return replace(best, status="optimal", bound=bound, reason=None)
    reason = answer.reason or (request.clock.why_stopped if request.clock.expired else GAP_REACHED)
    return replace(best, status="feasible", bound=bound if bound < np.inf else None, reason=reason)


def _true_value(form: LinearForm, values: Floats) -> tuple[float, float]:
    """The shadow price and the objective when the budget is water-filled over these (fractions of) choices."""
    used, budget = values > 1e-12, form.problem._budget_w
    assert budget is not None
    utility = edge_utility(form.problem, *form.columns.take(used).edges)
    shadow = shadow_price(utility, budget, values[used]).item()
    return shadow, float(values[used] @ utility.value(utility.power(shadow)))


def _call(backend: Backend, request: Request) -> Answer:
    """One solver call, repeated with tight tolerances and no presolve if its answer is in doubt."""
    form = backend._form
    problem, n = form.problem, len(form.columns)
    outcome = backend._run(request)
    if outcome.reason == INFEASIBLE_OR_UNBOUNDED:  # with nothing to optimise, it can only be the first
        plain = backend._run(replace(request, cost=np.zeros(len(form.cost))))
        if plain.status == "infeasible" or plain.reason == INFEASIBLE_OR_UNBOUNDED:
            outcome = Outcome("infeasible")
        elif plain.values is not None:
            outcome = Outcome("unknown", "the objective is unbounded")
    retry = not request.careful and request.solver is None
    if outcome.status == "infeasible" and retry and not request.trust_infeasible and not find_shortage(problem):
        return _call(backend, replace(request, careful=True))
    answer = Answer(outcome.status, None, outcome.bound, outcome.reason, None, form, None, outcome.duals)
    if outcome.values is None:
        return answer

    values = outcome.values[:n]
    fault: str | None = "its values are not whole numbers"
    if np.abs(values - values.round()).max(initial=0) <= INTEGRALITY:
        chosen = values > 0.5
        allocation = form.columns.allocation(chosen)
        if shares_continuous_budget(problem):
            allocation, _ = with_power(problem, allocation)
        fault, objective = backend._audit_additions(chosen)
        if chosen.sum() > len(allocation.edges[0]):
            fault = "a vehicle has several resources"
        fault = fault or audit(problem, allocation).fault
        if not fault:
            reason = None if request.relax else answer.reason
            return replace(answer, allocation=allocation, objective=objective, values=values, reason=reason)
    if request.relax:
        return replace(answer, objective=outcome.objective, values=values)
    if retry and not request.clock.expired:
        return _call(backend, replace(request, careful=True))
    return Answer("unknown", reason=f"the solver's answer failed verification: {fault}", form=form)
