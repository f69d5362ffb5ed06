"""Every choice that is open to every vehicle, held as arrays rather than as a list.

The arrays are [vehicle, subframe, option, level]. An option is a subchannel; after the macro-vertex reduction there
is one, which stands for the best. Levels are grants on the same resources that draw differently on a budget. A
choice's id is its position in the flattened arrays, and a value of -inf marks a choice that does not exist.
"""

from dataclasses import dataclass, replace

import numpy as np

from v2vopt.formulations.compiled.choices import Choices, Resources
from v2vopt.formulations.support.arrays import AXES, Floats, Ints
from v2vopt.formulations.support.indexing import best_of_last_axis


@dataclass(frozen=True, eq=False)
class Menu:
    value: Floats
    rate: Floats
    power: Floats | None
    merit: Floats | None  # where reduced: [vehicle, subframe, subchannel], highest on the subchannel that was kept
    has_levels: bool

    @property
    def is_reduced(self) -> bool:
        return self.merit is not None

    @property
    def levels(self) -> int:
        return self.value.shape[3]

    @property
    def axes(self) -> dict[str, int]:
        """The axes of a variable that has one cell for each id."""
        axes = dict(zip((*AXES, "level"), self.value.shape, strict=True))
        dropped = ("subchannel",) * self.is_reduced + ("level",) * (not self.has_levels)
        return {name: size for name, size in axes.items() if name not in dropped}

    def ids(self) -> Ints:
        return np.flatnonzero(self.value > -np.inf)

    def ids_of(self, vehicle: int) -> Ints:
        return vehicle * self.value[0].size + np.flatnonzero(self.value[vehicle] > -np.inf)

    def choices(self, ids: Ints) -> Choices:
        vehicle, subframe, subchannel, _ = index = np.unravel_index(ids, self.value.shape)
        if self.merit is not None:
            subchannel = self.merit[vehicle, subframe].argmax(axis=-1)
        resources = Resources(np.arange(len(ids)), vehicle, subframe, subchannel)
        power = None if self.power is None else self.power[index]
        return Choices(ids, vehicle, resources, self.value[index], self.rate[index], power)

    def by_subframe(self, value: Floats) -> Floats:
        """[vehicle, subframe]: the best of a value for each choice. These are the paper's macro-vertices."""
        return best_of_last_axis(value.reshape(*self.value.shape[:2], -1))

    def best_in(self, subframe: Ints, value: Floats) -> Ints:
        """The id of each vehicle's best choice in its subframe. Vehicles at -1 are left out."""
        n, s = self.value.shape[:2]
        vehicle = (subframe >= 0).nonzero()[0]
        cell = vehicle * s + subframe[vehicle]
        options = value.reshape(n * s, -1)
        return cell if options.shape[1] == 1 else cell * options.shape[1] + options[cell].argmax(axis=1)

    def nearest(self, subframe: Ints, subchannel: Ints | None) -> Ints:
        """The ids of the best choices on these resources, for those vehicles that have one."""
        value = self.value
        if subchannel is not None and not self.is_reduced:
            wanted = np.arange(value.shape[2]) == subchannel[:, None]
            value = np.where(wanted[:, None, :, None], value, -np.inf)
        ids = self.best_in(subframe, value)
        return ids[value.ravel()[ids] > -np.inf]

    def of_vehicles(self, vehicles: Ints) -> "Menu":
        arrays: dict = {key: value[vehicles] for key, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)
