"""Build and improve an allocation by matching one cluster at a time, with the other vehicles held still."""

import numpy as np

from v2vopt.formulations.compiled.form import Form
from v2vopt.formulations.support.arrays import Floats, Ints
from v2vopt.formulations.support.indexing import best_of_last_axis
from v2vopt.solvers.anytime.occupancy import Occupancy
from v2vopt.solvers.common.clock import Clock
from v2vopt.solvers.matching.assignment import match

_SHUFFLES = 3


class Rematcher:
    """`weights` are the macro-vertex values, net of the `shadow` price on the budget."""

    def __init__(self, form: Form, shadow: float, rng: np.random.Generator) -> None:
        self._form, self._rng = form, rng
        self._net = form.menu.sections[0].view(form.net_value(shadow))
        self._by_resource = best_of_last_axis(self._net)
        self.weights = best_of_last_axis(self._by_resource)
        self._grid = Occupancy(form)
        self._order = _growing_order(form)
        self._value = np.zeros(form.shape[0])

    @property
    def ids(self) -> Ints:
        """The present choices. They may leave vehicles out."""
        vehicle = np.flatnonzero(self._grid.subframe >= 0)
        resource = vehicle, self._grid.subframe[vehicle], self._grid.subchannel[vehicle]
        return np.ravel_multi_index((*resource, self._net[resource].argmax(axis=-1)), self._net.shape)

    @property
    def decisive(self) -> float:
        """A bonus that outweighs all differences of value in a matching."""
        usable = self.weights[self.weights > -np.inf]
        return float(np.ptp(usable) + 1.0 if len(usable) else 1.0) * self._form.shape[1]

    def build(self, clock: Clock, bonus: Floats | None = None, prices: Floats | None = None) -> None:
        """Seat everyone afresh. Edges gain a `bonus`, and vehicles pay the `prices` of their other clusters."""
        self._grid.clear()
        if prices is not None:
            bonus = (0.0 if bonus is None else bonus) - self._form.clusters.of_vehicle @ prices
        for cluster, _, newcomers in self._order:
            if len(newcomers) and not clock.expired:
                own = 0.0 if prices is None else prices[cluster]
                self._seat(newcomers, 0.0 if bonus is None else bonus[newcomers] + own)

    def resume(self, ids: Ints, clock: Clock) -> None:
        """Seat everyone afresh, keeping as many of these choices' subframes as the matchings can."""
        earlier, bonus = self._form.menu.choices(ids), np.zeros(self.weights.shape)
        bonus[earlier.vehicle, earlier.starts.subframe] = self.decisive
        self.build(clock, bonus)

    def improve(self, clock: Clock) -> None:
        """Re-match each cluster until that gains nothing. Random re-matching first makes room for any left out."""
        for _ in range(_SHUFFLES):
            if (self._grid.subframe < 0).any() and not self._form.optional.any():
                self._sweep(clock, noise=np.abs(self._value).max() + 1.0)
        while not clock.expired:
            served, value = (self._grid.subframe >= 0).sum(), self._value.sum()
            self._sweep(clock)
            if ((self._grid.subframe >= 0).sum(), self._value.sum()) <= (served, value + 1e-12 * abs(value)):
                return

    def _sweep(self, clock: Clock, noise: float = 0.0) -> None:
        for _, members, _ in self._order:
            if clock.expired:
                return
            self._grid.lift(members)
            self._seat(members, noise * self._rng.random((len(members), self._form.shape[1])) if noise else 0.0)

    def _seat(self, vehicles: Ints, bonus: Floats | float) -> None:
        form, grid, local = self._form, self._grid, np.arange(len(vehicles))
        if grid.packing:
            values = np.where(grid.open_edges(vehicles), self._by_resource[vehicles], -np.inf)
            weights = best_of_last_axis(values)
        else:
            weights = np.where(grid.free_subframes(vehicles), self.weights[vehicles], -np.inf)
        subframe = match(weights + bonus)
        for optional in (form.optional[vehicles], np.ones(len(vehicles), dtype=bool)):
            subframe = match(weights + bonus, optional) if subframe is None and optional.any() else subframe
        assert subframe is not None
        if grid.has_rows_across_subframes:
            subframe = self._place_in_turn(vehicles, subframe)
        else:
            options = values[local, subframe] if grid.packing else self._by_resource[vehicles, subframe]
            subchannel = options.argmax(axis=1)
            grid.place(vehicles, subframe, np.where(subframe >= 0, subchannel, -1))
        self._value[vehicles] = np.where(subframe >= 0, weights[local, subframe], 0.0)

    def _place_in_turn(self, vehicles: Ints, subframe: Ints) -> Ints:
        """A matching cannot see rows that its vehicles fill together, so each takes the best subchannel still open."""
        for vehicle, wanted in zip(vehicles[subframe >= 0], subframe[subframe >= 0], strict=True):
            self._grid.place_if_open(vehicle, wanted, self._by_resource[vehicle, wanted])
        return self._grid.subframe[vehicles]


def _growing_order(form: Form) -> list[tuple[int, Ints, Ints]]:
    """Each cluster, its members and those not met before; next is always the one with most members met.

    Along a road, where clusters are intervals, this order never leaves a vehicle without a subframe.
    """
    clusters = form.clusters
    of_vehicle = clusters.incidence.T.tocsr()
    seen = np.zeros(form.shape[0], dtype=bool)
    met = np.array([0.0 if len(members) else -np.inf for members in clusters.members])
    order = []
    while met.max() > -np.inf:
        cluster = int(met.argmax())
        members = clusters.members[cluster]
        newcomers = members[~seen[members]]
        seen[newcomers] = True
        for vehicle in newcomers.tolist():
            met[of_vehicle.indices[of_vehicle.indptr[vehicle] : of_vehicle.indptr[vehicle + 1]]] += 1
        met[cluster] = -np.inf
        order.append((cluster, members, newcomers))
    return order
