"""The one mechanism by which constraints are written."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from v2vopt.formulations.support.arrays import (
    AXES,
    Floats,
    ReadOnly,
    finite_array,
    frozen,
    one_of,
    real_array,
)
from v2vopt.formulations.support.errors import InputError


class Constraint(ABC):
    """A family of constraints. Subclass it where the weights depend on the problem."""

    name: str = "constraint"

    @abstractmethod
    def linear(self, problem: Any) -> Sequence["LinearConstraint"]:
        """This constraint, on a `Problem`, as linear constraints that all have the same `per`."""


@dataclass(frozen=True, eq=False)
class LinearConstraint(Constraint, ReadOnly):
    """lower <= sum of weights[i, s, k] x[i, s, k] <= upper, for each index of the axes in `per`.

    Args:
        weights: Broadcast to [vehicle, subframe, subchannel]. With one subchannel, [vehicle, subframe] does too.
        per: "vehicle", "subframe", "subchannel", or a tuple of these. The sum runs over the other axes,
            so () is a single row. Rows per vehicle bind only the vehicles that are served.
        lower, upper: Broadcast to the axes in `per`. None is no limit.
        name: What duals, reasons and model files call these rows.
    """

    weights: ArrayLike
    per: str | Sequence[str] = ()
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    _: KW_ONLY
    name: str = "constraint"

    def __post_init__(self) -> None:
        per = tuple(self.per) if isinstance(self.per, tuple | list) else (self.per,)
        for axis in per:
            one_of(axis, AXES, f"per of {self.name!r}")
        if len(set(per)) < len(per):
            raise InputError(f"per of {self.name!r} names an axis twice")
        if self.lower is None and self.upper is None:
            raise InputError(f"constraint {self.name!r} needs lower=, upper= or both")
        vars(self).update(
            weights=finite_array(self.weights, f"weights of {self.name!r}"),
            per=per,
            lower=self._limit(self.lower, "lower", -np.inf),
            upper=self._limit(self.upper, "upper", np.inf),
        )

    def linear(self, problem: Any) -> Sequence["LinearConstraint"]:
        return [self]

    def _limit(self, limit: ArrayLike | None, side: str, unlimited: float) -> Floats | None:
        if limit is None:
            return None
        array = real_array(limit, f"{side} of {self.name!r}")
        if (np.isnan(array) | (array == -unlimited)).any():
            raise InputError(f"{side} of {self.name!r} must hold numbers, or {unlimited} for no limit")
        return frozen(array)


@dataclass(frozen=True, eq=False)
class RateLimit(LinearConstraint):
    """Rows for each vehicle whose weights are the rates. Under power control they bind the rate that is achieved."""
