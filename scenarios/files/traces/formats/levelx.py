"""The drone data sets highD, inD, rounD and exiD: metres and frames. NN_tracks.csv has two files of facts beside it."""

from functools import cached_property

from v2vopt.formulations.support.arrays import Floats, Mask, number
from v2vopt.formulations.support.errors import warn
from v2vopt.formulations.support.text_files import reading
from v2vopt.scenarios.files.tables.batch import Batch
from v2vopt.scenarios.files.tables.headings import Layout
from v2vopt.scenarios.files.tables.numbers import parse_number
from v2vopt.scenarios.files.tables.table import Table
from v2vopt.scenarios.files.traces.formats.plain import PlainTable, layout

_USUAL_FRAME_RATE = 25
_NO_VEHICLES = ("pedestrian", "bicycle")


class _DroneRecording(PlainTable):
    def unit(self) -> str:
        return "m"

    def tick_s(self) -> float | None:
        if "frame" not in self.header.words("time"):
            return super().tick_s()
        facts = self._facts("recordingMeta", "framerate")
        if not facts:
            warn(f"no recordingMeta.csv lies beside the tracks, so {_USUAL_FRAME_RATE} frames a second were assumed")
            return 1 / _USUAL_FRAME_RATE
        rate = parse_number(facts[0][0].replace(",", "."), ".", 2, "frameRate")
        return 1 / number(rate, "frameRate", above=0)

    def _facts(self, kind: str, *headings: str) -> list[list[str]]:
        """Those columns of the file NN_`kind`.csv, if there is one."""
        tracks = self.table.path
        if tracks is None or "tracks" not in tracks.name:
            return []
        name = tracks.name.rpartition("tracks")[0] + kind
        path = next(
            filter(lambda path: path.is_file(), (tracks.with_name(name + end) for end in (".csv", ".csv.gz"))), None
        )
        if path is None:
            return []
        with reading(path):
            table = Table(path, [Layout({word: (word,) for word in headings}, headings)])
            header = table.header
            return [[cells[header.position[word]] for word in headings] for _, cells in table.body()] if header else []


class HighD(_DroneRecording):
    name = "highD"
    layout = layout(("frame", "id", "width", "height"), time=("frame",), width=("width",), height=("height",))

    def positions(self, batch: Batch, decimal: str) -> tuple[Floats, Floats]:
        """The middle of the box, of which the file has a corner."""
        x, y = super().positions(batch, decimal)
        return x + batch.numbers("width", decimal) / 2, y + batch.numbers("height", decimal) / 2


class InD(_DroneRecording):
    name = "inD, rounD or exiD"
    layout = layout(
        ("trackid", "frame"),
        time=("frame",),
        x=("xcenter",),
        y=("ycenter",),
        width=("width",),
        recording=("recordingid",),
    )

    def is_vehicle(self, batch: Batch) -> Mask:
        """Without the tracks' classes, the width tells: these data sets give pedestrians and cyclists none."""
        if self._classes:
            return ~batch.is_among("vehicle", {track for track, kind in self._classes if kind.lower() in _NO_VEHICLES})
        if "width" not in batch.columns:
            return super().is_vehicle(batch)
        return ~batch.is_among("width", {width for width in batch.distinct("width")[0] if not width.strip("0.,")})

    @cached_property
    def _classes(self) -> list[list[str]]:
        return self._facts("tracksMeta", "trackid", "class")
