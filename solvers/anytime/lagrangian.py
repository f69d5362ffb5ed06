"""Disjoint clusters: price the power budget, and what is left is a matching."""

import math

import numpy as np

from v2vopt.solvers.anytime.incumbent import Incumbent
from v2vopt.solvers.common.clock import Clock
from v2vopt.solvers.matching.graph import match_clusters, subframe_prices, with_subchannels

_MAX_ROUNDS = 40


def lagrangian_matching(search: Incumbent, clock: Clock) -> None:
    """Match at a shadow price, fit the powers to the budget, and try that fit's own price next.

    Side constraints are left out, so the bound holds, and a matching counts only if it keeps them anyway.
    """
    problem, budget = search.problem, search.problem._budget_w
    shadow, low, high = 0.0, 0.0, math.inf
    for _ in range(_MAX_ROUNDS):
        power, weights = search.utility.best(shadow)
        subframe = match_clusters(problem, weights)
        if subframe is None:
            search.infeasible = True
            return
        search.offer_prices(subframe_prices(problem, weights, subframe), shadow, weights)
        wanted = search.offer(with_subchannels(problem, subframe))
        if budget is None or power is None or search.done or clock.expired:
            break
        if math.isclose(wanted, shadow, rel_tol=1e-9):  # this matching is best at its own price: the dual optimum
            break
        low, high = (shadow, high) if power[np.arange(len(power)), subframe].sum() > budget else (low, shadow)
        if high <= low * (1 + 1e-6):
            break
        shadow = wanted if low < wanted < high else (low + high) / 2 if high < math.inf else 2 * low + 1

    if budget is not None and search.allocation is None:
        thrifty = match_clusters(problem, -search.utility.least_power())
        if thrifty is not None:
            search.offer(with_subchannels(problem, thrifty))
