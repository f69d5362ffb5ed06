"""Schedule for packet reception by iterated macro-vertex matching.

Each round lifts nearby vehicles that hold distinct subframes, and seats them again by one matching with all
others held still. No two of them end in one subframe, so the matching prices every pair. Noise on the costs,
which fades as the rounds go on, lets a search from cold leave local optima.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from v2vopt.formulations.arrays import Floats, Ints
from v2vopt.scenarios.channel import Channel
from v2vopt.scenarios.pair_costs import PairCosts
from v2vopt.solvers.clock import Clock

# Larger snapshots are cut into tiles, several times over, which keeps time and memory close to linear.
_UNTILED_VEHICLES = 900
_TILE_VEHICLES = 600
_TILINGS = 3
_TILED_EFFORT = 0.25  # of each tiling; pricing a tile takes the rest

_SWEEPS = 140  # how often each vehicle is lifted, given the time
_MAX_ROUNDS = 2500
_LIFTED_SHARE = 0.9  # the other subframes can gain a vehicle without losing one
_QUIET_SHARE = 0.15  # the last rounds have no noise
_PRICING_WORK = 2e8  # multiplications for a layer of pair costs: at most this,
_PRICING_WORK_PER_SECOND = 2.5e8  # and at most this for each second that a tile has
_LEAST_SECONDS = 0.015  # with less, a tile is not worth pricing


@dataclass(frozen=True)
class IteratedMatching:
    positions: Floats
    subframes: int
    subchannels: int
    channel: Channel
    range_m: float
    rng: np.random.Generator

    def improve(self, resource: Ints, clock: Clock, warm: bool) -> None:
        """Change `resource`, which is subframe * K + subchannel for each vehicle, in place."""
        n = len(resource)
        count, tilings = (1, 1) if n <= _UNTILED_VEHICLES else (math.ceil(n / _TILE_VEHICLES), _TILINGS)
        for turn in range(tilings):
            for number, members in enumerate(self._tiles(np.arange(n), count)):
                if clock.remaining < _LEAST_SECONDS:
                    return
                seconds = max(clock.remaining / ((tilings - turn) * count - number), min(clock.remaining, 0.08))
                heat = np.subtract(1, np.array([turn, turn + 1]) / tilings / (1 - _QUIET_SHARE)) * (not warm)
                self._visit(members, resource, clock.share(at_most=seconds), 1 if count == 1 else _TILED_EFFORT, heat)

    def _visit(self, members: Ints, resource: Ints, clock: Clock, effort: float, heat: Floats) -> None:
        """Give one tile a share of the full effort, with noise that goes from `heat[0]` to `heat[1]`."""
        work = min(_PRICING_WORK * effort**1.5, _PRICING_WORK_PER_SECOND * max(clock.remaining, _LEAST_SECONDS))
        costs = PairCosts(self.positions, members, self.channel, self.range_m, work)
        tile = _Tile(self, members, resource[members], *costs.among_members(self.subchannels))
        if len(members) < len(resource):
            tile.loads[1] += costs.from_outside(resource, self.subframes, self.subchannels)
        rounds = math.ceil(effort * min(_SWEEPS * max(len(members) / self.subframes, 1), _MAX_ROUNDS))
        allowed = clock.remaining
        for done in range(rounds):
            if clock.expired:
                break
            progress = max(done / rounds, 1 - clock.remaining / allowed if allowed < math.inf else 0)
            tile.rematch(max(float(heat[0] + progress * (heat[1] - heat[0])), 0.0))
        resource[members] = tile.resource

    def _tiles(self, members: Ints, count: int) -> list[Ints]:
        """Compact tiles of about equal size, cut differently each time."""
        if count == 1:
            return [members]
        points = self.positions[members]
        direction = np.linalg.eigh(np.cov(points.T))[1][:, 1] + self.rng.normal(0, 0.3, 2)
        members = members[np.argsort(points @ direction)]
        cut = int(len(members) * (count // 2 + self.rng.uniform(-0.2, 0.2)) / count)
        return self._tiles(members[:cut], count // 2) + self._tiles(members[cut:], count - count // 2)


class _Tile:
    """Some vehicles, and what each of them would pay on each resource, kept up to date as they move."""

    def __init__(
        self, search: IteratedMatching, members: Ints, resource: Ints, layers: list[Floats], mix: Floats
    ) -> None:
        self._s, self._k, self._rng = search.subframes, search.subchannels, search.rng
        self._points, self.resource = search.positions[members] @ [1, 1j], resource
        self._layers, self._mix, self._noise_unit = layers, mix, 0.0
        n = len(members)
        users = sparse.csc_array((np.ones(n, np.float32), resource, np.arange(n + 1)), (self._s * self._k, n))
        # For each layer, [subframe, subchannel, vehicle]: its sum over the users there.
        self.loads = [(users @ layer).reshape(self._s, self._k, n) for layer in layers]
        self.loads[0] = self.loads[0].sum(axis=1, keepdims=True)

    def rematch(self, noise: float) -> None:
        group = self._pick()
        rows = [layer[group] for layer in self._layers]
        subframe, subchannel = np.divmod(self.resource[group], self._k)
        for load, row in zip(self.loads, rows, strict=True):
            load[subframe, subchannel % load.shape[1]] -= row

        shared, own, *leaked = (load.take(group, axis=2) for load in self.loads)
        by_subchannel = own + self._mix @ leaked[0] if leaked else own
        macro = (shared[:, 0] + by_subchannel.min(axis=1)).T
        each, subframe = linear_sum_assignment(macro + noise * self._jitter(macro) if noise else macro)
        subchannel = by_subchannel[subframe, :, each].argmin(axis=1)

        for load, row in zip(self.loads, rows, strict=True):
            load[subframe, subchannel % load.shape[1]] += row
        self.resource[group] = subframe * self._k + subchannel

    def _jitter(self, macro: Floats) -> Floats:
        """Gumbel noise, of the size of the step from a vehicle's best subframe to its second best."""
        two = np.partition(macro, min(1, self._s - 1), axis=1)[:, :2]
        self._noise_unit += (float(np.mean(two[:, -1] - two[:, 0])) - self._noise_unit) * (
            0.05 if self._noise_unit else 1
        )
        return self._noise_unit * np.log(self._rng.standard_exponential(macro.shape, np.float32) + 1e-20)

    def _pick(self) -> Ints:
        """From most subframes, the one vehicle that is nearest, roughly, to a random centre."""
        rng, points = self._rng, self._points
        order = np.argsort((np.abs(points - points[rng.integers(len(points))]) + 1) * rng.uniform(1, 2, len(points)))
        first = np.sort(np.unique(self.resource[order] // self._k, return_index=True)[1])
        return order[first[: max(int(_LIFTED_SHARE * self._s), 1)]]
