"""Blockage by other vehicles, after TR 37.885 as ns-3 has it. It is drawn by distance, not traced."""

from typing import NamedTuple

import numpy as np

from v2vopt.formulations.support.arrays import Floats

_CAR_M, _LORRY_M = 1.6, 3.0


class Blocker(NamedTuple):
    """With this chance, a link loses a further max(0, X) dB, where X is normal."""

    chance: Floats
    mean_db: Floats
    spread_db: float


def blockers(distance_m: Floats, on_highway: bool, antenna_height_m: float, lorry_share: float) -> list[Blocker]:
    """One for each height of vehicle that reaches the antennas."""
    blocked = 1 - line_of_sight_chance(distance_m, on_highway)
    far_db = np.maximum(15 * np.log10(np.maximum(distance_m, 1)) - 41, 0)
    found = []
    for height_m, share in ((_CAR_M, 1 - lorry_share), (_LORRY_M, lorry_share)):
        if share and antenna_height_m <= height_m:
            mean_db, spread_db = (9.0, 4.5) if antenna_height_m < height_m else (5.0, 4.0)
            found.append(Blocker(share * blocked, mean_db + far_db, spread_db))
    return found


def line_of_sight_chance(distance_m: Floats, on_highway: bool) -> Floats:
    if not on_highway:
        return np.minimum(1.05 * np.exp(-0.0114 * distance_m), 1)
    near = 2.1013e-6 * distance_m**2 - 0.002 * distance_m + 1.0193
    return np.where(distance_m <= 475, near, 0.54 - 0.001 * (distance_m - 475)).clip(0, 1)
