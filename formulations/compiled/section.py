"""The choices of the vehicles that have the same need."""

from dataclasses import dataclass

import numpy as np

from v2vopt.formulations.compiled.grants import Grants
from v2vopt.formulations.support.arrays import Floats, Ints


@dataclass(eq=False)
class Section:
    """A run of a menu's ids, laid out as [vehicle, slot, option, level].

    After the macro-vertex reduction there is one option, which stands for the best. Either `merit` or `kept` then
    says which that is. Levels are grants on the same resources that draw differently on a budget.
    """

    vehicles: Ints
    grants: Grants
    first_id: int
    shape: tuple[int, ...] = ()
    merit: Floats | None = None  # [vehicle, subframe of the period, subchannel]; the best pattern has the most
    kept: Ints | None = None  # [vehicle, slot, 1, level]

    @property
    def size(self) -> int:
        n, slots, options, levels = self.shape
        return n * slots * options * levels

    def view(self, by_id: Floats) -> Floats:
        """This section's part of an array that has a value for each id."""
        return by_id[self.first_id : self.first_id + self.size].reshape(self.shape)

    def of_vehicles(self, by_vehicle: np.ndarray) -> np.ndarray:
        """This section's part of an array by vehicle. One of length 1 broadcasts, and is left as it is."""
        return by_vehicle if len(by_vehicle) in (1, len(self.vehicles)) else by_vehicle[self.vehicles]

    def resources(self, ids: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        """Each choice's vehicle; and for each resource, its choice's position, its subframe and its subchannel."""
        member, slot, option, level = np.unravel_index(ids - self.first_id, self.shape)
        if self.kept is not None:
            option = self.kept[member, slot, 0, level]
        if self.grants.is_one_resource:
            subchannel = option if self.merit is None else self.merit[member, slot].argmax(axis=-1)
            return self.vehicles[member], np.arange(len(ids)), slot, subchannel

        if self.merit is None:
            patterns = self.grants.patterns_of(option)
        else:
            patterns = self.grants.best_patterns(self.merit[member[:, None], self.grants.slots[slot]])
        return self.vehicles[member], *self.grants.resources(slot, patterns)
