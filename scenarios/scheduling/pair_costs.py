"""The receptions that vehicles are expected to lose by sharing a subframe or a resource, from positions alone.

Under shadowing, a link's chance of failing depends on its length and on the interference at its receiver. Both
are put in bins, so summing over receivers for every pair of vehicles is one sparse matrix product.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from v2vopt.formulations.support.arrays import Floats, Ints
from v2vopt.scenarios.radio.channel import Channel, from_db, mean_snr_db, spread_db

_RINGS = 20  # of link length, finer near the sender
_INR_DB = np.arange(-20, 90, 0.5)  # interference over noise; the lowest counts as none
_LEAST_SPREAD_DB = 1.5  # without shadowing, the cost would be a step with nothing to descend
_MAX_OUTSIDERS = 3000


class PairCosts:
    """The costs of some `members` of a snapshot, with each other and with the vehicles outside.

    `work` caps the multiplications for a layer. Where the receivers would take more, neighbouring ones are merged.
    """

    def __init__(self, positions: Floats, members: Ints, channel: Channel, range_m: float, work: float) -> None:
        self._positions, self._members, self._channel, self._range = positions, members, channel, range_m
        self._own = positions[members]
        self._away = KDTree(self._own).query(positions)[0]
        receivers = positions[self._away <= range_m]
        probes = self._own[:: len(members) // 32 + 1]
        audience = (cdist(probes, receivers) <= range_m).sum(axis=1).mean()
        merged = int(np.ceil((audience * len(members) + 3 * _RINGS * len(receivers)) * len(members) / work))
        starts = np.arange(0, len(receivers), merged)
        weight = np.diff(starts, append=len(receivers))
        self._receivers = np.add.reduceat(receivers[KDTree(receivers, leafsize=1).indices], starts) / weight[:, None]

        self._distance = cdist(self._own, self._receivers).astype(np.float32)
        sender, receiver = np.nonzero((self._distance <= range_m) & (self._distance > 0))
        column = self._ring(self._distance[sender, receiver]) * len(weight) + receiver
        rows = np.searchsorted(sender, np.arange(len(members) + 1))
        shape = (len(members), _RINGS * len(weight))
        self._links = sparse.csr_array((weight[receiver].astype(np.float32), column, rows), shape)

        margin = (
            mean_snr_db(channel, range_m * ((np.arange(_RINGS)[:, None] + 0.5) / _RINGS) ** 2) - channel.threshold_db
        )
        sigma, inr = max(spread_db(channel), _LEAST_SPREAD_DB), from_db(_INR_DB) * (_INR_DB[0] < _INR_DB)
        # The interferer's shadowing counts as far as it, rather than the noise, is what the receiver hears.
        decoded = ndtr((margin - 10 * np.log10(1 + inr)) / (sigma * np.hypot(1, inr / (1 + inr))))
        self._alone = decoded[:, 0].astype(np.float32)
        self._loss = (decoded[:, :1] - decoded).clip(0).astype(np.float32)  # [ring, interference]

    def among_members(self, subchannels: int) -> tuple[list[Floats], Floats]:
        """Symmetric [member, member] layers, and a [subchannel, subchannel] mix for the last of them.

        A pair in one subframe pays the first layer, and the second too if on one subchannel. Under the LTE mask
        there is a third: the step from its least leakage to its most, of which a pair pays its share of the mix.
        """
        leakage, other = self._channel.leakage(subchannels), ~np.eye(subchannels, dtype=bool)
        amplitude = np.sqrt((leakage + leakage.T) / 2)
        least, most = (amplitude[other].min(), amplitude[other].max()) if subchannels > 1 else (1.0, 1.0)
        inr_db = mean_snr_db(self._channel, self._distance.T).astype(np.float32)
        apart = cdist(self._own, self._own)
        ring = np.where(apart <= self._range, self._ring(apart), _RINGS)

        def layer(level: float) -> Floats:
            leak_db = 20 * np.log10(max(level, 1e-30))
            lost = self._lost(inr_db + np.float32(leak_db))
            # The interferer is a receiver too, and half-duplex takes whatever its own signal left it.
            left = self._alone - self._loss[:, _level(mean_snr_db(self._channel, 0) + leak_db)]
            lost += np.append(left, np.float32(0))[ring]
            np.fill_diagonal(lost, 0)
            return lost + lost.T

        shared = layer(least)
        layers = [shared, layer(1.0) - shared] + ([layer(most) - shared] if most > least else [])
        return layers, (other * (amplitude - least) / (most - least or 1)).astype(np.float32)

    def from_outside(self, resource: Ints, subframes: int, subchannels: int) -> Floats:
        """[subframe, subchannel, member]: the loss to the nearest outsiders, doubled for what they lose in turn."""
        outside = np.setdiff1d(np.arange(len(resource)), self._members)
        outside = outside[np.argsort(self._away[outside])[:_MAX_OUTSIDERS]]
        n, grid = len(outside), (subframes, subchannels, -1)
        users = sparse.csc_array((np.ones(n), resource[outside], np.arange(n + 1)), (subframes * subchannels, n))
        power = users @ from_db(mean_snr_db(self._channel, cdist(self._positions[outside], self._receivers)))
        inr = (self._channel.leakage(subchannels).T @ power.reshape(grid)).reshape(power.shape)
        return 2 * self._lost(10 * np.log10(inr.T + 1e-9)).T.reshape(grid)

    def _lost(self, inr_db: Floats) -> Floats:
        """[member, case], from the interference at each [receiver, case]."""
        return self._links @ self._loss.take(_level(inr_db), axis=1).reshape(-1, inr_db.shape[1])

    def _ring(self, distance: Floats) -> Ints:
        return np.minimum(np.sqrt(distance / self._range) * _RINGS, _RINGS - 1).astype(np.intp)


def _level(inr_db: Floats) -> Ints:
    position = (inr_db - float(_INR_DB[0])) / float(_INR_DB[1] - _INR_DB[0]) + 0.5
    return np.clip(position, 0, len(_INR_DB) - 1).astype(np.intp, order="C")
