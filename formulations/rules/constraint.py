"""The one mechanism by which constraints are written."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from v2vopt.formulations.support.arrays import (
    AXES,
    Floats,
    Ints,
    Mask,
    ReadOnly,
    finite_array,
    frozen,
    one_of,
    real_array,
)
from v2vopt.formulations.support.errors import InputError

if TYPE_CHECKING:
    from v2vopt.formulations.problem import Problem


class Constraint(ABC):
    """A family of constraints. Subclass it where the weights depend on the problem."""

    name: str = "constraint"

    @abstractmethod
    def linear(self, problem: "Problem") -> Sequence["LinearConstraint"]:
        """This constraint, on `problem`, as linear constraints that all have the same `per`."""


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

    def linear(self, problem: "Problem") -> Sequence["LinearConstraint"]:
        return [self]

    def _limit(self, limit: ArrayLike | None, side: str, unlimited: float) -> Floats | None:
        if limit is None:
            return None
        array = real_array(limit, f"{side} of {self.name!r}")
        if (np.isnan(array) | (array == -unlimited)).any():
            raise InputError(f"{side} of {self.name!r} must hold numbers, or {unlimited} for no limit")
        return frozen(array)


@dataclass(frozen=True, eq=False)
class Block:
    """A linear constraint fitted to a problem's shape. Its weights keep length 1 on the axes they ignore."""

    weights: Floats
    axes: tuple[int, ...]
    lower: Floats
    upper: Floats

    @classmethod
    def fit(cls, constraint: LinearConstraint, shape: tuple[int, int, int], name: str) -> "Block":
        weights = np.asarray(constraint.weights)
        if shape[2] == 1 and weights.shape == shape[:2]:
            weights = weights[..., None]
        _broadcast(weights, shape, f"weights of {name!r}", AXES)
        axes = tuple(AXES.index(axis) for axis in constraint.per)
        rows = tuple(shape[axis] for axis in axes)
        lower, upper = (
            _broadcast(default if limit is None else limit, rows, f"{side} of {name!r}", constraint.per)
            for side, limit, default in (
                ("lower", constraint.lower, -np.inf),
                ("upper", constraint.upper, np.inf),
            )
        )
        if (lower > upper).any():
            raise InputError(f"constraint {name!r} has a lower limit above its upper limit")
        return cls(weights.reshape((1,) * (3 - weights.ndim) + weights.shape), axes, lower, upper)

    def entries(self, *edges: Ints) -> tuple[Ints, Floats]:
        """The row and the weight of each edge, given as arrays of vehicles, subframes and subchannels."""
        row: Ints = np.zeros(edges[0].shape, dtype=np.intp)
        for axis, size in zip(self.axes, self.upper.shape, strict=True):
            row = row * size + edges[axis]
        index = tuple(edge if size > 1 else 0 for edge, size in zip(edges, self.weights.shape, strict=True))
        return row, self.weights[index] + np.zeros(row.shape)

    def counts(self, n_vehicles: int) -> Mask:
        """Which vehicles have any weight in it."""
        return np.broadcast_to(self.weights.any(axis=(1, 2)), n_vehicles)

    def weights_of(self, vehicles: Ints) -> Floats:
        return self.weights[vehicles] if len(self.weights) > 1 else self.weights

    def on_grid(self, by_row: np.ndarray) -> np.ndarray:
        """One value for each row, laid out to broadcast over [vehicle, subframe, subchannel]."""
        ordered = by_row.reshape(self.upper.shape).transpose(np.argsort(self.axes))
        return np.expand_dims(ordered, [axis for axis in range(3) if axis not in self.axes])

    @property
    def is_packing(self) -> bool:
        """Whether leaving a vehicle out can never break it."""
        return bool((self.weights >= 0).all() and (self.lower <= 0).all() and (self.upper >= 0).all())


def _broadcast(values: Any, shape: tuple[int, ...], name: str, axes: Sequence[str]) -> Floats:
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(
            f"the shape {np.shape(values)} of {name} does not broadcast to [{', '.join(axes)}] = {shape}. "
            "Give it length 1 on the axes it does not vary on, as in w[:, None, None]."
        ) from None
