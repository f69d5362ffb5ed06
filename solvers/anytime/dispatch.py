"""Choose the anytime algorithms that fit a form."""

from dataclasses import replace

import numpy as np

from v2vopt.formulations.compiled.choices import Choices
from v2vopt.formulations.compiled.form import Form
from v2vopt.formulations.compiled.listing import write_out
from v2vopt.formulations.rules.blocks import DenseBlock
from v2vopt.solvers.anytime.additive import solve_additive
from v2vopt.solvers.anytime.incumbent import Incumbent
from v2vopt.solvers.anytime.progress import showing
from v2vopt.solvers.anytime.rematch import Rematcher
from v2vopt.solvers.anytime.threshold import best_rates, solve_worst_first
from v2vopt.solvers.backends.highs import Direct
from v2vopt.solvers.baselines.in_turn import solve_greedy
from v2vopt.solvers.common.answer import Answer
from v2vopt.solvers.common.clock import Clock
from v2vopt.solvers.common.request import Request
from v2vopt.solvers.programme import solve_programme

_SECONDS_PER_CELL = 1e-6  # to write out one vehicle's subframe in one cluster, and hand it to HiGHS


def solve_anytime(form: Form, request: Request) -> Answer:
    watched: list[Incumbent] = []
    with request.clock.stopped_by_ctrl_c(), showing(lambda: _status_line(watched, request.clock), request.progress):
        is_dense = all(isinstance(block, DenseBlock) for rule in form.rules for block in rule.blocks)
        if not (form.menu.is_plain and is_dense) or (form.worst_first and form.menu.curve is not None):
            return _from_greedy(form, request)
        return (_serve_most if form.optional.any() else _serve_all)(form, request, watched)


def _from_greedy(form: Form, request: Request) -> Answer:
    greedy = solve_greedy(form, request)
    if request.start is not None and form.fault(form.chosen(request.start)) is None:
        greedy = Answer("feasible", form.chosen(request.start))
    start = request.start if greedy.chosen is None else greedy.chosen.id
    answer = solve_programme(Direct(write_out(form)), replace(request, start=start))
    if answer.chosen is None and greedy.chosen is not None:
        return Answer("feasible", greedy.chosen, answer.bound, answer.reason)
    return Answer(answer.status, answer.chosen, answer.bound, answer.reason)


def _serve_all(form: Form, request: Request, watched: list[Incumbent]) -> Answer:
    return (solve_worst_first if form.worst_first else solve_additive)(form, request, watched)


def _serve_most(form: Form, request: Request, watched: list[Incumbent]) -> Answer:
    """If everyone can be served, this is the usual search. Otherwise HiGHS starts from a matching's answer."""
    clock, best = request.clock, Incumbent(form, request.gap)
    rematcher = Rematcher(form, 0.0, np.random.default_rng(request.seed))
    rematcher.build(clock)
    best.offer_resources(rematcher.ids)
    if request.start is not None:
        best.offer_resources(request.start)
    everyone = best.served == form.shape[0]
    if not clock.expired and (everyone or max(map(len, form.clusters.members)) <= form.shape[1]):
        attempt = replace(request, clock=clock.share(0.5))
        if everyone and best.chosen is not None:
            attempt = replace(request, start=best.chosen.id)
        answer = _serve_all(form.serving_all(), attempt, watched)
        if answer.chosen is not None:
            return answer

    watched[:] = [best]
    best.offer_greedy(clock)
    # A vehicle of many clusters takes a subframe from each, so leaving it out serves more.
    crowding = form.clusters.incidence.sum(axis=0)[:, None]
    for bonus in (None, -rematcher.decisive * crowding * np.ones(form.shape[:2])):
        if bonus is not None:
            rematcher.build(clock, bonus)
        rematcher.improve(clock.share(0.5))
        best.offer_resources(rematcher.ids)
    answer = Answer("unknown", reason=clock.why_stopped)
    if clock.remaining > form.clusters.incidence.nnz * form.shape[1] * _SECONDS_PER_CELL:
        warm = None if best.chosen is None else best.chosen.id
        answer = solve_programme(Direct(write_out(form)), replace(request, start=warm))
    if answer.status == "optimal" or (best.chosen is None and answer.chosen is None):
        return Answer(answer.status, answer.chosen, answer.bound, answer.reason)
    chosen = max((c for c in (best.chosen, answer.chosen) if c is not None), key=lambda c: _rank(form, c))
    return Answer(
        "feasible", chosen, _loose_bound(form, chosen) if answer.bound is None else answer.bound, answer.reason
    )


def _rank(form: Form, chosen: Choices) -> tuple[float, ...]:
    return len(chosen), form.worst(chosen.id).item() if form.worst_first else 0.0, chosen.value.sum()


def _loose_bound(form: Form, chosen: Choices) -> float:
    """The optimum serves at least as many as are chosen, and none better than on their best choice."""
    if form.worst_first:
        worst = float(np.sort(best_rates(form))[-max(len(chosen), 1)])
        return worst if len(chosen) else max(worst, 0.0)  # the optimum may serve nobody too, and is then 0
    totals = np.cumsum([0.0, *np.sort(form.menu.by_subframe(form.menu.value).max(axis=1))[::-1]])
    return float(totals[len(chosen) :].max()) * form.sign


def _status_line(watched: list[Incumbent], clock: Clock) -> str:
    value, bound = sum(part.value for part in watched), sum(part.bound for part in watched)
    text = "no allocation yet"
    if watched and np.isfinite(value):
        text = f"best {watched[0].form.sign * value:.7g}"
        text += f", gap {(bound - value) / abs(value):.3%}" if np.isfinite(bound) and value else ""
    return f"{clock.elapsed:.0f} s: {text} (Ctrl-C keeps the best so far)"
