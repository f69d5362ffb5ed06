"""A resource for each vehicle of a snapshot."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from v2vopt.formulations.allocation import by_id, resources_of
from v2vopt.formulations.support.arrays import Ints, ReadOnly, whole_number
from v2vopt.formulations.support.errors import InputError
from v2vopt.scenarios.radio.snapshot import Snapshot

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("time", "vehicle", "subframe", "subchannel")
MAX_SUBFRAMES, MAX_SUBCHANNELS = 1000, 50


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(ReadOnly):
    """`subframe` and `subchannel` are 0-based, one entry for each of `vehicles`; -1 is a vehicle that is silent."""

    time: float
    vehicles: tuple[Hashable, ...]
    subframe: Ints
    subchannel: Ints

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(
            dict(zip(COLUMNS, (self.time, list(self.vehicles), self.subframe, self.subchannel), strict=True))
        )

    def __repr__(self) -> str:
        return f"Schedule({len(self.vehicles)} vehicles, time={self.time:.15g})"


def ids_of(given: Any, snapshot: Snapshot) -> tuple[Hashable, ...]:
    """The vehicles that a schedule, a result or a table of one speaks of. Bare arrays follow the snapshot."""
    ids = tuple(given["vehicle"]) if "vehicle" in getattr(given, "columns", ()) else None
    if ids is not None and len(set(ids)) < len(ids):
        raise InputError("the table has a vehicle twice; pass the rows of one time only")
    return ids or getattr(getattr(given, "problem", given), "vehicles", snapshot.vehicles)


def resources_in(snapshot: Snapshot, given: Any) -> tuple[Ints, Ints]:
    """The snapshot's subframes and subchannels, with -1 for the vehicles that `given` lacks."""
    ids = ids_of(given, snapshot)
    return by_id(snapshot.vehicles, ids, *resources_of(given, len(ids)))


def resources_on_grid(snapshot: Snapshot, given: Any, name: str, subframes: int, subchannels: int) -> tuple[Ints, Ints]:
    """As `resources_in`, for an argument `name` that must fit the grid."""
    subframe, subchannel = resources_in(snapshot, given)
    if subframe.max(initial=0) >= subframes or subchannel.max(initial=0) >= subchannels:
        raise InputError(f"{name} uses a resource outside {subframes} subframes and {subchannels} subchannels")
    return subframe, subchannel


def check_grid(subframes: int, subchannels: int) -> None:
    for name, count, limit in (("subframes", subframes, MAX_SUBFRAMES), ("subchannels", subchannels, MAX_SUBCHANNELS)):
        if whole_number(count, name, at_least=1) > limit:
            raise InputError(f"{count} {name} are more than the limit of {limit}")
