"""An allocation as plain arrays, and carrying one over to another problem."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats, Ints, finite_array
from v2vopt.formulations.support.errors import InputError


class Allocation(NamedTuple):
    """The resources in use, ordered by vehicle, and under power control each vehicle's power."""

    vehicle: Ints
    subframe: Ints
    subchannel: Ints
    power_w: Floats | None = None

    @property
    def resources(self) -> tuple[Ints, Ints, Ints]:
        """An index into an array of [vehicle, subframe, subchannel]."""
        return self.vehicle, self.subframe, self.subchannel


def by_id(wanted: Sequence[Hashable], ids: Sequence[Hashable], subframe: Ints, subchannel: Ints) -> tuple[Ints, Ints]:
    """The resources of `ids`, in the order of `wanted`, with -1 for a vehicle that is not among them."""
    position = {vehicle: i for i, vehicle in enumerate(ids)}
    source = [position.get(vehicle, -1) for vehicle in wanted]
    return np.append(subframe, -1)[source], np.append(subchannel, -1)[source]


def carry_over(previous: Any, problem: Problem, name: str) -> tuple[Ints, Ints | None]:
    """Each vehicle's earlier subframe and subchannel, or -1, from a result or from a list of subframes."""
    n, s, k = problem.shape
    subchannel = None
    if hasattr(previous, "problem"):
        subframe, subchannel = by_id(
            problem.vehicles, previous.problem.vehicles, previous.subframe, previous.subchannel
        )
    else:
        given = finite_array(previous, name)
        if given.shape != (n,) or (given % 1).any() or given.min() < -1:
            raise InputError(f"{name} must be a Result, or a subframe (or -1) for each of the {n} vehicles")
        subframe = given.astype(np.intp)
    if subframe.max() >= s or (subchannel is not None and subchannel.max() >= k):
        raise InputError(f"{name} uses a resource outside this problem's {s} subframes and {k} subchannels")
    return subframe, subchannel


def resources_of(schedule: Any, n: int) -> tuple[Ints, Ints]:
    """The subframes and subchannels of `n` vehicles, from a pair of arrays or anything that has both."""
    pair = (schedule.subframe, schedule.subchannel) if hasattr(schedule, "subframe") else schedule
    given = finite_array(pair, "the allocation")
    if given.shape != (2, n) or (given % 1).any() or (given < -1).any() or (given[1][given[0] >= 0] < 0).any():
        raise InputError(
            f"the allocation must give each of the {n} vehicles a 0-based subframe and subchannel "
            "(-1 if it is not served), as a result or as a pair of arrays"
        )
    return given[0].astype(np.intp), given[1].astype(np.intp)
