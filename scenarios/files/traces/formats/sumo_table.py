"""SUMO's floating-car data as CSV or Parquet, where persons and containers stand in the vehicles' columns.

A vehicle has a lane and they have only an edge. In a mesoscopic run nothing has a lane, and only the type tells.
"""

from functools import cached_property

from v2vopt.formulations.support.arrays import Mask
from v2vopt.formulations.support.errors import warn
from v2vopt.scenarios.files.tables.batch import Batch
from v2vopt.scenarios.files.traces.formats.plain import PlainTable, layout

_CARRIED = ("DEFAULT_PEDTYPE", "DEFAULT_CONTAINERTYPE")
_ROLES = {role: (f"vehicle{role}", role) for role in ("type", "lane", "edge")} | {"person": ("personid",)}


class SumoTable(PlainTable):
    name = "SUMO floating-car data"
    layout = layout(("timesteptime",), **_ROLES)

    def is_vehicle(self, batch: Batch) -> Mask:
        is_vehicle = super().is_vehicle(batch)
        if "person" in batch.columns:  # xml2csv.py has given them columns of their own
            return is_vehicle
        if self._has_lanes:
            has_lane = ~batch.is_among("lane", [""])
            is_vehicle &= has_lane | batch.is_among("edge", [""]) if "edge" in batch.columns else has_lane
        elif "type" not in batch.columns or any(map(_is_own_type, batch.distinct("type")[0])):
            warn(
                "without lanes, SUMO's table does not tell persons and containers from vehicles, unless they have "
                "the default types; if it has any, run SUMO with --person-fcd-output"
            )
        return is_vehicle & ~batch.is_among("type", _CARRIED) if "type" in batch.columns else is_vehicle

    @cached_property
    def _has_lanes(self) -> bool:
        if "lane" not in self.header.position:
            return False
        return any(any(batch.distinct("lane")[0]) for batch in self.table.batches(("time", "lane")))


class SumoPlainHeadings(SumoTable):
    """As written with --output.column-header plain."""

    layout = layout(("time", "id", "angle", "type", "pos", "lane", "edge"), **_ROLES)


def _is_own_type(name: str) -> bool:
    return bool(name) and not name.startswith("DEFAULT_")
