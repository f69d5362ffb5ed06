"""The graph-based method: reduce each subframe to a macro-vertex, then match."""

import numpy as np

from v2vopt.formulations.allocation import Allocation
from v2vopt.formulations.compiled.masks import HALF_DUPLEX, ONE_RESOURCE, POWER_BUDGET
from v2vopt.formulations.compiled.reduction import best_rates, best_subchannels
from v2vopt.formulations.compiled.values import Utility
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats, Ints
from v2vopt.formulations.support.errors import InputError
from v2vopt.solvers.common.answer import Answer, Duals
from v2vopt.solvers.matching.assignment import bottleneck, column_prices, match


def graph_obstacle(problem: Problem) -> str | None:
    """Why the problem is not a matching, if it is not."""
    if problem._clusters.overlap:
        shared = problem.vehicles[problem._clusters.incidence.sum(axis=0).argmax()]
        return f"the clusters overlap (vehicle {shared} is in several)"
    coupling = [*problem._restrictions.rows, *([POWER_BUDGET] if problem._budget_w else [])]
    if coupling:
        return f"{', '.join(map(repr, coupling))} ties vehicles together beyond half-duplex"
    return None


def solve_graph(problem: Problem) -> Answer:
    rates = macro_rates(problem)
    worst = -np.inf
    if problem.objective == "max_min":
        utility = macro_utility(problem, rates)
        top = None if problem.power is None else problem.power.max_w
        if problem.power is not None and problem.power.levels_w is not None:
            top = problem.power.levels_w[-1]
        reach = np.where(utility.value(top) > -np.inf, utility.rate(top), -np.inf)
        optional = problem._restrictions.optional
        limits = [bottleneck(reach[members], optional[members]) for members in problem._clusters.members]
        worst = min((limit for limit in limits if limit > -np.inf), default=-np.inf)
    power, weights = macro_utility(problem, rates, worst).best()
    subframe = match_clusters(problem, weights)
    if subframe is None:
        return Answer("infeasible")
    allocation = with_subchannels(problem, subframe)
    if power is not None:
        allocation = allocation._replace(power_w=power[np.arange(len(subframe)), subframe] * (subframe >= 0))
    return Answer("optimal", allocation)


def macro_rates(problem: Problem) -> Floats:
    return best_rates(problem.rates, problem._restrictions.usable)


def macro_utility(problem: Problem, rates: Floats, min_rate: float = -np.inf) -> Utility:
    return Utility(problem, np.arange(len(rates))[:, None], rates, min_rate)


def match_clusters(problem: Problem, weights: Floats) -> Ints | None:
    """Each vehicle's subframe, for disjoint clusters."""
    optional, clusters = problem._restrictions.optional, problem._clusters.members
    if len(clusters) == 1:
        return match(weights, optional)
    subframe = np.empty(len(weights), dtype=np.intp)
    for members in clusters:
        found = match(weights[members], optional[members])
        if found is None:
            return None
        subframe[members] = found
    return subframe


def with_subchannels(problem: Problem, subframe: Ints) -> Allocation:
    subchannel = best_subchannels(problem.rates, problem._restrictions.usable, np.arange(len(subframe)), subframe)
    subchannel[subframe < 0] = -1
    return Allocation(subframe, subchannel)


def subframe_prices(problem: Problem, weights: Floats, subframe: Ints) -> Floats:
    """[cluster, subframe]: the duals of the half-duplex rows at an optimal matching of disjoint clusters."""
    return np.array([column_prices(weights[members], subframe[members]) for members in problem._clusters.members])


def graph_duals(problem: Problem, allocation: Allocation) -> Duals | None:
    """Prices that sum to the objective, and that no edge's value exceeds: a proof of optimality."""
    if problem.objective == "max_min" or (allocation.subframe < 0).any():
        return None
    weights = macro_utility(problem, macro_rates(problem)).best()[1]
    prices = subframe_prices(problem, weights, allocation.subframe)
    surplus = (weights - problem._clusters.incidence.T @ prices).max(axis=1)
    return {ONE_RESOURCE: problem._sign * surplus, HALF_DUPLEX: problem._sign * prices}


def unconstrained_bound(problem: Problem) -> float:
    """The best sum rate if vehicles of a cluster may share a subframe, though not a resource.

    It keeps the masks, drops all other constraints, and counts a vehicle in its first cluster only, so no
    allocation has a higher sum rate. It is -inf if even then some vehicle cannot be served.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not a {type(problem).__name__}")
    usable, n = problem._restrictions.usable, problem.shape[0]
    weights = (problem.rates if usable is None else np.where(usable, problem.rates, -np.inf)).reshape(n, -1)
    if problem.overload == "best_effort":  # staying silent is worth 0
        weights = np.hstack([weights, np.zeros((n, max(map(len, problem._clusters.members))))])
    rates = np.full(n, np.nan)
    for cluster in problem._clusters.members:
        members = cluster[np.isnan(rates[cluster])]
        resource = match(weights[members])
        if resource is None:
            return -np.inf
        rates[members] = weights[members, resource]
    return float(rates.sum())
