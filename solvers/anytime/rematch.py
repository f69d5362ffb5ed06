"""Build and improve an allocation by matching one cluster at a time, with the other vehicles held still."""

import numpy as np

from v2vopt.formulations.allocation import Allocation
from v2vopt.formulations.compiled.reduction import best_rates, best_subchannels
from v2vopt.formulations.compiled.values import Utility
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats, Ints
from v2vopt.solvers.anytime.occupancy import Occupancy
from v2vopt.solvers.common.clock import Clock
from v2vopt.solvers.matching.assignment import match

_SHUFFLES = 3


class Rematcher:
    """`weights` are the macro-vertex values, net of the `shadow` price on power."""

    def __init__(self, problem: Problem, weights: Floats, shadow: float, rng: np.random.Generator) -> None:
        self._problem, self._weights, self._shadow, self._rng = problem, weights, shadow, rng
        self._grid = Occupancy(problem)
        self._order = _growing_order(problem)
        self._value = np.zeros(problem.shape[0])

    @property
    def allocation(self) -> Allocation:
        """It may leave vehicles out."""
        return Allocation(self._grid.subframe, self._grid.subchannel)

    @property
    def decisive(self) -> float:
        """A bonus that outweighs all differences of value in a matching."""
        usable = self._weights[self._weights > -np.inf]
        return float(np.ptp(usable) + 1.0 if len(usable) else 1.0) * self._problem.shape[1]

    def build(self, clock: Clock, bonus: Floats | None = None, prices: Floats | None = None) -> None:
        """Seat everyone afresh. Edges gain a `bonus`, and vehicles pay the `prices` of their other clusters."""
        self._grid.clear()
        if prices is not None:
            bonus = (0.0 if bonus is None else bonus) - self._problem._clusters.incidence.T @ prices
        for cluster, _, newcomers in self._order:
            if len(newcomers) and not clock.expired:
                own = 0.0 if prices is None else prices[cluster]
                self._seat(newcomers, 0.0 if bonus is None else bonus[newcomers] + own)

    def resume(self, subframe: Ints, clock: Clock) -> None:
        """Seat everyone afresh, keeping as many of these subframes as the matchings can."""
        self.build(clock, self.decisive * (subframe[:, None] == np.arange(self._problem.shape[1])))

    def improve(self, clock: Clock) -> None:
        """Re-match each cluster until that gains nothing. Random re-matching first makes room for any left out."""
        for _ in range(_SHUFFLES):
            if (self._grid.subframe < 0).any() and not self._problem._restrictions.optional.any():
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
            self._seat(members, noise * self._rng.random((len(members), self._problem.shape[1])) if noise else 0.0)

    def _seat(self, vehicles: Ints, bonus: Floats | float) -> None:
        problem, grid, local = self._problem, self._grid, np.arange(len(vehicles))
        if grid.packing:
            rates, edges = problem.rates[vehicles], grid.open_edges(vehicles)
            weights = Utility(problem, vehicles[:, None], best_rates(rates, edges)).best(self._shadow)[1]
        else:
            weights = np.where(grid.free_subframes(vehicles), self._weights[vehicles], -np.inf)
        subframe = match(weights + bonus)
        for optional in (problem._restrictions.optional[vehicles], np.ones(len(vehicles), dtype=bool)):
            subframe = match(weights + bonus, optional) if subframe is None and optional.any() else subframe
        assert subframe is not None
        if grid.has_rows_across_subframes:
            subframe = self._place_in_turn(vehicles, subframe)
        else:
            if grid.packing:
                subchannel = best_subchannels(rates, edges, local, subframe)
            else:
                subchannel = best_subchannels(problem.rates, problem._restrictions.usable, vehicles, subframe)
            grid.place(vehicles, subframe, np.where(subframe >= 0, subchannel, -1))
        self._value[vehicles] = np.where(subframe >= 0, weights[local, subframe], 0.0)

    def _place_in_turn(self, vehicles: Ints, subframe: Ints) -> Ints:
        """A matching cannot see rows that its vehicles fill together, so each takes the best subchannel still open."""
        for vehicle, wanted in zip(vehicles[subframe >= 0], subframe[subframe >= 0], strict=True):
            self._grid.place_if_open(vehicle, wanted)
        return self._grid.subframe[vehicles]


def _growing_order(problem: Problem) -> list[tuple[int, Ints, Ints]]:
    """Each cluster, its members and those not met before; next is always the one with most members met.

    Along a road, where clusters are intervals, this order never leaves a vehicle without a subframe.
    """
    clusters = problem._clusters
    of_vehicle = clusters.incidence.T.tocsr()
    seen = np.zeros(problem.shape[0], dtype=bool)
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
