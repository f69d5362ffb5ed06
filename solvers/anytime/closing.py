"""Close the gap on HiGHS, with only the columns that reduced costs cannot exclude.

With a Lagrangian bound L, an allocation that uses a column of reduced cost r is worth at most L - r. So an
ILP over the columns of least r, widened until no other column could pay, proves the optimum.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from v2vopt.formulations.compiled.choices import Choices, list_columns
from v2vopt.formulations.compiled.compiler import compile_columns
from v2vopt.formulations.compiled.linear_form import Extra, LinearForm, Rows, widened
from v2vopt.formulations.compiled.masks import HALF_DUPLEX, POWER_BUDGET
from v2vopt.formulations.compiled.reduction import choose_formulation
from v2vopt.formulations.compiled.values import edge_utility, shares_continuous_budget
from v2vopt.formulations.support.arrays import Floats
from v2vopt.solvers.anytime.incumbent import Incumbent
from v2vopt.solvers.backends.backend import Request
from v2vopt.solvers.backends.highs import Direct
from v2vopt.solvers.programme import solve_programme

EASY_CORE = 1500  # with no more columns in doubt than this, HiGHS takes them all at once
_FIRST_COLUMNS_PER_VEHICLE = 4
_WIDENING = 3
_SECONDS_PER_COLUMN = 4e-7  # to list and compile one; with less time than that, there is no use in starting


def close_gap(search: Incumbent, request: Request) -> None:
    problem, clock = search.problem, request.clock
    formulation = choose_formulation(problem, None)
    cells = np.prod(problem.shape[: 3 if formulation == "full" else 2])
    if clock.remaining < cells * _SECONDS_PER_COLUMN * (2 + sum(map(len, problem._restrictions.rows.values())) / 10):
        return
    columns = list_columns(problem, formulation)
    bound, regret = _reduced_costs(search, columns, search.prices, search.shadow)
    if problem._restrictions.rows:
        bound, regret = _from_lp(search, columns, request) or (bound, regret)

    ranked = np.sort(regret)
    size = _FIRST_COLUMNS_PER_VEHICLE * problem.shape[0]
    while not (search.done or clock.expired):
        useful = bound - search.value + 1e-9 * abs(bound)
        kept = regret <= useful
        if kept.sum() > max(_WIDENING * size, EASY_CORE):  # otherwise a narrower ILP would only repeat the proof
            kept = regret <= ranked[size - 1]
        start = None if search.allocation is None else columns.select(search.allocation)
        kept = kept if start is None else kept | start
        outside = bound - regret[~kept].min(initial=np.inf)
        is_last = kept.all() or outside < search.value
        stage = replace(
            request,
            clock=clock if is_last or start is None else clock.share(0.5),
            start=None if start is None else start[kept].astype(float),
            shadows=(search.shadow,) if search.shadow else (),
            trust_infeasible=not kept.all(),
        )
        answer = solve_programme(Direct(_count_levels(compile_columns(problem, columns.take(kept)))), stage)
        if answer.allocation is not None:
            search.offer(answer.allocation)
        if answer.bound is not None:
            search.tighten(max(problem._sign * answer.bound, outside))
        search.closed = answer.status == "optimal" and outside <= search.value
        if is_last:
            search.infeasible = answer.status == "infeasible" and search.allocation is None
            search.reason = answer.reason
            return
        size *= _WIDENING


def _reduced_costs(
    search: Incumbent,
    columns: Choices,
    prices: Floats,
    shadow: float,
    charge: Floats | float = 0.0,
    income: float = 0.0,
) -> tuple[float, Floats]:
    """The bound at these multipliers, and each column's reduced cost. Side rows add a charge and an income."""
    problem = search.problem
    if shares_continuous_budget(problem):
        value = edge_utility(problem, *columns.edges).best(shadow)[1]
    else:
        value = columns.value if columns.power is None else columns.value - shadow * columns.power
    value = value - (problem._clusters.incidence.T @ prices)[columns.vehicle, columns.subframe] - charge
    best = np.full(problem.shape[0], -np.inf)
    np.maximum.at(best, columns.vehicle, value)
    bound = float(best.sum() + prices.sum() + shadow * (problem._budget_w or 0.0) + income)
    search.tighten(bound)
    return bound, best[columns.vehicle] - value


def _from_lp(search: Incumbent, columns: Choices, request: Request) -> tuple[float, Floats] | None:
    """The same from the LP's duals, which price the side constraints too."""
    problem = search.problem
    form = compile_columns(problem, columns)
    lp = solve_programme(Direct(form), replace(request, relax=True, gap=0.0, clock=request.clock.share(0.5)))
    search.infeasible = lp.status == "infeasible" and search.allocation is None
    if lp.allocation is not None:
        search.offer(lp.allocation)
    if not lp.duals:
        return None
    duals = {name: dual if form.maximise else -dual for name, dual in lp.duals.items()}
    charge, income = np.zeros(len(form.cost)), 0.0
    for rows in form.families:
        if rows.name in problem._restrictions.rows:
            dual = duals[rows.name].ravel()[rows.cell]
            limit = np.where(dual > 0, rows.upper, rows.lower)
            dual, limit = np.where(np.isfinite(limit), (dual, limit), 0.0)
            charge, income = charge + dual @ rows.matrix, income + dual @ limit
    prices, shadow = np.maximum(duals[HALF_DUPLEX], 0), max(float(duals.get(POWER_BUDGET, 0.0)), 0.0)
    return _reduced_costs(search, columns, prices, shadow, charge[: len(columns)], income)


def _count_levels(form: LinearForm) -> LinearForm:
    """Write the budget on how many vehicles use each level, so that HiGHS can branch on those few counts.

    On single choices the budget is a subset sum, in which one branch is much like another.
    """
    columns, power = form.columns, form.problem.power
    if "level" not in columns.axes or power is None or power.levels_w is None or power.budget_w is None:
        return form
    levels, n = power.levels_w, len(columns)
    # Count those at or above each level. An inequality is enough, and keeps presolve from substituting it away.
    at_least = sparse.csr_array((columns.cell % len(levels) >= np.arange(len(levels))[:, None]).astype(float))
    counts = Rows.of(
        "counts",
        sparse.hstack([at_least, -sparse.eye_array(len(levels))]),
        upper=0,
        axes={"level": len(levels)},
    )
    budget = Rows.of(POWER_BUDGET, np.append(np.zeros(n), np.diff(levels, prepend=0)), upper=power.budget_w)
    extras = [Extra(f"count_{level}", 0, columns.shape[0], integer=True) for level in range(len(levels))]
    families = [rows for rows in form.families if rows.name != POWER_BUDGET]
    return widened(form, [*families, counts, budget], extras, form.cost)
