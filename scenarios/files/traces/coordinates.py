"""Settle a trace's unit, and turn its positions into metres."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from v2vopt.formulations.support.arrays import Floats
from v2vopt.formulations.support.errors import InputError, warn
from v2vopt.scenarios.files.traces.trace_steps import RawStep, TraceOptions
from v2vopt.scenarios.radio.projection import Point, project
from v2vopt.scenarios.radio.snapshot import Snapshot

COORDINATES = ("metres", "degrees")
UNIT_OF = {"metres": "m", "degrees": "degrees", None: None}
METRES_IN = {"m": 1.0, "ft": 0.3048, "km": 1000.0, "cm": 0.01, "mi": 1609.344}
METRES_IN_A_DEGREE = 111e3
_LOOK_AHEAD = 200
_APART = 0.5  # as degrees this is about 50 km, and as metres less than a car
_SURELY_METRES = 20


@dataclass(frozen=True)
class Unit:
    name: str  # "degrees", or a key of METRES_IN
    is_assumed: bool = False  # neither the user nor the file has said

    @classmethod
    def settle(cls, options: TraceOptions, in_file: str | None) -> "Unit":
        """The user's word counts before the file's."""
        if options.coordinates == "degrees" and options.unit is not None:
            raise InputError(f"--unit {options.unit} contradicts --coordinates degrees")
        said = options.unit or UNIT_OF[options.coordinates]
        return cls(said or in_file or "m", is_assumed=not (said or in_file))

    def shift(self, start: Point, end: Point) -> Point:
        """From one to the other, the short way round the globe."""
        east, north = end[0] - start[0], end[1] - start[1]
        return ((east + 180) % 360 - 180 if self.name == "degrees" else east), north

    def metres_between(self, start: Point, end: Point) -> float:
        east, north = self.shift(start, end)
        if self.name == "degrees":
            return math.hypot(east * math.cos(math.radians(start[1])), north) * METRES_IN_A_DEGREE
        return math.hypot(east, north) * METRES_IN[self.name]


def in_metres(steps: Iterator[RawStep], unit: Unit) -> Iterator[Snapshot]:
    """Degrees become metres east and north of the first position in the file."""
    first = next(steps, None)
    while first is not None and not first.vehicles:
        yield Snapshot([], time=first.time)
        first = next(steps, None)
    if first is None:
        return
    steps = chain([first], steps)
    origin = first.points[0].tolist()
    for step in _shown_to_be_metres(steps) if unit.is_assumed else steps:
        if unit.name != "degrees":
            yield Snapshot(step.points * METRES_IN[unit.name], vehicles=step.vehicles, time=step.time)
        elif _could_be_degrees(step.points):
            yield Snapshot(project(step.points, origin), vehicles=step.vehicles, time=step.time, origin=origin)
        else:
            raise InputError(
                f"at time {step.time:.15g} a position is no longitude and latitude; are the two swapped, "
                "or are they metres (--coordinates metres)?"
            )


def looks_like_gps(points: Floats) -> bool:
    """Whether all but those at (0, 0) could be degrees within one region, and are written as finely."""
    if np.abs(points).max(initial=0) > 180:
        return False
    fixes = points[points.any(axis=1)]
    return len(fixes) > 1 and np.ptp(fixes, axis=0).max() < 2 < np.abs(fixes).max() and (fixes != fixes.round(3)).any()


def _could_be_degrees(points: Floats) -> bool:
    return bool((np.abs(points) <= (360, 90)).all())


def _shown_to_be_metres(steps: Iterator[RawStep]) -> Iterator[RawStep]:
    """The same steps, once a position is beyond any degree, or vehicles are too far apart or too fast for degrees."""
    held: list[RawStep] = []
    origin: dict[str, Floats] = {}
    for step in steps:
        held.append(step)
        points = np.unique(step.points, axis=0)
        # Latitude may have been put first, so neither order is ruled out.
        beyond = (np.abs(points) > 180).any() or (np.abs(points) > 90).all(axis=1).any()
        moved = [
            np.hypot(*np.subtract(p, origin.setdefault(v, p))) for v, p in zip(step.vehicles, step.points, strict=True)
        ]
        spacing = np.median(KDTree(points).query(points, k=2)[0][:, 1]) if len(points) > 1 else 0.0
        if beyond or spacing >= _APART or (len(points) == 1 and max(moved) >= _APART):
            if not beyond and max(np.ptp(points, axis=0).max(), *moved) < _SURELY_METRES:
                warn("the positions were read as metres; if they are degrees, pass --coordinates degrees")
            return chain(held, steps)
        if len(points) > 1 or len(held) >= _LOOK_AHEAD:
            break
    raise InputError(
        "the positions could be longitude and latitude, but the file does not say; pass --coordinates degrees "
        "(x is longitude) or --coordinates metres (coordinates= in Python)"
    )
