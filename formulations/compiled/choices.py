"""Some of a menu's choices, written out: a whole allocation, or the columns of an LP."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from v2vopt.formulations.allocation import Allocation
from v2vopt.formulations.support.arrays import Floats, Ints


class Resources(NamedTuple):
    """One entry for each resource that a choice occupies, in the order of the choices."""

    choice: Ints  # a position among the `Choices`
    vehicle: Ints
    subframe: Ints
    subchannel: Ints


@dataclass(frozen=True, eq=False)
class Choices:
    """A choice is one complete grant for one vehicle: its resources, its power, its rate and its value."""

    id: Ints  # in the menu
    vehicle: Ints
    resources: Resources
    value: Floats  # to be maximised
    rate: Floats
    power: Floats | None

    def __len__(self) -> int:
        return len(self.id)

    @property
    def subframe(self) -> Ints:
        return self.resources.subframe

    def allocation(self, n_vehicles: int) -> Allocation:
        power = None
        if self.power is not None:
            power = np.zeros(n_vehicles)
            power[self.vehicle] = self.power
        return Allocation(*self.resources[1:], power)
