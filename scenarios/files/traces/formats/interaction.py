"""The INTERACTION data set: metres and milliseconds, with pedestrians and cyclists among the vehicles."""

from v2vopt.formulations.support.arrays import Mask
from v2vopt.scenarios.files.tables.batch import Batch
from v2vopt.scenarios.files.traces.formats.plain import PlainTable, layout

_NO_VEHICLES = ("pedestrian/bicycle", "pedestrian", "bicycle")


class Interaction(PlainTable):
    name = "INTERACTION"
    layout = layout(
        ("trackid", "timestampms", "agenttype"), time=("timestampms",), type=("agenttype",), recording=("caseid",)
    )

    def unit(self) -> str:
        return "m"

    def is_vehicle(self, batch: Batch) -> Mask:
        return ~batch.is_among("type", _NO_VEHICLES)
