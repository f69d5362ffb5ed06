"""A curve of block error rate against SINR, as a user gives it."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from v2vopt.formulations.support.arrays import Floats, finite_array
from v2vopt.formulations.support.errors import InputError

_SAMPLED_DB = np.arange(-30, 60.01, 0.05)  # where a function is asked


@dataclass(frozen=True, repr=False)
class ErrorCurve:
    """It runs straight between its points, is 1 below the first, and level beyond the last."""

    sinr_db: tuple[float, ...]
    bler: tuple[float, ...]

    @classmethod
    def of(cls, given: Any) -> "ErrorCurve":
        """From a function of the SINR in dB, from rows of (SINR, BLER), or from a dict of them."""
        if isinstance(given, ErrorCurve):
            return given
        if isinstance(given, str | os.PathLike):
            raise InputError("bler takes no path; read the table first, as with pandas.read_csv")
        if callable(given):
            given = np.column_stack([_SAMPLED_DB, _sampled(given)])
        points = finite_array(list(given.items()) if isinstance(given, Mapping) else given, "bler")
        if points.ndim == 2 and points.shape[0] == 2 and points.shape[1] > 2:
            points = points.T
        if points.ndim != 2 or points.shape[1] != 2 or len(points) < 2:
            raise InputError("bler must be a function of the SINR in dB, or at least two rows of (SINR in dB, BLER)")
        sinr_db, bler = points[points[:, 0].argsort(kind="stable")].T
        if bler.min() < 0 or bler.max() > 1:
            raise InputError("a block error rate must lie between 0 and 1; each row of bler is (SINR in dB, BLER)")
        if bler[-1] > bler[0]:
            raise InputError("bler rises with the SINR; give the error rate, not the success rate")
        return cls(tuple(sinr_db.tolist()), tuple(bler.tolist()))

    def __call__(self, sinr_db: Floats) -> Floats:
        return np.interp(sinr_db, self.sinr_db, self.bler, left=1.0)

    def __repr__(self) -> str:
        return f"ErrorCurve({len(self.bler)} points)"


def _sampled(function: Callable[[Any], Any]) -> Floats:
    with np.errstate(all="ignore"):
        try:
            return np.broadcast_to(function(_SAMPLED_DB), _SAMPLED_DB.shape)
        except (TypeError, ValueError):  # it is written for one number at a time
            return np.array([function(sinr_db) for sinr_db in _SAMPLED_DB.tolist()])
