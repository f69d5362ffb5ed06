"""Settle whether a trace is in metres or degrees, and turn degrees into metres."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from v2vopt.formulations.support.arrays import Floats
from v2vopt.formulations.support.errors import InputError, warn
from v2vopt.scenarios.files.traces.trace_steps import RawStep
from v2vopt.scenarios.radio.snapshot import Snapshot

COORDINATES = ("metres", "degrees")
_LOOK_AHEAD = 200
_APART = 0.5  # as degrees this is about 50 km, and as metres less than a car
_SURELY_METRES = 20
_FARTHEST_M = 1e6  # the projection shortens distances there by 1%
_WGS84_RADIUS_M, _WGS84_ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3


def in_metres(steps: Iterator[RawStep], coordinates: str | None) -> Iterator[Snapshot]:
    """Degrees become metres east and north of the first position in the file."""
    first = next(steps, None)
    while first is not None and not first.points:
        yield Snapshot([], time=first.time)
        first = next(steps, None)
    if first is None:
        return
    steps = chain([first], steps)
    if coordinates is None and not first.degrees:
        steps = _shown_to_be_metres(steps)
    degrees = first.degrees if coordinates is None else coordinates == "degrees"
    for step in steps:
        points = np.array(step.points).reshape(-1, 2)
        if degrees and not _could_be_degrees(points):
            raise InputError(
                f"at time {step.time:.15g} a position is no longitude and latitude; are the two swapped, "
                "or are they metres (--coordinates metres)?"
            )
        yield Snapshot(_project(points, first.points[0]) if degrees else points, vehicles=step.vehicles, time=step.time)


def _could_be_degrees(points: Floats) -> bool:
    return bool((np.abs(points) <= (360, 90)).all())


def _shown_to_be_metres(steps: Iterator[RawStep]) -> Iterator[RawStep]:
    """The same steps, once a position is beyond any degree, or vehicles are too far apart or too fast for degrees."""
    held: list[RawStep] = []
    origin: dict[str, tuple[float, float]] = {}
    for step in steps:
        held.append(step)
        points = np.unique(np.array(step.points).reshape(-1, 2), axis=0)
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


def _project(points: Floats, origin: tuple[float, float]) -> Floats:
    """Onto the plane that touches the WGS 84 ellipsoid at the origin."""
    longitude, latitude = np.radians(np.vstack([origin, points]) - (origin[0], 0)).T
    radius = _WGS84_RADIUS_M / np.sqrt(1 - _WGS84_ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    outward, east = radius * np.cos(latitude) * (np.cos(longitude), np.sin(longitude))
    polar = radius * (1 - _WGS84_ECCENTRICITY_SQUARED) * np.sin(latitude)
    north = np.cos(latitude[0]) * (polar - polar[0]) - np.sin(latitude[0]) * (outward - outward[0])
    away = np.sqrt(east**2 + (outward - outward[0]) ** 2 + (polar - polar[0]) ** 2)
    if away.max() > _FARTHEST_M:
        raise InputError(
            f"the position {points[away.argmax() - 1].tolist()} is over {_FARTHEST_M / 1000:,.0f} km from the first, "
            f"{list(origin)}; remove the stray one, or split the trace"
        )
    return np.column_stack([east, north])[1:]
