"""Longitude and latitude as metres east and north of an origin."""

import numpy as np

from v2vopt.formulations.support.arrays import Floats
from v2vopt.formulations.support.errors import InputError

Point = tuple[float, float]

_FARTHEST_M = 1e6  # the projection shortens distances there by 1%
_WGS84_RADIUS_M, _WGS84_ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3


def project(points: Floats, origin: Point) -> Floats:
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
