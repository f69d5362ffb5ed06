"""`read_trace`: a traffic trace as a stream of snapshots."""

import math
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any

from v2vopt.formulations.support.arrays import number, one_of
from v2vopt.formulations.support.atomic import PathLike
from v2vopt.formulations.support.errors import InputError
from v2vopt.scenarios.files.tables.table import Table
from v2vopt.scenarios.files.text import first_bytes, reading
from v2vopt.scenarios.files.traces import trace_tables
from v2vopt.scenarios.files.traces.coordinates import COORDINATES, in_metres
from v2vopt.scenarios.files.traces.formats.sumo_xml import is_xml, xml_steps
from v2vopt.scenarios.radio.snapshot import Snapshot

_SAME_TIME_S = 1e-6


def sample_trace(name: str = "highway") -> Path:
    """A short SUMO trace that ships with v2vopt: "highway" (234 vehicles) or "grid" (590)."""
    one_of(name, ("highway", "grid"), "the sample trace")
    return Path(__file__).with_name(f"sample_{name}.xml.gz")


def read_trace(
    path: PathLike,
    *,
    start: float | None = None,
    end: float | None = None,
    coordinates: str | None = None,
    step_s: float | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Generator[Snapshot, None, None]:
    """Stream the steps of SUMO FCD (XML or CSV), a time,id,x,y table or a GPS log, gzipped or not.

    Args:
        start, end: The first and last time to yield, in seconds. A span with no step in it is an error.
        coordinates: "metres" or "degrees" (x is longitude), where the file does not say.
        step_s: For a table: interpolate at this interval. The default is 1 s if vehicles' time stamps differ.
        sheet, encoding, decimal: As for `read_problem`.
    """
    path = Path(path)
    first = -math.inf if start is None else number(start, "the start time")
    last = math.inf if end is None else number(end, "the end time", at_least=first)
    if coordinates is not None:
        one_of(coordinates, COORDINATES, "coordinates")
    if step_s is not None:
        number(step_s, "step_s", at_least=0.01)
    with reading(path):
        if not first_bytes(path, 4).startswith((b"PK", b"\xd0\xcf")) and is_xml(path, encoding):
            if step_s or sheet or decimal:
                raise InputError("--step, --sheet and --decimal are for tables, not for XML")
            steps = xml_steps(path, encoding)
        else:
            table = Table(
                path, trace_tables.NAMES, trace_tables.REQUIRED, encoding=encoding, sheet=sheet, decimal=decimal
            )
            steps = trace_tables.table_steps(table, step_s)
        before, after, found = None, None, False
        for snapshot in in_metres(steps, coordinates):
            if snapshot.time > last + _SAME_TIME_S:
                after = snapshot.time
                break
            if snapshot.time < first - _SAME_TIME_S:
                before = snapshot.time
                continue
            found = True
            yield snapshot
            if snapshot.time >= last - _SAME_TIME_S:
                break
        if not found:
            raise InputError(_no_step(first, last, before, after))


def read_snapshot(path: PathLike, time: float | None = None, **options: Any) -> Snapshot:
    """The step at `time`, or else the first that has vehicles. The options are those of `read_trace`."""
    with closing(read_trace(path, start=time, end=time, **options)) as steps:
        for snapshot in steps:
            if len(snapshot) or time is not None:
                return snapshot
    raise InputError(f"{path}: no step has any vehicle")


def _no_step(first: float, last: float, before: float | None, after: float | None) -> str:
    if before is None and after is None:
        return "the trace has no steps"
    wanted = f"at time {first:.15g}" if first == last else f"from time {first:.15g} to {last:.15g}"
    if before is None or after is None:
        return f"there is no step {wanted}; the trace " + (
            f"ends at {before:.15g}" if after is None else f"starts at {after:.15g}"
        )
    return f"there is no step {wanted}; the nearest are at {before:.15g} and {after:.15g}"
