"""Check an allocation against a problem's raw data. No code here is shared with the compiler or the solvers."""

from typing import NamedTuple

import numpy as np

from v2vopt.formulations.allocation import Allocation
from v2vopt.formulations.problem import Problem, blocks_of
from v2vopt.formulations.rules.blocks import Block
from v2vopt.formulations.support.arrays import TOLERANCE, Floats

_BUDGET_SLACK = 2e-12
_SLACK = 4 * TOLERANCE


class Audit(NamedTuple):
    fault: str | None
    rate: Floats = np.empty(0)
    objective: float = np.nan


def audit(problem: Problem, allocation: Allocation) -> Audit:
    """The first rule that the allocation breaks, or else its rates and objective."""
    fault = _resource_fault(problem, allocation) or _power_fault(problem, allocation)
    if fault:
        return Audit(fault)

    achieved = _achieved_rates(problem, allocation)
    for name, blocks in blocks_of(problem).items():
        for block in blocks:
            weights = np.broadcast_to(block.weights, problem.shape)[allocation.resources]
            if _is_broken(block, allocation, achieved if block.limits_rate else weights):
                return Audit(f"constraint {name!r} is broken")
    if problem.objective == "proportional_fair" and (achieved <= 0).any():
        return Audit("a vehicle has no rate to take the logarithm of")

    rate = np.zeros(problem.shape[0])
    rate[allocation.vehicle] = achieved
    return Audit(None, rate, _objective(problem, achieved, allocation.power_w))


def _objective(problem: Problem, served: Floats, power: Floats | None) -> float:
    spent = 0.0 if power is None else float(power.sum())
    if problem.objective == "min_power":
        return spent
    if problem.objective == "max_min":
        return float(served.min()) if len(served) else 0.0
    utility = np.log(served) if problem.objective == "proportional_fair" else served
    return float(utility.sum()) - (problem.power.price * spent if problem.power else 0.0)


def _achieved_rates(problem: Problem, allocation: Allocation) -> Floats:
    """On each resource in use."""
    control, power = problem.power, allocation.power_w
    if control is None or power is None or problem.sinr_db is None or problem.bandwidth_hz is None:
        return problem.rates[allocation.resources]
    sinr = 10 ** (problem.sinr_db[allocation.resources] / 10) * power[allocation.vehicle] / control.max_w
    return problem.bandwidth_hz / 1e6 * np.log1p(sinr) / np.log(2)


def _resource_fault(problem: Problem, allocation: Allocation) -> str | None:
    n, s, k = problem.shape
    vehicle, subframe, subchannel = allocation.resources
    if np.count_nonzero((subframe < 0) | (subframe >= s) | (subchannel < 0) | (subchannel >= k)):
        return "a resource is outside the grid"
    served = np.count_nonzero(np.bincount(vehicle))
    if served < len(vehicle):
        return "a vehicle has several resources"
    if served < n and problem.overload != "best_effort":
        return "a vehicle has no resource"
    if np.count_nonzero(problem.allowed[allocation.resources]) < len(vehicle):
        return "a vehicle has a resource that it is not allowed"

    sends_in = dict(zip(vehicle.tolist(), subframe.tolist(), strict=True))
    for name, members in zip(problem.cluster_names, problem.clusters, strict=True):
        subframes = [sends_in[i] for i in members if i in sends_in]
        if len(set(subframes)) < len(subframes):
            return f"two vehicles of cluster {name} share a subframe"
    return None


def _is_broken(block: Block, allocation: Allocation, terms: Floats) -> bool:
    # A leading axis of length 1 lets a single row be indexed like any other.
    row = (np.zeros(len(terms), dtype=int), *(allocation.resources[axis] for axis in block.axes))
    total, size = np.zeros((2, 1, *block.upper.shape))
    np.add.at(total, row, terms)
    np.add.at(size, row, np.abs(terms))
    broken = ((total > block.upper + _SLACK * size) | (total < block.lower - _SLACK * size))[0]
    if 0 in block.axes:  # rows for each vehicle bind only those that are served
        broken = broken.take(allocation.vehicle, axis=block.axes.index(0))
    return bool(broken.any())


def _power_fault(problem: Problem, allocation: Allocation) -> str | None:
    control, power = problem.power, allocation.power_w
    if control is None:
        return None
    if power is None or not ((power >= 0) & (power <= control.max_w)).all():
        return "a power is missing or out of range"
    if control.levels_w is not None and not np.isin(power[allocation.vehicle], control.levels_w).all():
        return "a power is not one of the levels"
    if control.budget_w is not None and power.sum() > control.budget_w * (1 + _BUDGET_SLACK):
        return "the power budget is exceeded"
    return None
