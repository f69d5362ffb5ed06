"""Choose the anytime algorithms that fit a problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from v2vopt.formulations.allocation import Allocation, carry_over
from v2vopt.formulations.compiled.compiler import compile_problem
from v2vopt.formulations.families import MaxMoves
from v2vopt.formulations.problem import Problem
from v2vopt.solvers.anytime.additive import solve_additive
from v2vopt.solvers.anytime.incumbent import Incumbent
from v2vopt.solvers.anytime.progress import showing
from v2vopt.solvers.anytime.rematch import Rematcher
from v2vopt.solvers.anytime.threshold import solve_max_min
from v2vopt.solvers.backends.backend import Request
from v2vopt.solvers.backends.highs import Direct
from v2vopt.solvers.common.answer import Answer
from v2vopt.solvers.common.clock import Clock
from v2vopt.solvers.matching.graph import with_subchannels
from v2vopt.solvers.programme import solve_programme

_SECONDS_PER_CELL = 1e-6  # to compile one vehicle's subframe in one cluster, and hand it to HiGHS


def solve_anytime(problem: Problem, request: Request, start: Allocation | None, progress: bool | None) -> Answer:
    watched: list[Incumbent] = []
    with request.clock.stopped_by_ctrl_c(), showing(lambda: _status_line(watched, request.clock), progress):
        solve = _serve_most if problem._restrictions.optional.any() else _serve_all
        return solve(problem, request, start, watched)


def starting_allocation(problem: Problem, start: Any) -> Allocation | None:
    """An earlier result's resources, on this problem's vehicles. It need not be valid here.

    With no start, a cap on moves gives one: staying put keeps it.
    """
    if start is None:
        start = next((c.previous for c in problem.constraints if isinstance(c, MaxMoves)), None)
    if start is None or not getattr(start, "has_allocation", True):
        return None
    subframe, subchannel = carry_over(start, problem, "start")
    if subchannel is None:
        return with_subchannels(problem, subframe)
    return Allocation(subframe, subchannel)


def _serve_all(problem: Problem, request: Request, start: Allocation | None, watched: list[Incumbent]) -> Answer:
    return (solve_max_min if problem.objective == "max_min" else solve_additive)(problem, request, start, watched)


def _serve_most(problem: Problem, request: Request, start: Allocation | None, watched: list[Incumbent]) -> Answer:
    """If everyone can be served, this is the usual search. Otherwise HiGHS starts from a matching's answer."""
    clock, search = request.clock, Incumbent(problem, request.gap)
    weights = search.utility.best()[1]
    rematcher = Rematcher(problem, weights, 0.0, np.random.default_rng(request.seed))
    rematcher.build(clock)
    search.offer(rematcher.allocation)
    if start is not None:
        search.offer(start)
    everyone = search.served == problem.shape[0]
    if not clock.expired and (everyone or max(map(len, problem._clusters.members)) <= problem.shape[1]):
        attempt = request if everyone else replace(request, clock=clock.share(0.5))
        answer = _serve_all(
            problem.replace(overload="infeasible"), attempt, search.allocation if everyone else start, watched
        )
        if answer.allocation is not None:
            return answer

    watched[:] = [search]
    search.offer_greedy(clock)
    # A vehicle of many clusters takes a subframe from each, so leaving it out serves more.
    crowding = problem._clusters.incidence.sum(axis=0)[:, None]
    for bonus in (None, -rematcher.decisive * crowding * np.ones(weights.shape)):
        if bonus is not None:
            rematcher.build(clock, bonus)
        rematcher.improve(clock.share(0.5))
        search.offer(rematcher.allocation)
    answer = Answer("unknown", reason=clock.why_stopped)
    if clock.remaining > problem._clusters.incidence.nnz * problem.shape[1] * _SECONDS_PER_CELL:
        form = compile_problem(problem, None)
        warm = None if search.allocation is None else form.columns.select(search.allocation).astype(float)
        answer = solve_programme(Direct(form), replace(request, start=warm))
    if answer.status == "optimal" or (search.allocation is None and answer.allocation is None):
        return Answer(answer.status, answer.allocation, answer.bound, answer.reason)
    if answer.allocation is not None:
        search.offer(answer.allocation)
    return Answer(
        "feasible",
        search.allocation,
        _loose_bound(search) if answer.bound is None else answer.bound,
        answer.reason,
    )


def _loose_bound(search: Incumbent) -> float:
    """The optimum serves at least as many as the search has, and none better than on their best edge."""
    problem = search.problem
    if problem.objective == "max_min":
        worst = float(np.sort(problem.rates.max(axis=(1, 2)))[-max(search.served, 1)])
        return worst if search.served else max(worst, 0.0)  # the optimum may serve nobody too, and is then 0
    totals = np.cumsum([0.0, *np.sort(search.utility.best()[1].max(axis=1))[::-1]])
    return float(totals[search.served :].max()) * problem._sign


def _status_line(searches: list[Incumbent], clock: Clock) -> str:
    value, bound = sum(s.value for s in searches), sum(s.bound for s in searches)
    text = "no allocation yet"
    if searches and np.isfinite(value):
        text = f"best {searches[0].problem._sign * value:.7g}"
        text += f", gap {(bound - value) / abs(value):.3%}" if np.isfinite(bound) and value else ""
    return f"{clock.elapsed:.0f} s: {text} (Ctrl-C keeps the best so far)"
