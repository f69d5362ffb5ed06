"""Path loss, shadowing and in-band emission."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from v2vopt.formulations.support.arrays import Floats, Ints, number, one_of, whole_number
from v2vopt.formulations.support.errors import InputError

MODELS = ("winner-b1", "highway", "urban", "nlos")
# TR 37.885: the constant, the factors of log10(metres) and log10(GHz), and the shadowing in dB.
_LOG_DISTANCE = {"highway": (32.4, 20, 20, 3.0), "urban": (38.77, 16.7, 18.2, 3.0), "nlos": (36.85, 30, 18.9, 4.0)}
_LIGHT_M_PER_S = 3e8
_NEAREST_M = 3.0
_BLOCK_HZ = 180e3
_THERMAL_DBM_PER_HZ = -174.0
_QPSK_EVM = 0.175
_CARRIER_AND_IMAGE_DB = -28.0


def from_db(decibels: ArrayLike) -> Floats:
    return np.exp(np.asarray(decibels) * (np.log(10) / 10))


@dataclass(frozen=True)
class Channel:
    """A link budget and a propagation model.

    Args:
        model: "winner-b1" (TR 36.885, line of sight), or "highway", "urban" or "nlos" (TR 37.885).
        shadowing_db: The standard deviation of shadowing. The default is the model's own: 3 dB, or 4 for "nlos".
        leakage_db: A flat in-band emission into every other subchannel, such as -30. The default is the LTE mask.
        threshold_db: The SINR at which a packet is decoded.
        antenna_gain_dbi: At each end.
        subchannel_blocks: Resource blocks of 180 kHz in a subchannel. Noise is taken over that width.
        band_blocks: Resource blocks in the band, for the LTE mask. More are assumed if the subchannels need them.
    """

    model: str = "winner-b1"
    _: KW_ONLY
    shadowing_db: float | None = None
    leakage_db: float | None = None
    threshold_db: float = 5.0
    tx_dbm: float = 23.0
    antenna_gain_dbi: float = 3.0
    antenna_height_m: float = 1.5
    noise_figure_db: float = 9.0
    frequency_ghz: float = 5.9
    subchannel_blocks: int = 7
    band_blocks: int = 50

    def __post_init__(self) -> None:
        one_of(self.model, MODELS, "the channel model")
        for name in ("threshold_db", "tx_dbm", "antenna_gain_dbi", "noise_figure_db"):
            number(getattr(self, name), name)
        for name in ("subchannel_blocks", "band_blocks"):
            whole_number(getattr(self, name), name, at_least=1)
        number(self.antenna_height_m, "antenna_height_m", above=1)
        if number(self.frequency_ghz, "frequency_ghz", above=0) > 1000:
            raise InputError(f"frequency_ghz is {self.frequency_ghz:g}; it is in GHz, as in 5.9")
        if self.shadowing_db is not None:
            number(self.shadowing_db, "shadowing_db", at_least=0)
        if self.leakage_db is not None and number(self.leakage_db, "leakage_db") > 0:
            raise InputError(
                f"leakage_db is relative to the wanted signal, so it is at most 0: try {-self.leakage_db:g}"
            )

    @property
    def noise_dbm(self) -> float:
        return float(_THERMAL_DBM_PER_HZ + 10 * np.log10(self.subchannel_blocks * _BLOCK_HZ) + self.noise_figure_db)

    def path_loss_db(self, distance_m: ArrayLike) -> Floats:
        """Distances under 3 m count as 3 m."""
        distance = np.maximum(distance_m, _NEAREST_M)
        log_d, log_f = np.log10(distance), np.log10(self.frequency_ghz)
        if self.model in _LOG_DISTANCE:
            constant, per_distance, per_frequency, _ = _LOG_DISTANCE[self.model]
            return constant + per_distance * log_d + per_frequency * log_f
        height = self.antenna_height_m - 1  # above the surrounding traffic
        breakpoint_m = 4 * height**2 * self.frequency_ghz * 1e9 / _LIGHT_M_PER_S
        near, far = 22.7 * log_d + 27 + 20 * log_f, 40 * log_d + 7.56 - 34.6 * np.log10(height) + 2.7 * log_f
        return np.where(distance < breakpoint_m, near, far)[()]

    def emission_db(self, blocks_away: ArrayLike) -> Floats:
        """The LTE mask's general term: the power in a block, relative to a used one. The adjacent block is 1 away."""
        floor = -25 - 10 * np.log10(self.band_blocks / self.subchannel_blocks) - 6
        slope = 20 * np.log10(_QPSK_EVM) - 3 - 5 * (np.abs(blocks_away) - 1) / self.subchannel_blocks - 3
        return np.maximum(floor, slope)

    def leakage(self, subchannels: int) -> Floats:
        """[transmitter's subchannel, victim's subchannel]: the share of the power that lands there."""
        k, width = whole_number(subchannels, "subchannels", at_least=1), self.subchannel_blocks
        if self.leakage_db is not None:
            return np.where(np.eye(k, dtype=bool), 1.0, from_db(self.leakage_db))
        if k * width > self.band_blocks:
            return replace(self, band_blocks=k * width).leakage(k)
        block, first = np.arange(k * width), width * np.arange(k)[:, None]
        away = np.maximum(first - block, block - (first + width - 1))
        mirror = self.band_blocks - 1 - block
        image, carrier = (first <= mirror) & (mirror < first + width), np.abs(block - mirror) <= 1
        share = from_db(self.emission_db(away)) + from_db(_CARRIER_AND_IMAGE_DB) * (image.astype(int) + carrier)
        return np.where(np.eye(k, dtype=bool), 1.0, share.reshape(k, k, width).mean(axis=2))


def spread_db(channel: Channel) -> float:
    """The standard deviation of the shadowing."""
    if channel.shadowing_db is not None:
        return channel.shadowing_db
    return _LOG_DISTANCE[channel.model][3] if channel.model in _LOG_DISTANCE else 3.0


def mean_snr_db(channel: Channel, distance_m: ArrayLike) -> Floats:
    return channel.tx_dbm + 2 * channel.antenna_gain_dbi - channel.noise_dbm - channel.path_loss_db(distance_m)


def as_channel(channel: Channel | str) -> Channel:
    return channel if isinstance(channel, Channel) else Channel(channel)


def links(
    channel: Channel, positions: Floats, senders: Ints, receivers: Ints, seed: int | None
) -> tuple[Floats, Floats]:
    """[sender, receiver]: the distance, and the received power over the noise. No seed means no shadowing."""
    distance = cdist(positions[senders], positions[receivers])
    snr_db = mean_snr_db(channel, distance)
    if seed is not None and spread_db(channel):
        snr_db += spread_db(channel) * pair_normals(senders[:, None], receivers, seed)
    return distance, from_db(snr_db)


def pair_normals(first: Ints, second: Ints, seed: int) -> Floats:
    """A standard normal draw for each unordered pair, from a hash (SplitMix64), so that no N x N table is kept."""
    low, high = np.minimum(first, second).astype(np.uint64), np.maximum(first, second).astype(np.uint64)
    state = (low << 32 | high) * np.uint64(0x9E3779B97F4A7C15) + np.random.SeedSequence(seed).generate_state(
        1, np.uint64
    )
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ state >> shift) * np.uint64(factor)
    return ndtri((((state ^ state >> 31) >> 12) + 0.5) / 2.0**52)
