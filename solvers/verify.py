"""Check an allocation against a problem's raw data. No code here is shared with the solvers."""

from typing import NamedTuple

import numpy as np

from v2vopt.formulations.allocation import Allocation
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import TOLERANCE, Floats, Ints

BUDGET_TOLERANCE = 1e-12
_SLACK = 4 * TOLERANCE


class Audit(NamedTuple):
    fault: str | None
    rate: Floats = np.empty(0)
    objective: float = np.nan


def audit(problem: Problem, allocation: Allocation) -> Audit:
    """The first rule that the allocation breaks, or else its rates and objective."""
    edges, power, control = allocation.edges, allocation.power_w, problem.power
    fault = _resource_fault(problem, allocation, edges) or _constraint_fault(problem, edges)
    fault = fault or _power_fault(problem, allocation)
    if fault:
        return Audit(fault)
    rate = np.zeros(problem.shape[0])
    if control is None or power is None or problem.sinr_db is None or problem.bandwidth_hz is None:
        rate[edges[0]] = problem.rates[edges]
    else:
        sinr = 10 ** (problem.sinr_db[edges] / 10) * power[edges[0]] / control.max_w
        rate[edges[0]] = problem.bandwidth_hz / 1e6 * np.log1p(sinr) / np.log(2)
    served, floor = rate[edges[0]], problem._restrictions.floor
    if floor is not None and (served + _SLACK * np.abs(served) < floor[edges[0]]).any():
        return Audit("a vehicle misses its minimum rate")

    spent = 0.0 if power is None else power.sum()
    if problem.objective == "min_power":
        return Audit(None, rate, float(spent))
    if problem.objective == "max_min":
        return Audit(None, rate, float(served.min()) if len(served) else 0.0)
    if problem.objective == "proportional_fair":
        if (served <= 0).any():
            return Audit("a vehicle has no rate to take the logarithm of")
        served = np.log(served)
    return Audit(None, rate, float(served.sum() - (control.price * spent if control else 0.0)))


def _resource_fault(problem: Problem, allocation: Allocation, edges: tuple[Ints, Ints, Ints]) -> str | None:
    n, s, k = problem.shape
    vehicle, subframe, subchannel = edges
    if len(allocation.subframe) != n or (len(vehicle) < n and problem.overload != "best_effort"):
        return "a vehicle has no resource"
    if np.count_nonzero((subframe >= s) | (subchannel >= k) | (subchannel < 0)):
        return "a resource is outside the grid"
    if np.count_nonzero(problem.allowed[edges]) < len(vehicle):
        return "a vehicle has a resource that it is not allowed"
    for name, members in zip(problem.cluster_names, problem._clusters.members, strict=True):
        if np.count_nonzero(np.bincount(allocation.subframe[members] + 1)[1:] > 1):
            return f"two vehicles of cluster {name} share a subframe"
    return None


def _constraint_fault(problem: Problem, edges: tuple[Ints, Ints, Ints]) -> str | None:
    for name, blocks in problem._restrictions.blocks.items():
        for block in blocks:
            terms = np.broadcast_to(block.weights, problem.shape)[edges]
            # A leading axis of length 1 lets a single row be indexed like any other.
            row = (np.zeros(len(terms), dtype=int), *(edges[axis] for axis in block.axes))
            total, size = np.zeros((2, 1, *block.upper.shape))
            np.add.at(total, row, terms)
            np.add.at(size, row, np.abs(terms))
            broken = ((total > block.upper + _SLACK * size) | (total < block.lower - _SLACK * size))[0]
            if 0 in block.axes:
                broken = broken.take(edges[0], axis=block.axes.index(0))
            if broken.any():
                return f"constraint {name!r} is broken"
    return None


def _power_fault(problem: Problem, allocation: Allocation) -> str | None:
    control, power = problem.power, allocation.power_w
    if control is None:
        return None
    if power is None or not ((power >= 0) & (power <= control.max_w)).all():
        return "a power is missing or out of range"
    if control.levels_w is not None and not np.isin(power[allocation.subframe >= 0], control.levels_w).all():
        return "a power is not one of the levels"
    if control.budget_w is not None and power.sum() > control.budget_w * (1 + BUDGET_TOLERANCE):
        return "the power budget is exceeded"
    return None
