"""Share a power budget between vehicles whose resources are settled."""

import numpy as np

from v2vopt.formulations.allocation import Allocation
from v2vopt.formulations.compiled.values import Utility, edge_utility
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats

_LOG2_SHADOWS = (-60.0, 100.0)
_HALVINGS = 52


def shadow_price(utility: Utility, budget: float, share: Floats | float = 1.0) -> Floats:
    """The least price at which the edges along the last axis, each counted `share` times, keep to the budget.

    If even their least powers do not, it is the price that brings all of them down to those.
    """

    def spent(log2_shadow: Floats | float) -> Floats:
        return (share * utility.power(2.0**log2_shadow)).sum(axis=-1, keepdims=True)

    limit = np.maximum(budget, spent(_LOG2_SHADOWS[1]))
    low, high = (np.full(limit.shape, end) for end in _LOG2_SHADOWS)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        fits = spent(middle) <= limit
        low, high = np.where(fits, low, middle), np.where(fits, middle, high)
    return np.where(spent(-np.inf) <= limit, 0.0, 2.0**high)


def with_power(problem: Problem, allocation: Allocation) -> tuple[Allocation, float]:
    """The allocation with powers, and the budget's shadow price.

    The powers are optimal unless levels share a budget: that is a knapsack, and is filled greedily.
    """
    if problem.power is None:
        return allocation, 0.0
    edges, budget, levels = allocation.edges, problem.power.budget_w, problem.power.levels_w
    utility = edge_utility(problem, *edges)
    shadow = 0.0 if budget is None else shadow_price(utility, budget).item()
    chosen = utility.power(shadow)
    if shadow and budget is not None and levels is not None:
        chosen = _spend_the_rest(utility, levels, chosen, budget)
    power = np.zeros(problem.shape[0])
    power[edges[0]] = chosen
    return allocation._replace(power_w=power), shadow


def _spend_the_rest(utility: Utility, levels: Floats, power: Floats, budget: float) -> Floats:
    values = np.array([utility.value(level) for level in levels])
    if not np.isfinite(utility.value(power)).all():
        return power
    while True:
        extra = levels[:, None] - power
        gain = np.where((extra > 0) & (extra <= budget - power.sum()), values - utility.value(power), 0.0)
        level, vehicle = np.unravel_index((gain / np.where(extra > 0, extra, 1)).argmax(), gain.shape)
        if gain[level, vehicle] <= 0:
            return power
        power[vehicle] = levels[level]
