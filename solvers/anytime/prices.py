"""Prices on each cluster's subframes, from a smoothed Lagrangian dual.

Each vehicle spreads itself over the subframes by a softmax of value minus price, and a price moves with the
logarithm of its subframe's load, as in Sinkhorn's scaling. Cooling the softmax takes the prices towards the
LP's duals. Rewarding each vehicle for the choice that it leans to then drives the spread to an allocation.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from v2vopt.formulations.compiled.form import Form
from v2vopt.formulations.support.arrays import Floats
from v2vopt.solvers.common.clock import Clock

_MOMENTUM = 0.9
_COOLING = (0.25, 0.12, 0.06, 0.03, 0.015)
_STEPS_PER_TEMPERATURE = 15
_ANNEALING_TEMPERATURE = 0.07
_STEPS_PER_REWARD = 8


class SubframePrices:
    """Temperatures and rewards are in units of how far a vehicle's subframes differ, so scale is irrelevant."""

    def __init__(self, form: Form, weights: Floats) -> None:
        regret = weights.max(axis=1, keepdims=True) - weights
        sample = regret.ravel()[:: regret.size // 4001 + 1]
        sample = sample[(sample > 0) & (sample < np.inf)]
        self._unit = float(np.median(sample)) / 2.5 if len(sample) else 1.0
        self._weights = -np.minimum(regret / self._unit, 1e6).astype(np.float32)
        members = form.clusters.incidence
        self._sum_clusters, self._sum_members = _factored(members)
        # A vehicle in many clusters feels all their prices move, so each must move less.
        depth = members @ members.sum(axis=0) / np.maximum(members.sum(axis=1), 1)
        self._step = (1 / np.maximum(depth, 1))[:, None].astype(np.float32)
        self._prices: Floats = np.zeros((members.shape[0], weights.shape[1]), dtype=np.float32)

    def cool(self, effort: int, clock: Clock) -> Floats:
        """Near-optimal multipliers. Each call goes on from the last, and more effort ends colder."""
        for temperature in _COOLING if effort == 1 else np.array(_COOLING[2:]) / np.sqrt(effort):
            steps = _STEPS_PER_TEMPERATURE * effort
            self._prices, _ = self._settle(self._weights, self._prices, float(temperature), steps, clock)
        return self._prices.astype(float) * self._unit

    def anneal(self, effort: int, clock: Clock, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """A bonus on edges and prices, under which matching cluster by cluster finds a good allocation."""
        # A little noise breaks the symmetry between subframes of equal value.
        weights = self._weights + 1e-3 * rng.random(self._weights.shape, dtype=np.float32)
        prices, spread = self._settle(weights, self._prices, _ANNEALING_TEMPERATURE, 2 * _STEPS_PER_REWARD, clock)
        for reward in np.linspace(0, 1, 8 * effort + 1, dtype=np.float32)[1:]:
            if not clock.expired:
                leaning = weights + reward * spread
                prices, spread = self._settle(leaning, prices, _ANNEALING_TEMPERATURE, _STEPS_PER_REWARD, clock)
        return spread.astype(float) * self._unit, prices.astype(float) * self._unit

    def _settle(
        self, weights: Floats, prices: Floats, temperature: float, steps: int, clock: Clock
    ) -> tuple[Floats, Floats]:
        previous = prices
        for _ in range(steps):
            ahead = prices + _MOMENTUM * (prices - previous)
            spread = weights - self._sum_clusters(ahead)
            spread -= spread.max(axis=1, keepdims=True)
            spread *= 1 / temperature
            np.exp(np.maximum(spread, -40, out=spread), out=spread)
            spread /= spread.sum(axis=1, keepdims=True)
            excess = np.log(np.clip(self._sum_members(spread), 0.1, 10))
            previous, prices = prices, np.maximum(ahead + temperature * self._step * excess, 0)
            if clock.expired:
                break
        return prices, spread


def _factored(members: sparse.csr_array) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    """Products with the transposed and the plain [cluster, vehicle] incidence, done once for each kind of vehicle."""
    by_vehicle, kinds = members.T.tocsr(), dict[bytes, int]()
    kind = np.array(
        [kinds.setdefault(own.tobytes(), len(kinds)) for own in np.split(by_vehicle.indices, by_vehicle.indptr[1:-1])]
    )
    clusters_of = by_vehicle[np.unique(kind, return_index=True)[1]]
    kinds_of = clusters_of.T.tocsr()
    vehicles_of = sparse.csr_array((np.ones(len(kind), np.float32), (kind, np.arange(len(kind)))))
    return lambda prices: (clusters_of @ prices).take(kind, axis=0), lambda spread: kinds_of @ (vehicles_of @ spread)
