"""Notice rates that were passed in the wrong shape."""

import re
from typing import Any

from v2vopt.formulations.support.errors import InputError, warn

_MOST_SUBCHANNELS = 27  # in an NR resource pool; LTE has at most 20
_REMEDY = "They must be [vehicle, subframe, subchannel]; np.transpose or np.moveaxis reorders them."


def check_labels(values: Any, name: str) -> None:
    """What a data frame's or an xarray's own labels say against reading it as [vehicle, subframe, subchannel]."""
    if hasattr(values, "columns"):
        headings = {_word(label) for label in values.columns}
        if {"vehicle", "subframe"} <= headings:
            raise InputError(f"{name} is a table with a row for each vehicle and resource; pass it to read_problem")
        if stray := sorted(headings & {"vehicle", "id", "subframe", "subchannel", "cluster", "index", "unnamed0"}):
            warn(f"the column {stray[0]!r} of {name} was read as a subframe. If it is none, use read_problem(frame)")
        axes = [*getattr(getattr(values, "index", None), "names", ()), getattr(values.columns, "name", None)]
        if len(axes) > 2 and {"vehicle", "subframe"} <= set(map(_word, axes[:-1])):
            raise InputError(f"{name} has a row for each vehicle and resource; pass it to read_problem")
        axes = axes[-2:]
    else:
        axes = list(getattr(values, "dims", ()))
    for axis, right in zip(map(_word, axes), ("vehicle", "subframe", "subchannel"), strict=False):
        if axis != right and "vehicle" in (axis, right) and axis in ("vehicle", "subframe", "subchannel"):
            return warn(f"the axes of {name} are labelled {', '.join(map(str, axes))}. {_REMEDY}")


def check_shape(shape: tuple[int, ...], largest_cluster: int) -> None:
    """Real grids have few subchannels, and no more vehicles in a cluster than subframes."""
    n, s, k = shape
    fits_only_if_swapped = s < largest_cluster <= k and k >= max(2 * s, 8)
    is_too_wide = k > _MOST_SUBCHANNELS and any(1 < size <= min(_MOST_SUBCHANNELS, k / 3) for size in (n, s))
    if fits_only_if_swapped or is_too_wide:
        warn(f"there are {n} vehicles, {s} subframes and {k} subchannels, so the axes may be swapped. {_REMEDY}")


def _word(label: object) -> str:
    return re.sub(r"[\W_]+", "", str(label).lower()).removesuffix("s").replace("vehicleid", "vehicle")
