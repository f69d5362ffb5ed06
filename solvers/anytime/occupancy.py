"""Which resources are still open to some vehicles, while the others stay where they are."""

import numpy as np

from v2vopt.formulations.compiled.form import Form
from v2vopt.formulations.rules.blocks import DenseBlock
from v2vopt.formulations.support.arrays import TOLERANCE, Floats, Ints, Mask


class Occupancy:
    """A partial allocation that heuristics change in place.

    Of the side constraints it follows the packing rows, and for each vehicle on its own. That is exact for
    one vehicle at a time, and for a whole cluster where the rows are per subframe.
    """

    def __init__(self, form: Form) -> None:
        n, s, _ = form.shape
        self._subchannels = form.menu.sections[0].shape[2]  # one, if no row tells them apart
        self.subframe, self.subchannel = np.full(n, -1), np.full(n, -1)
        self._clusters_of = form.clusters.of_vehicle
        self._users = np.zeros((len(form.clusters.members), s + 1), dtype=np.float32)  # the last is for -1
        self._memberships: dict[bytes, tuple[Ints, np.ndarray]] = {}
        self.packing = [b for rule in form.rules for b in rule.blocks if isinstance(b, DenseBlock) and b.is_cap]
        self.has_rows_across_subframes = any(1 not in block.axes for block in self.packing)
        self._loads = [np.zeros(block.upper.size) for block in self.packing]
        self._counts = [block.counted(n) for block in self.packing]

    def place(self, vehicles: Ints, subframe: Ints, subchannel: Ints) -> None:
        """Seat vehicles that have no resource, each in a different subframe or at -1."""
        self.subframe[vehicles], self.subchannel[vehicles] = subframe, subchannel
        self._count(vehicles, +1)

    def place_if_open(self, vehicle: int, subframe: int, value: Floats) -> None:
        """Seat a vehicle on the best subchannel of a free subframe that the packing rows still have room for."""
        k, fits = self._subchannels, value > -np.inf
        edges = np.full(k, vehicle), np.full(k, subframe), np.arange(k)
        for block, load, counts in zip(self.packing, self._loads, self._counts, strict=True):
            if counts[vehicle]:
                row, position, weights = block.entries(*edges)
                fits[position] &= load[row] + weights <= block.upper.ravel()[row] * (1 + TOLERANCE)
        if fits.any():
            best = np.where(fits, value, -np.inf).argmax()
            self.place(*(axis[best : best + 1] for axis in edges))

    def lift(self, vehicles: Ints) -> None:
        """Take away the resources of vehicles of one cluster."""
        self._count(vehicles, -1)
        self.subframe[vehicles] = self.subchannel[vehicles] = -1

    def clear(self) -> None:
        self.subframe[:] = self.subchannel[:] = -1
        self._users[:] = 0
        for load in self._loads:
            load[:] = 0

    def free_subframes(self, vehicles: Ints) -> Mask:
        """[vehicle, subframe]: no one in any of the vehicle's clusters is there."""
        clusters, member = self._membership(vehicles)
        return member @ self._users[clusters, :-1] == 0

    def open_edges(self, vehicles: Ints) -> Mask:
        """[vehicle, subframe, subchannel]: free, and within what the packing rows have left."""
        edges = np.repeat(self.free_subframes(vehicles)[..., None], self._subchannels, axis=2)
        for block, load, counts in zip(self.packing, self._loads, self._counts, strict=True):
            if counts[vehicles].any():
                weights = block.of_vehicles(vehicles).weights[..., : self._subchannels]
                edges &= weights <= block.on_grid(np.maximum(block.upper.ravel() * (1 + TOLERANCE) - load, 0))
        return edges

    def _count(self, vehicles: Ints, sign: int) -> None:
        clusters, member = self._membership(vehicles)
        self._users[clusters[:, None], self.subframe[vehicles]] += sign * member.T
        seated = vehicles[self.subframe[vehicles] >= 0]
        for block, load, counts in zip(self.packing, self._loads, self._counts, strict=True):
            if counts[seated].any():
                row, _, weights = block.entries(seated, self.subframe[seated], self.subchannel[seated])
                np.add.at(load, row, sign * weights)

    def _membership(self, vehicles: Ints) -> tuple[Ints, np.ndarray]:
        """The clusters that these vehicles are in, and the dense [vehicle, cluster] incidence on those."""
        starts, indices = self._clusters_of.indptr, self._clusters_of.indices
        if len(vehicles) == 1:
            clusters = indices[starts[vehicles[0]] : starts[vehicles[0] + 1]]
            return clusters, np.ones((1, len(clusters)), dtype=np.float32)
        key = vehicles.tobytes()
        if key not in self._memberships:
            count = starts[vehicles + 1] - starts[vehicles]
            entry = np.repeat(starts[vehicles + 1] - count.cumsum(), count) + np.arange(count.sum())
            clusters, column = np.unique(indices[entry], return_inverse=True)
            member = np.zeros((len(vehicles), len(clusters)), dtype=np.float32)
            member[np.repeat(np.arange(len(vehicles)), count), column] = 1
            self._memberships[key] = clusters, member
        return self._memberships[key]
