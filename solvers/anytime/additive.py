"""The anytime search for a sum objective with everyone served: cheap steps first, on every part in turn."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from v2vopt.formulations.allocation import Allocation
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Ints
from v2vopt.solvers.anytime.closing import EASY_CORE, close_gap
from v2vopt.solvers.anytime.incumbent import Incumbent
from v2vopt.solvers.anytime.lagrangian import lagrangian_matching
from v2vopt.solvers.anytime.packing import packing_shortage
from v2vopt.solvers.anytime.prices import SubframePrices
from v2vopt.solvers.anytime.rematch import Rematcher
from v2vopt.solvers.anytime.split import independent_parts
from v2vopt.solvers.backends.backend import GAP_REACHED, Request
from v2vopt.solvers.common.answer import Answer
from v2vopt.solvers.common.clock import Clock
from v2vopt.solvers.matching.graph import with_subchannels
from v2vopt.solvers.matching.shortage import find_shortage
from v2vopt.solvers.power.water_filling import with_power

_EFFORTS = (1, 4, 16, 48)


def solve_additive(problem: Problem, request: Request, start: Allocation | None, watched: list[Incumbent]) -> Answer:
    if request.clock.expired and start is None:
        return Answer("unknown", reason=request.clock.why_stopped)
    shortage = find_shortage(problem)
    if shortage:
        return Answer("infeasible", reason=shortage)
    parts = independent_parts(problem)
    searches = watched[:] = [Incumbent(part, request.gap) for _, part in parts]
    running = {
        search: _heuristics(search, request, start and Allocation(start.subframe[vehicles], start.subchannel[vehicles]))
        for search, (vehicles, _) in zip(searches, parts, strict=True)
    }
    while running and not request.clock.expired:
        for search, steps in list(running.items()):
            if next(steps, "end") == "end" or search.done:
                del running[search]
            if search.infeasible:
                return Answer("infeasible", reason=search.reason)

    unsettled = sorted((search for search in searches if not search.done), key=lambda s: s.problem.shape[0])
    for position, search in enumerate(unsettled):
        close_gap(search, replace(request, clock=request.clock.share(1 / (len(unsettled) - position))))
        if search.infeasible:
            return Answer("infeasible", reason=search.reason)
    return _joined(problem, [vehicles for vehicles, _ in parts], searches, request.clock)


def _heuristics(search: Incumbent, request: Request, start: Allocation | None) -> Iterator[None]:
    """Yields after each step, so that every part gets an allocation before any is polished."""
    problem, clock = search.problem, request.clock
    if start is not None:
        search.offer(start)
    if problem._clusters.overlap:
        yield from _overlap_heuristics(search, request, start)
    else:
        lagrangian_matching(search, clock)
        if problem._restrictions.rows and not search.done:
            search.offer_greedy(clock)
            rematcher = Rematcher(
                problem, search.utility.best(search.shadow)[1], search.shadow, np.random.default_rng(request.seed)
            )
            if search.allocation is not None:
                rematcher.resume(search.allocation.subframe, clock)
                rematcher.improve(clock.share(0.25))
                search.offer(rematcher.allocation)


def _overlap_heuristics(search: Incumbent, request: Request, start: Allocation | None) -> Iterator[None]:
    problem, clock, rng = search.problem, request.clock, np.random.default_rng(request.seed)
    shadow = 0.0
    if problem._budget_w is not None:  # the price if everyone had their favourite subframe
        favourite = search.utility.best()[1].argmax(axis=1)
        shadow = with_power(problem, with_subchannels(problem, favourite))[1]
    weights = search.utility.best(shadow)[1]
    search.offer_prices(search.prices, shadow, weights)
    rematcher = Rematcher(problem, weights, shadow, rng)
    rematcher.build(clock)
    search.offer(rematcher.allocation)
    if search.allocation is None:
        search.offer_greedy(clock)
    yield
    _count_subframes(search, clock.share(0.25, at_most=0.03))
    yield
    if start is not None:
        rematcher.resume(start.subframe, clock)
        rematcher.improve(clock.share(0.25))
        search.offer(rematcher.allocation)
        yield

    pricing = SubframePrices(problem, weights)
    for effort in _EFFORTS:
        prices = pricing.cool(min(effort, 16), clock.share(0.6))
        search.offer_prices(prices, shadow, weights)
        yield
        for annealed in (False, True) if effort == 1 else (True,):
            rematcher.build(clock, *(pricing.anneal(effort, clock.share(0.7), rng) if annealed else (None, prices)))
            rematcher.improve(clock)
            search.offer(rematcher.allocation)
            yield
        _count_subframes(search, clock.share(0.25, at_most=0.1 * effort))
        yield
        priced = weights - problem._clusters.incidence.T @ search.prices
        regret = priced.max(axis=1, keepdims=True) - priced
        if ((regret <= search.priced_bound - search.value) & (regret < np.inf)).sum() <= EASY_CORE:
            return


def _count_subframes(search: Incumbent, clock: Clock) -> None:
    if search.allocation is None:
        search.reason = packing_shortage(search.problem, clock)
        search.infeasible = search.reason is not None


def _joined(problem: Problem, groups: list[Ints], searches: list[Incumbent], clock: Clock) -> Answer:
    total = sum(max(search.bound, search.value) for search in searches)
    bound = problem._sign * total if np.isfinite(total) else None
    reason = GAP_REACHED
    if not all(search.done for search in searches):
        reason = next((s.reason for s in searches if s.reason and not s.done and not clock.expired), clock.why_stopped)
    found = [search.allocation for search in searches if search.allocation is not None]
    if len(found) < len(searches):
        return Answer("unknown", bound=bound, reason=reason)
    order = np.argsort(np.concatenate(groups))
    allocation = Allocation(*(np.concatenate(part)[order] for part in zip(*found, strict=True) if part[0] is not None))
    if not all(search.proved for search in searches):
        return Answer("feasible", allocation, bound, reason)
    return Answer("optimal", allocation, bound)
