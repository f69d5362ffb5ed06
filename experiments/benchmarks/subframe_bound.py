"""A bound for the case `qos` that is tighter than its LP: each subframe must hold a whole, valid set of grants.

It shows how much of the LP bound any allocation can reach. In that case all vehicles conflict on a resource, and a
subframe holds one vehicle of the junction, or one from each arm. The bound comes from column generation.
"""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from v2vopt.formulations.compiled.compiler import compile_problem
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats, Ints

_PRECISION = 1e-4  # relative


def subframe_bound(problem: Problem) -> float:
    (n, subframes, subchannels), worth = problem.shape, _worth(problem)
    in_all = set.intersection(*map(set, problem.clusters))
    groups = [np.array(sorted(own)) for own in (in_all, *(set(own) - in_all for own in problem.clusters))]

    # A plan gives each group a set of subchannels, as bits. The first group, the junction, sends alone.
    owners = np.array(list(product(range(len(groups)), repeat=subchannels)))
    to_arms = np.stack([(owners == arm) @ (1 << np.arange(subchannels)) * (arm > 0) for arm in range(len(groups))], 1)
    plans = np.vstack([to_arms, np.outer(np.arange(1 << subchannels), np.arange(len(groups)) == 0)])

    values, rows = [-10 * worth.max()] * n, [[vehicle] for vehicle in range(n)]  # dear stand-ins keep it feasible
    prices, bound = np.zeros(n), np.inf
    centre = prices
    while True:
        total, found = _best_patterns(worth, groups, plans, prices)
        if total < bound:
            bound, centre = total, prices
        for subframe, pattern in enumerate(found):
            values.append(sum(worth[vehicle, subframe, own] for vehicle, own in pattern))
            rows.append([*(vehicle for vehicle, _ in pattern), n + subframe])
        starts = np.cumsum([0, *map(len, rows)])
        matrix = sparse.csc_array((np.ones(starts[-1]), np.concatenate(rows), starts)).tocsr()
        master = linprog(-np.array(values), matrix[n:], np.ones(subframes), matrix[:n], np.ones(n), method="highs-ipm")
        if bound + master.fun <= _PRECISION * bound:
            return bound
        prices = 0.8 * centre - 0.2 * master.eqlin.marginals  # steadier than the duals alone


def _worth(problem: Problem) -> Floats:
    """[vehicle, subframe, set of subchannels], with -inf for a grant that is not allowed."""
    menu, (n, subframes, subchannels) = compile_problem(problem, "full").menu, problem.shape
    choices = menu.choices(menu.ids())
    sets = np.bincount(choices.resources.choice, 2.0**choices.resources.subchannel).astype(int)
    worth = np.full((n, subframes, 1 << subchannels), -np.inf)
    worth[choices.vehicle, choices.starts.subframe, sets] = choices.value
    return worth


def _best_patterns(
    worth: Floats, groups: list[Ints], plans: Ints, prices: Floats
) -> tuple[float, list[list[tuple[int, int]]]]:
    """The Lagrangian bound at these prices for the vehicles, and each subframe's best (vehicle, set) pairs."""
    net = worth - prices[:, None, None]
    sender = np.stack([group[net[group].argmax(axis=0)] for group in groups])  # [group, subframe, set]
    gain = np.stack([np.maximum(net[group].max(axis=0), 0) for group in groups])
    by_plan = np.sum([gain[group][:, plans[:, group]] for group in range(len(groups))], axis=0)
    patterns = [
        [(sender[group, subframe, own], own) for group, own in enumerate(plan) if gain[group, subframe, own] > 0]
        for subframe, plan in enumerate(plans[by_plan.argmax(axis=1)])
    ]
    return float(prices.sum() + by_plan.max(axis=1).sum()), patterns
