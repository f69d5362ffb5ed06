"""The greedy and random baselines: vehicles choose one after another, and never change their minds."""

import numpy as np

from v2vopt.formulations.allocation import Allocation
from v2vopt.formulations.compiled.reduction import best_rates, best_subchannels
from v2vopt.formulations.compiled.values import Utility
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats
from v2vopt.solvers.anytime.occupancy import Occupancy
from v2vopt.solvers.common.answer import Answer
from v2vopt.solvers.common.clock import Clock
from v2vopt.solvers.power.water_filling import with_power
from v2vopt.solvers.verify import BUDGET_TOLERANCE, audit


def solve_in_turn(problem: Problem, clock: Clock, rng: np.random.Generator | None = None) -> Answer:
    """Each vehicle takes its best open resource or, given `rng`, a random open subframe and subchannel."""
    score = problem.rates
    if rng is not None:  # the whole part picks the subframe, and the fraction the subchannel
        score = rng.integers(2**30, size=(*problem.shape[:2], 1)) + rng.random(problem.shape)
    if problem._restrictions.rows or problem.power is not None:
        allocation = _choose_edges(problem, score, clock)
    else:
        allocation = _choose_subframes(problem, score)
    allocation, _ = with_power(problem, allocation)
    fault = audit(problem, allocation).fault
    if fault:
        reason = clock.why_stopped if clock.expired else f"the heuristic found no valid allocation: {fault}"
        return Answer("unknown", reason=reason)
    return Answer("feasible", allocation, reason="a heuristic's answer")


def _choose_subframes(problem: Problem, score: Floats) -> Allocation:
    """Where only half-duplex ties vehicles together, the choice is between macro-vertices."""
    usable, (n, s, _) = problem._restrictions.usable, problem.shape
    of_vehicle = problem._clusters.incidence.tocsc()
    starts, clusters = of_vehicle.indptr.tolist(), of_vehicle.indices.tolist()
    barred = [np.zeros(s) for _ in problem.cluster_names]
    subframe = np.full(n, -1)
    for i, options in enumerate(best_rates(score, usable)):
        own = [barred[cluster] for cluster in clusters[starts[i] : starts[i + 1]]]
        for row in own:
            options += row
        choice = options.argmax()
        if options[choice] > -np.inf:
            subframe[i] = choice
            for row in own:
                row[choice] = -np.inf
    return Allocation(subframe, np.where(subframe >= 0, best_subchannels(score, usable, np.arange(n), subframe), -1))


def _choose_edges(problem: Problem, score: Floats, clock: Clock) -> Allocation:
    """Also keep within the packing rows, and leave each earlier vehicle the least power it needs."""
    n, grid = problem.shape[0], Occupancy(problem)
    least: Floats = np.zeros(problem.shape)
    if problem.power is not None:
        least = Utility(problem, np.arange(n)[:, None, None], problem.rates).least_power()
    spare = (problem._budget_w or 1e300) * (1 + BUDGET_TOLERANCE)
    for i in range(n):
        if clock.expired:
            break
        edges = grid.open_edges(np.array([i]))[0] & (least[i] <= spare)
        if edges.any():
            edge = np.unravel_index([np.where(edges, score[i], -np.inf).argmax()], edges.shape)
            grid.place(np.array([i]), *edge)
            spare -= least[i][edge].item()
    return Allocation(grid.subframe, grid.subchannel)
