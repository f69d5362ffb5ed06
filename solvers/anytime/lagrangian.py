"""Disjoint clusters: price the budget, and what is left is a matching."""

import math

import numpy as np

from v2vopt.solvers.anytime.incumbent import Incumbent
from v2vopt.solvers.common.clock import Clock
from v2vopt.solvers.matching.graph import match_clusters, subframe_prices

_MAX_ROUNDS = 40


def lagrangian_matching(best: Incumbent, clock: Clock) -> None:
    """Match at a shadow price, share out the budget, and try that fit's own price next.

    Side constraints are left out, so the bound holds, and a matching counts only if it keeps them anyway.
    """
    form, menu, budget = best.form, best.form.menu, best.form.budget
    shadow, low, high = 0.0, 0.0, math.inf
    for _ in range(_MAX_ROUNDS):
        net = form.net_value(shadow)
        weights = menu.by_subframe(net)
        subframe = match_clusters(form, weights)
        if subframe is None:
            best.infeasible = True
            return
        best.offer_prices(subframe_prices(form.clusters, weights, subframe), shadow, weights)
        wanted = best.offer_resources(menu.best_in(subframe, net))
        if budget is None or best.done or clock.expired:
            break
        if math.isclose(wanted, shadow, rel_tol=1e-9):  # this matching is best at its own price: the dual optimum
            break
        low, high = (shadow, high) if wanted > shadow else (low, shadow)
        if high <= low * (1 + 1e-6):
            break
        shadow = wanted if low < wanted < high else (low + high) / 2 if high < math.inf else 2 * low + 1

    if budget is not None and best.chosen is None:
        saving = np.where(menu.value > -np.inf, -budget.draw, -np.inf)
        thrifty = match_clusters(form, menu.by_subframe(saving))
        if thrifty is not None:
            best.offer_resources(menu.best_in(thrifty, saving))
