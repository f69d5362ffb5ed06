"""Close the gap on HiGHS, with only the columns that reduced costs cannot exclude.

With a Lagrangian bound L, an allocation that uses a column of reduced cost r is worth at most L - r. So an
ILP over the columns of least r, widened until no other column could pay, proves the optimum.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from v2vopt.formulations.compiled.choices import Choices
from v2vopt.formulations.compiled.linear_form import Extra, LinearForm, Rows, widened
from v2vopt.formulations.compiled.listing import write_out
from v2vopt.formulations.rules.names import HALF_DUPLEX
from v2vopt.formulations.support.arrays import Floats
from v2vopt.solvers.anytime.incumbent import Incumbent
from v2vopt.solvers.backends.highs import Direct
from v2vopt.solvers.common.request import Request
from v2vopt.solvers.programme import solve_programme

EASY_CORE = 1500  # with no more columns in doubt than this, HiGHS takes them all at once
_FIRST_COLUMNS_PER_VEHICLE = 4
_WIDENING = 3
_SECONDS_PER_COLUMN = 4e-7  # to list and compile one; with less time than that, there is no use in starting


def close_gap(best: Incumbent, request: Request) -> None:
    form, clock = best.form, request.clock
    blocks = sum(len(rule.blocks) for rule in form.rules)
    if clock.remaining < len(form.menu.value) / form.menu.levels * _SECONDS_PER_COLUMN * (2 + blocks / 10):
        return
    columns = form.menu.choices(form.menu.ids())
    bound, regret = _reduced_costs(best, columns, best.prices, best.shadow)
    if form.rules:
        bound, regret = _from_lp(best, request) or (bound, regret)

    ranked = np.sort(regret)
    size = _FIRST_COLUMNS_PER_VEHICLE * form.shape[0]
    while not (best.done or clock.expired):
        useful = bound - best.value + 1e-9 * abs(bound)
        kept = regret <= useful
        if kept.sum() > max(_WIDENING * size, EASY_CORE):  # otherwise a narrower ILP would only repeat the proof
            kept = regret <= ranked[size - 1]
        start = None if best.chosen is None else best.chosen.id
        kept = kept if start is None else kept | np.isin(columns.id, start)
        outside = bound - regret[~kept].min(initial=np.inf)
        is_last = kept.all() or outside < best.value
        stage = replace(
            request,
            clock=clock if is_last or start is None else clock.share(0.5),
            start=start,
            trust_infeasible=not kept.all(),
        )
        answer = solve_programme(Direct(_count_levels(write_out(form, columns.id[kept]))), stage)
        best.offer(answer.chosen)
        if answer.bound is not None:
            best.tighten(max(form.sign * answer.bound, outside))
        best.closed = answer.status == "optimal" and outside <= best.value
        if is_last:
            best.infeasible = answer.status == "infeasible" and best.chosen is None
            best.reason = answer.reason
            return
        size *= _WIDENING


def _reduced_costs(
    best: Incumbent,
    columns: Choices,
    prices: Floats,
    shadow: float,
    charge: Floats | float = 0.0,
    income: float = 0.0,
) -> tuple[float, Floats]:
    """The bound at these multipliers, and each column's reduced cost. Side rows add a charge and an income."""
    form = best.form
    value = form.net_value(shadow)[columns.id]
    value = value - (form.clusters.of_vehicle @ prices)[columns.vehicle, columns.starts.subframe] - charge
    top = np.full(form.shape[0], -np.inf)
    np.maximum.at(top, columns.vehicle, value)
    bound = float(top.sum() + prices.sum() + (shadow * form.budget.cap if form.budget else 0.0) + income)
    best.tighten(bound)
    return bound, top[columns.vehicle] - value


def _from_lp(best: Incumbent, request: Request) -> tuple[float, Floats] | None:
    """The same from the LP's duals, which price the side constraints too."""
    form, model = best.form, write_out(best.form)
    relaxed = replace(request, relax=True, gap=0.0, start=None, clock=request.clock.share(0.5))
    lp = solve_programme(Direct(model), relaxed)
    best.infeasible = lp.status == "infeasible" and best.chosen is None
    best.offer(lp.chosen)
    if not isinstance(lp.duals, dict) or not lp.duals:
        return None
    duals = {name: form.sign * dual for name, dual in lp.duals.items()}
    charge, income = np.zeros(len(model.cost)), 0.0
    for rows in model.families:
        if rows.name in [rule.name for rule in form.rules]:
            dual = duals[rows.name].ravel()[rows.cell]
            limit = np.where(dual > 0, rows.upper, rows.lower)
            dual, limit = np.where(np.isfinite(limit), (dual, limit), 0.0)
            charge, income = charge + dual @ rows.matrix, income + dual @ limit
    prices = np.maximum(duals[HALF_DUPLEX], 0)
    shadow = max(float(duals[form.budget.name]), 0.0) if form.budget else 0.0
    return _reduced_costs(best, model.columns, prices, shadow, charge[: len(model.columns)], income)


def _count_levels(form: LinearForm) -> LinearForm:
    """Write the budget on how many vehicles use each level, so that HiGHS can branch on those few counts.

    On single choices the budget is a subset sum, in which one branch is much like another.
    """
    columns, menu, shared = form.columns, form.source.menu, form.source.budget
    if shared is None or not menu.has_levels:
        return form
    levels, n = shared.draw[: menu.levels], len(columns)
    # Count those at or above each level. An inequality is enough, and keeps presolve from substituting it away.
    at_least = sparse.csr_array((columns.id % len(levels) >= np.arange(len(levels))[:, None]).astype(float))
    counts = Rows.of(
        "counts",
        sparse.hstack([at_least, -sparse.eye_array(len(levels))]),
        upper=0,
        axes={"level": len(levels)},
    )
    budget = Rows.of(shared.name, np.append(np.zeros(n), np.diff(levels, prepend=0)), upper=shared.cap)
    extras = [Extra(f"count_{level}", 0, form.source.shape[0], integer=True) for level in range(len(levels))]
    families = [rows for rows in form.families if rows.name != shared.name]
    return widened(form, [*families, counts, budget], extras, form.cost)
