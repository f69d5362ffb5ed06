"""Stream positions from a table: SUMO's CSV, a simulator's time,id,x,y, or a GPS log."""

import math
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from itertools import groupby, islice

from v2vopt.formulations.support.errors import InputError, warn
from v2vopt.scenarios.files.csv_output import from_text
from v2vopt.scenarios.files.tables.numbers import is_number, parse_number
from v2vopt.scenarios.files.tables.table import HEAD_ROWS, VEHICLE_HEADINGS, Header, Table, heading
from v2vopt.scenarios.files.traces.trace_steps import RawStep, parse_time
from v2vopt.scenarios.radio.snapshot import check_vehicle_count

TIME_HEADINGS = ("time", "timesteptime", "times", "timestamp", "datetime", "timestep", "simtime", "t")
_LONGITUDE = ("longitude", "lon", "lng", "long", "longitudedeg", "londeg")
_LATITUDE = ("latitude", "lat", "latitudedeg", "latdeg")
NAMES: dict[str, tuple[str, ...]] = {
    "time": TIME_HEADINGS,
    "vehicle": (*VEHICLE_HEADINGS, "carid", "car", "nodeid", "node", "deviceid", "device", "name"),
    "x": ("x", "vehiclex", "xm", "posx", "xpos", *_LONGITUDE),
    "y": ("y", "vehicley", "ym", "posy", "ypos", *_LATITUDE),
}
REQUIRED = tuple(NAMES)
NAMES["date"] = ("date",)
MAX_GAP_S = 30.0  # a vehicle that is silent for longer has left
_DEFAULT_STEP_S = 1.0

Fix = tuple[float, str, float, float, int]  # time, vehicle, x, y and the row


def table_steps(table: Table, step_s: float | None) -> Iterator[RawStep]:
    """A first pass checks every row and whether the file is in time order; if not, it is sorted on disk."""
    header = table.header = table.header or _implied_header(table)
    at = header.position
    geographic = {heading(header.cells[at["x"]]) in _LONGITUDE, heading(header.cells[at["y"]]) in _LATITUDE}
    if len(geographic) > 1:
        raise InputError(f"row {header.row}: the columns mix metres with degrees")
    degrees = True if geographic == {True} else None
    decimal = table.decimal_mark(table.body(), lambda cells: [cells[at[name]] for name in ("x", "y", "time")])

    def fixes() -> Iterator[Fix]:
        return _located(_fixes(table, at, decimal)) if degrees else _fixes(table, at, decimal)

    in_order, staggered = _survey(fixes(), degrees)
    with closing(sqlite3.connect("", check_same_thread=False)) as spool:  # "" is a temporary file
        if not in_order:
            spool.execute("CREATE TABLE fixes (time REAL, vehicle TEXT, x REAL, y REAL, row INTEGER)")
            spool.executemany("INSERT INTO fixes VALUES (?, ?, ?, ?, ?)", fixes())
            spool.execute("CREATE INDEX by_time ON fixes (time, row)")

        def ordered() -> Iterator[Fix]:
            return fixes() if in_order else spool.execute("SELECT * FROM fixes ORDER BY time, row")

        if step_s is None and (staggered if in_order else _survey(ordered(), degrees)[1]):
            step_s = _DEFAULT_STEP_S
            warn(
                f"the vehicles' time stamps differ, so positions are interpolated every {step_s:g} s, over gaps of "
                f"up to {MAX_GAP_S:g} s; for a sparser log, give its interval with --step"
            )
        steps = _by_stamp(ordered())
        for time, points in steps if step_s is None else _resampled(steps, step_s, degrees):
            yield RawStep(time, list(points), list(points.values()), degrees)


Points = dict[str, tuple[float, float]]


def _implied_header(table: Table) -> Header:
    """Without a header, the columns are time, id, x, y and any others."""
    for row, cells in islice(table.rows(), HEAD_ROWS):
        if len(cells) >= 4 and is_number(cells[2]) and is_number(cells[3]):
            return Header(
                row - 1,
                ["time", "id", "x", "y", *["other"] * (len(cells) - 4)],
                dict(zip(REQUIRED, range(4), strict=True)),
            )
        if sum(map(bool, cells)) >= 3:
            raise InputError(
                f"row {row}: a trace needs columns headed time, id, x and y (or latitude and longitude), "
                f"but has {', '.join(cells)[:200]}"
            )
    raise InputError("found no rows of time, id, x, y")


def _fixes(table: Table, at: dict[str, int], decimal: str) -> Iterator[Fix]:
    """A row with a time alone marks a step, as SUMO writes for an empty one or a person; its vehicle is ""."""
    stamp, time = None, 0.0
    for row, cells in table.body():
        vehicle, x, y = cells[at["vehicle"]], cells[at["x"]], cells[at["y"]]
        text = cells[at["time"]]
        if "date" in at and ":" in text[:3]:  # a time of day
            text = f"{cells[at['date']].split(' ')[0]} {text.zfill(8)}"
        if text != stamp:
            stamp, time = text, parse_time(text, decimal, row)
        if vehicle:
            yield time, from_text(vehicle), parse_number(x, decimal, row, "x"), parse_number(y, decimal, row, "y"), row
        elif x or y:
            raise InputError(f"row {row}: the vehicle is empty")
        else:
            yield time, "", 0.0, 0.0, row


def _located(fixes: Iterator[Fix]) -> Iterator[Fix]:
    """A GPS receiver that has no fix yet writes latitude and longitude 0."""
    for time, vehicle, x, y, row in fixes:
        if vehicle and x == y == 0:
            warn("rows at latitude 0 and longitude 0 mean no fix, and were skipped")
        else:
            yield time, vehicle, x, y, row


def _survey(fixes: Iterator[Fix], degrees: bool | None) -> tuple[bool, bool]:
    """Whether the fixes are in time order, and whether vehicles skip one another's time stamps."""
    seen: dict[str, tuple[float, int]] = {}
    last, stamps, skips, follows, limit = -math.inf, 0, 0, 0, 1024
    for time, vehicle, *_ in fixes:
        if time < last:
            return False, False
        if degrees and 0 < time - last < 1e-3 and 2e4 < time < 8e4 and stamps == 1:
            raise InputError(f"the time {time:.15g} looks like a spreadsheet's day number; format it as a date")
        last, stamps = time, stamps + (time > last)
        if vehicle in seen:
            skipped = stamps - seen[vehicle][1] > 1
            skips, follows = skips + skipped, follows + (not skipped)
        if vehicle:
            seen[vehicle] = time, stamps
        if len(seen) > limit:
            seen = {name: fix for name, fix in seen.items() if time - fix[0] <= MAX_GAP_S}
            limit = 2 * len(seen) + 1024
    if degrees:
        return True, skips > 0 or (follows == 0 and 1 < stamps <= len(seen))
    return True, skips > follows / 4  # a simulator's vehicles may leave and come back now and then


def _by_stamp(fixes: Iterator[Fix]) -> Iterator[tuple[float, Points]]:
    for time, group in groupby(fixes, key=lambda fix: fix[0]):
        points: Points = {}
        for _, vehicle, x, y, row in group:
            if vehicle and points.setdefault(vehicle, (x, y)) != (x, y):
                raise InputError(f"row {row}: vehicle {vehicle!r} has two positions at time {time:.15g}")
            check_vehicle_count(len(points))
        yield time, points


def _resampled(
    steps: Iterator[tuple[float, Points]], step_s: float, degrees: bool | None
) -> Iterator[tuple[float, Points]]:
    """Interpolate at multiples of `step_s`. A track's first and last fix also count for their nearest multiple."""
    pending: dict[int, Points] = {}
    latest: dict[str, tuple[float, float, float]] = {}
    for time, points in steps:
        for vehicle, (x, y) in points.items():
            before, x0, y0 = latest.get(vehicle, (-math.inf, x, y))
            if time - before <= max(MAX_GAP_S, 2 * step_s):
                dx = (x - x0 + 180) % 360 - 180 if degrees else x - x0
                for tick in range(math.floor(before / step_s) + 1, math.floor(time / step_s) + 1):
                    part = (tick * step_s - before) / (time - before)
                    pending.setdefault(tick, {})[vehicle] = x0 + part * dx, y0 + part * (y - y0)
            pending.setdefault(round(time / step_s), {}).setdefault(vehicle, (x, y))
            latest[vehicle] = time, x, y
        settled = time - max(MAX_GAP_S, 2 * step_s) - step_s
        while pending and (tick := min(pending)) * step_s < settled:
            yield round(tick * step_s, 9), pending.pop(tick)
            latest = {name: fix for name, fix in latest.items() if fix[0] >= settled}
    for tick in sorted(pending):
        yield round(tick * step_s, 9), pending[tick]
