"""The channel that reproduces the paper's figures. The paper does not state its own; this one is a fit."""

import numpy as np

from v2vopt.formulations.support.arrays import Floats, whole_number


def paper_sinr_db(
    vehicles: int = 100, subframes: int = 100, subchannels: int = 7, *, seed: int | np.random.Generator = 0
) -> Floats:
    """SINR in dB from the channel that fits the paper: independent Normal(15, 4.2), rounded and clipped to 1..30.

    Args:
        vehicles: N.
        subframes: S.
        subchannels: K.
        seed: A number, or a NumPy generator.

    Examples:
        >>> vo.paper_sinr_db(4, 5, 2).shape
        (4, 5, 2)
    """
    sizes = {"vehicles": vehicles, "subframes": subframes, "subchannels": subchannels}
    shape = [whole_number(size, name, at_least=1) for name, size in sizes.items()]
    return np.clip(np.random.default_rng(seed).normal(15, 4.2, shape).round(), 1, 30)
