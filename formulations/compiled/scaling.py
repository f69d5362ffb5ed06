"""Scale factors that keep a solver's absolute tolerances meaningful.

They are powers of two, so scaling loses no digits, and they are 1 for numbers of ordinary size.
"""

import numpy as np

from v2vopt.formulations.support.arrays import Floats
from v2vopt.formulations.support.errors import InputError

ORDINARY = (2.0**-6, 2.0**12)
PRECISE_COST = 8.0  # at this size, a solver's tolerances are well within the tolerance of "optimal"
_LARGEST_COEFFICIENT, _LARGEST_COST = 2.0**46, 2.0**60  # HiGHS refuses 1e15, and takes 1e20 for infinity
_SAMPLE = 4001


def row_scale(weights: Floats) -> float:
    sizes = np.abs(weights[weights != 0])
    return _scale(_small(_distinct(sizes)), sizes.max(), _LARGEST_COEFFICIENT) if len(sizes) else 1.0


def cost_scale(cost: Floats, least: float = PRECISE_COST) -> float:
    """Also judged by how far the costs lie apart, since that is what decides between columns."""
    used = cost[cost != 0]
    if not np.isfinite(used).all():
        raise InputError("the objective overflows: use smaller units for the rates, priorities or costs")
    if not len(used):
        return 1.0
    values, largest = _distinct(used), np.abs(used).max()
    small = _small(np.unique(np.abs(values)))
    if len(values) > 2:
        small = min(small, float(np.median(np.abs(values - np.median(values)))))
    scale = _scale(small, largest, _LARGEST_COST, least)
    if np.median(np.abs(values)) * scale < ORDINARY[0] ** 2:
        raise InputError(
            f"a weight of size {largest:g} is too far from the others for an LP or ILP solver. "
            "Mark a forbidden resource with allowed=, not with a penalty."
        )
    return scale


def _distinct(values: Floats) -> Floats:
    """Sorted and counted once each, so that a penalty on most entries does not pass for the typical size."""
    return np.unique(values[:: len(values) // _SAMPLE + 1])


def _small(sizes: Floats) -> float:
    """A size from the low end, but not so far below the middle that it is only the tail of a weight that decays."""
    middle, low = sizes[(len(sizes) - 1) // 2], sizes[len(sizes) // 10]
    return float(low if middle > ORDINARY[1] else max(low, middle / 8))


def _scale(small: float, largest: float, limit: float, least: float = ORDINARY[0]) -> float:
    if least <= small <= ORDINARY[1] and largest <= limit:
        return 1.0
    wanted = np.ceil(np.log2(max(least, 1.0)) - np.log2(small))
    return float(2.0 ** np.floor(min(wanted, np.log2(limit) - np.log2(largest), 1000)))
