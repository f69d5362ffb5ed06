"""The exhaustive baseline: list every conflict-free allocation, many at a time, and keep the best."""

import math
from collections.abc import Iterator

import numpy as np

from v2vopt.formulations.clusters import components
from v2vopt.formulations.compiled.compiler import compile_problem
from v2vopt.formulations.compiled.linear_form import LinearForm
from v2vopt.formulations.compiled.values import Utility, shares_continuous_budget
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import TOLERANCE, Floats, Ints
from v2vopt.formulations.support.errors import InputError
from v2vopt.solvers.common.answer import Answer
from v2vopt.solvers.common.clock import Clock
from v2vopt.solvers.power.water_filling import shadow_price, with_power
from v2vopt.solvers.verify import BUDGET_TOLERANCE

MAX_ALLOCATIONS = 5e7
_MAX_VEHICLES = 500
_WATER_FILLING_COST = 200
_BATCH = 1 << 16
_UNSERVED = -1  # as a column: the last entry of arrays that are padded for it


def solve_exhaustive(problem: Problem, formulation: str | None, clock: Clock) -> Answer:
    """The reduced formulation enumerates subframes, and the full one subchannels as well."""
    form = compile_problem(problem, formulation)
    n, restrictions = problem.shape[0], problem._restrictions
    starts = np.searchsorted(form.columns.vehicle, np.arange(n + 1))
    options = [np.arange(starts[i], starts[i + 1]) for i in range(n)]
    options = [np.append(own, _UNSERVED) if restrictions.optional[i] else own for i, own in enumerate(options)]

    groups: list[Ints] = [np.arange(n)]
    if not (restrictions.rows or problem._budget_w or problem.objective == "max_min"):
        label = components(problem._clusters.incidence)[2]
        groups = [np.flatnonzero(label == group) for group in np.unique(label)]
    _refuse_large(form, groups, options)

    chosen = []
    for group in groups:
        best: tuple[tuple[float, ...], Ints] | None = None
        for batch in _allocations(form, group, options, clock):
            top = _best_of(form, batch)
            if top is not None and (best is None or top[0] > best[0]):
                best = top
        if best is None:
            return Answer("unknown", reason=clock.why_stopped) if clock.expired else Answer("infeasible")
        chosen.extend(best[1][best[1] != _UNSERVED])
    allocation = form.columns.allocation(np.array(chosen, dtype=np.intp))
    if shares_continuous_budget(problem):
        allocation, _ = with_power(problem, allocation)
    if clock.expired:
        return Answer("feasible", allocation, reason=clock.why_stopped)
    return Answer("optimal", allocation)


def _refuse_large(form: LinearForm, groups: list[Ints], options: list[Ints]) -> None:
    problem, columns = form.problem, form.columns
    s, optional = problem.shape[1], problem._restrictions.optional
    per_subframe = math.prod(columns.shape[2:])
    # Each earlier vehicle of a cluster that must be served takes one subframe away.
    taken = np.zeros(problem.shape[0], dtype=int)
    for cluster in map(np.sort, problem._clusters.members):
        taken[cluster] = np.maximum(taken[cluster], np.cumsum(~optional[cluster]) - ~optional[cluster])
    widths = [max(1, min(len(own), (s - taken[i]) * per_subframe + optional[i])) for i, own in enumerate(options)]
    digits = [sum(math.log10(widths[i]) for i in group) for group in groups]
    if optional.all() and len(problem.cluster_names) == 1:  # then they can be counted exactly
        n = len(options)
        count = sum(math.comb(n, m) * math.perm(s, m) * per_subframe**m for m in range(min(n, s, 30) + 1))
        digits = [min(digits[0], math.log10(count))]
    total = np.logaddexp.reduce(np.array(digits) * math.log(10)) / math.log(10)
    limit = MAX_ALLOCATIONS / (_WATER_FILLING_COST if shares_continuous_budget(problem) else 1)
    if total > math.log10(limit) or max(map(len, groups)) > _MAX_VEHICLES:
        raise InputError(
            f"exhaustive search would list about 10^{total:.1f} allocations of {len(options)} vehicles; its "
            f'limits are {limit:,.0f} and {_MAX_VEHICLES}. method="ilp" proves the same optimum.'
        )


def _allocations(form: LinearForm, group: Ints, options: list[Ints], clock: Clock) -> Iterator[Ints]:
    """Batches of [vehicle of the group, allocation] -> column, depth first."""
    subframe = np.append(form.columns.subframe, -1).astype(np.int32)
    member = form.problem._clusters.incidence[:, group]
    neighbours = (member.T @ member).toarray() > 0
    stack = [np.empty((0, 1), dtype=np.int32)]
    while stack and not clock.expired:
        partial = stack.pop()
        depth = len(partial)
        if depth == len(group):
            yield partial
            continue
        own = options[group[depth]]
        taken = np.zeros((partial.shape[1], form.problem.shape[1] + 1), dtype=bool)
        for earlier in partial[neighbours[depth, :depth]]:
            taken[np.arange(len(taken)), subframe[earlier]] = True
        taken[:, _UNSERVED] = False
        parent, option = np.nonzero(~taken[:, subframe[own]])
        grown = np.vstack([partial.take(parent, axis=1), own[option]], dtype=np.int32)
        step = max(1, 16 * _BATCH // max(len(own), taken.shape[1], 16))
        stack.extend(grown[:, start : start + step] for start in range(0, len(parent), step))


def _best_of(form: LinearForm, batch: Ints) -> tuple[tuple[float, ...], Ints] | None:
    """The best valid allocation of a batch, and its rank: served, then worst rate if that counts, then value."""
    problem, columns = form.problem, form.columns

    def of_batch(by_column: Floats, unserved: float = 0.0) -> Floats:
        return np.append(by_column, unserved)[batch]

    for rows in form.families:
        if rows.name in problem._restrictions.rows:
            for row in range(len(rows.cell)):
                terms = of_batch(rows.matrix[[row]].toarray()[0, : len(columns)])
                total, slack = terms.sum(axis=0), TOLERANCE * np.abs(terms).sum(axis=0)
                batch = batch[:, (total >= rows.lower[row] - slack) & (total <= rows.upper[row] + slack)]
    if problem._budget_w is not None and columns.power is not None:
        batch = batch[:, of_batch(columns.power).sum(axis=0) <= problem._budget_w * (1 + BUDGET_TOLERANCE)]
    if not batch.shape[1]:
        return None

    served = batch != _UNSERVED
    ranks = [served.sum(axis=0)]
    if problem.objective == "max_min":
        ranks.append(of_batch(columns.rate, np.inf).min(axis=0))
    value = of_batch(columns.value)
    if problem._budget_w is not None and shares_continuous_budget(problem):
        utility = Utility(problem, np.arange(len(batch)), of_batch(problem.rates[columns.edges], -np.inf).T)
        power = utility.power(shadow_price(utility, problem._budget_w, served.T))
        value = np.where(served, utility.value(power).T, 0.0)
    ranks.append(value.sum(axis=0))
    leaders = np.arange(batch.shape[1])
    for rank in ranks:
        leaders = leaders[rank[leaders] == rank[leaders].max()]
    return tuple(float(rank[leaders[0]]) for rank in ranks), batch[:, leaders[0]]
