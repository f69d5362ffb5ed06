"""The anytime best for a sum objective with everyone served: cheap steps first, on every part in turn."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from v2vopt.formulations.compiled.form import Form
from v2vopt.formulations.support.arrays import Ints
from v2vopt.solvers.anytime.closing import EASY_CORE, close_gap
from v2vopt.solvers.anytime.incumbent import Incumbent
from v2vopt.solvers.anytime.lagrangian import lagrangian_matching
from v2vopt.solvers.anytime.packing import packing_shortage
from v2vopt.solvers.anytime.prices import SubframePrices
from v2vopt.solvers.anytime.rematch import Rematcher
from v2vopt.solvers.anytime.split import ids_in_part, ids_in_whole, independent_parts
from v2vopt.solvers.common.answer import GAP_REACHED, Answer
from v2vopt.solvers.common.clock import Clock
from v2vopt.solvers.common.knapsack import within_budget
from v2vopt.solvers.common.request import Request
from v2vopt.solvers.matching.shortage import find_shortage

_EFFORTS = (1, 4, 16, 48)


def solve_additive(form: Form, request: Request, watched: list[Incumbent]) -> Answer:
    start = request.start
    if request.clock.expired and start is None:
        return Answer("unknown", reason=request.clock.why_stopped)
    shortage = find_shortage(form)
    if shortage:
        return Answer("infeasible", reason=shortage)
    parts = independent_parts(form)
    incumbents = watched[:] = [Incumbent(part, request.gap) for _, part in parts]
    running = {
        best: _heuristics(best, request, None if start is None else ids_in_part(form, vehicles, start))
        for best, (vehicles, _) in zip(incumbents, parts, strict=True)
    }
    while running and not request.clock.expired:
        for best, steps in list(running.items()):
            if next(steps, "end") == "end" or best.done:
                del running[best]
            if best.infeasible:
                return Answer("infeasible", reason=best.reason)

    unsettled = sorted((best for best in incumbents if not best.done), key=lambda s: s.form.shape[0])
    for position, best in enumerate(unsettled):
        close_gap(best, replace(request, clock=request.clock.share(1 / (len(unsettled) - position))))
        if best.infeasible:
            return Answer("infeasible", reason=best.reason)
    return _joined(form, [vehicles for vehicles, _ in parts], incumbents, request.clock)


def _heuristics(best: Incumbent, request: Request, start: Ints | None) -> Iterator[None]:
    """Yields after each step, so that every part gets an allocation before any is polished."""
    form, clock = best.form, request.clock
    if start is not None:
        best.offer(form.chosen(start))
        best.offer_resources(start)
    if form.clusters.overlap:
        yield from _overlap_heuristics(best, request, start)
    else:
        lagrangian_matching(best, clock)
        if form.rules and not best.done:
            best.offer_greedy(clock)
            rematcher = Rematcher(form, best.shadow, np.random.default_rng(request.seed))
            if best.chosen is not None:
                rematcher.resume(best.chosen.id, clock)
                rematcher.improve(clock.share(0.25))
                best.offer_resources(rematcher.ids)


def _overlap_heuristics(best: Incumbent, request: Request, start: Ints | None) -> Iterator[None]:
    form, clock, rng = best.form, request.clock, np.random.default_rng(request.seed)
    shadow = 0.0
    if form.budget is not None:  # the price if everyone had their favourite subframe
        favourite = form.menu.by_subframe(form.menu.value).argmax(axis=1)
        shadow = within_budget(form, form.menu.best_in(favourite, form.menu.value))[1]
    rematcher = Rematcher(form, shadow, rng)
    weights = rematcher.weights
    best.offer_prices(best.prices, shadow, weights)
    rematcher.build(clock)
    best.offer_resources(rematcher.ids)
    if best.chosen is None:
        best.offer_greedy(clock)
    yield
    _count_subframes(best, clock.share(0.25, at_most=0.03))
    yield
    if start is not None:
        rematcher.resume(start, clock)
        rematcher.improve(clock.share(0.25))
        best.offer_resources(rematcher.ids)
        yield

    pricing = SubframePrices(form, weights)
    for effort in _EFFORTS:
        prices = pricing.cool(min(effort, 16), clock.share(0.6))
        best.offer_prices(prices, shadow, weights)
        yield
        for annealed in (False, True) if effort == 1 else (True,):
            rematcher.build(clock, *(pricing.anneal(effort, clock.share(0.7), rng) if annealed else (None, prices)))
            rematcher.improve(clock)
            best.offer_resources(rematcher.ids)
            yield
        _count_subframes(best, clock.share(0.25, at_most=0.1 * effort))
        yield
        priced = weights - form.clusters.of_vehicle @ best.prices
        regret = priced.max(axis=1, keepdims=True) - priced
        if ((regret <= best.priced_bound - best.value) & (regret < np.inf)).sum() <= EASY_CORE:
            return


def _count_subframes(best: Incumbent, clock: Clock) -> None:
    if best.chosen is None:
        best.reason = packing_shortage(best.form, clock)
        best.infeasible = best.reason is not None


def _joined(form: Form, groups: list[Ints], incumbents: list[Incumbent], clock: Clock) -> Answer:
    total = sum(max(best.bound, best.value) for best in incumbents)
    bound = form.sign * total if np.isfinite(total) else None
    reason = GAP_REACHED
    if not all(best.done for best in incumbents):
        reason = next(
            (s.reason for s in incumbents if s.reason and not s.done and not clock.expired), clock.why_stopped
        )
    found = [
        ids_in_whole(form, vehicles, best.chosen.id)
        for vehicles, best in zip(groups, incumbents, strict=True)
        if best.chosen is not None
    ]
    if len(found) < len(incumbents):
        return Answer("unknown", bound=bound, reason=reason)
    chosen = form.chosen(np.concatenate(found))
    if all(best.proved for best in incumbents):
        return Answer("optimal", chosen, bound)
    return Answer("feasible", chosen, bound, reason)
