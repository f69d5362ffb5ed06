"""The choices open to the vehicles: one column of the linear form each."""

from dataclasses import dataclass, replace

import numpy as np

from v2vopt.formulations.allocation import Allocation
from v2vopt.formulations.compiled.reduction import best_rates, best_subchannels
from v2vopt.formulations.compiled.values import edge_utility, shares_continuous_budget
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import AXES, Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Choices:
    """The usable cells of the variable x, in C order, so a vehicle's columns are adjacent."""

    axes: tuple[str, ...]
    shape: tuple[int, ...]
    cell: Ints  # the position in the flattened x
    vehicle: Ints
    subframe: Ints
    subchannel: Ints
    rate: Floats
    value: Floats  # to be maximised
    power: Floats | None  # under a shared continuous budget, the least that the choice needs

    def __len__(self) -> int:
        return len(self.cell)

    @property
    def edges(self) -> tuple[Ints, Ints, Ints]:
        return self.vehicle, self.subframe, self.subchannel

    def take(self, chosen: Mask | Ints) -> "Choices":
        arrays: dict = {key: value[chosen] for key, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)

    def allocation(self, chosen: Mask | Ints) -> Allocation:
        picked, n = self.take(chosen), self.shape[0]
        subframe, subchannel, power = np.full(n, -1), np.full(n, -1), np.zeros(n)
        subframe[picked.vehicle], subchannel[picked.vehicle] = picked.subframe, picked.subchannel
        if picked.power is None:
            return Allocation(subframe, subchannel)
        power[picked.vehicle] = picked.power
        return Allocation(subframe, subchannel, power)

    def select(self, allocation: Allocation) -> Mask:
        """The columns that stand for an allocation."""
        chosen = allocation.subframe[self.vehicle] == self.subframe
        if "subchannel" in self.axes:
            chosen &= allocation.subchannel[self.vehicle] == self.subchannel
        if "level" in self.axes and allocation.power_w is not None:
            chosen &= allocation.power_w[self.vehicle] == self.power
        return chosen


def list_columns(problem: Problem, formulation: str) -> Choices:
    usable = problem._restrictions.usable
    axes: tuple[str, ...]
    shape: tuple[int, ...]
    cell: Ints
    vehicle: Ints
    subframe: Ints
    subchannel: Ints
    if formulation == "full":
        axes, shape = AXES, problem.shape
        cell = np.arange(problem.rates.size) if usable is None else np.flatnonzero(usable)
        vehicle, subframe, subchannel = np.unravel_index(cell, shape)
    else:
        axes, shape = AXES[:2], problem.shape[:2]
        cell = np.flatnonzero(best_rates(problem.rates, usable) > -np.inf)
        vehicle, subframe = np.unravel_index(cell, shape)
        subchannel = best_subchannels(problem.rates, usable, vehicle, subframe)

    levels = _levels_as_columns(problem)
    power: Floats | None = None
    if levels is not None:
        axes, shape = (*axes, "level"), (*shape, len(levels))
        power = np.tile(levels, len(cell))
        cell = (cell[:, None] * len(levels) + np.arange(len(levels))).ravel()
        vehicle, subframe, subchannel = (np.repeat(a, len(levels)) for a in (vehicle, subframe, subchannel))
    utility = edge_utility(problem, vehicle, subframe, subchannel)
    power, value = utility.best() if power is None else (power, utility.value(power))
    rate = utility.rate(power)
    if shares_continuous_budget(problem):
        power = utility.least_power()
    columns = Choices(axes, shape, cell, vehicle, subframe, subchannel, rate, value, power)
    return columns if power is None else columns.take(value > -np.inf)


def _levels_as_columns(problem: Problem) -> Floats | None:
    """The power levels, unless each edge's best level can be settled without looking at the others."""
    power = problem.power
    if power is None or problem.objective == "min_power":
        return None
    coupled = power.budget_w is not None or (problem.objective == "max_min" and power.price > 0)
    return power.levels_w if coupled else None
