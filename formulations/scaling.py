"""Scale factors that keep a solver's absolute tolerances meaningful.

They are powers of two, so scaling loses no digits, and they are 1 for numbers of ordinary size.
"""

import numpy as np

from v2vopt.formulations.arrays import Floats

_ORDINARY = (2.0**-6, 2.0**12)
_LARGEST = 2.0**36


def row_scale(weights: Floats) -> float:
    sizes = np.abs(weights[weights != 0])
    return _scale(_typical(sizes), sizes.max()) if len(sizes) else 1.0


def cost_scale(cost: Floats) -> float:
    """Judged by how far the costs lie apart, since that is what decides between columns."""
    used = cost[cost != 0]
    spread = np.abs(used - _typical(used)) if len(used) else used
    spread = spread[spread > 0]
    return _scale(_typical(spread), np.abs(used).max()) if len(spread) else row_scale(cost)


def _typical(values: Floats) -> float:
    sample = np.sort(values[:: len(values) // 1009 + 1])
    return float(sample[(len(sample) - 1) // 2])


def _scale(typical: float, largest: float) -> float:
    if _ORDINARY[0] <= typical <= _ORDINARY[1] and largest <= _LARGEST:
        return 1.0
    return float(2.0 ** np.floor(min(-np.log2(typical), np.log2(_LARGEST) - np.log2(largest), 1000)))
