"""A linear constraint, checked against a problem's shape and laid out for use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from v2vopt.formulations.rules.constraint import LinearConstraint, RateLimit
from v2vopt.formulations.support.arrays import AXES, Floats, Ints, Mask
from v2vopt.formulations.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Block:
    """One row for each index of `axes`. The weights keep length 1 on the axes that they ignore."""

    weights: Floats
    axes: tuple[int, ...]
    lower: Floats
    upper: Floats
    limits_rate: bool = False  # see `RateLimit`

    @classmethod
    def fit(cls, constraint: LinearConstraint, shape: tuple[int, int, int], name: str) -> "Block":
        weights = np.asarray(constraint.weights)
        if shape[2] == 1 and weights.shape == shape[:2]:
            weights = weights[..., None]
        _broadcast(weights, shape, f"weights of {name!r}", AXES)
        weights = weights.reshape((1,) * (3 - weights.ndim) + weights.shape)

        axes = tuple(AXES.index(axis) for axis in constraint.per)
        rows = tuple(shape[axis] for axis in axes)
        lower = -np.inf if constraint.lower is None else constraint.lower
        upper = np.inf if constraint.upper is None else constraint.upper
        lower = _broadcast(lower, rows, f"lower of {name!r}", constraint.per)
        upper = _broadcast(upper, rows, f"upper of {name!r}", constraint.per)
        if (lower > upper).any():
            raise InputError(f"constraint {name!r} has a lower limit above its upper limit")
        return cls(weights, axes, lower, upper, isinstance(constraint, RateLimit))

    def entries(self, *resources: Ints) -> tuple[Ints, Floats]:
        """The row and the weight of each resource, given as arrays of vehicles, subframes and subchannels."""
        row: Ints = np.zeros(resources[0].shape, dtype=np.intp)
        for axis, size in zip(self.axes, self.upper.shape, strict=True):
            row = row * size + resources[axis]
        index = tuple(part if size > 1 else 0 for part, size in zip(resources, self.weights.shape, strict=True))
        return row, self.weights[index] + np.zeros(row.shape)

    def counted(self, n_vehicles: int) -> Mask:
        """Which vehicles have any weight in it."""
        return np.broadcast_to(self.weights.any(axis=(1, 2)), n_vehicles)

    def of_vehicles(self, vehicles: Ints) -> "Block":
        return replace(self, weights=self.weights[vehicles]) if len(self.weights) > 1 else self

    def on_grid(self, by_row: np.ndarray) -> np.ndarray:
        """One value for each row, laid out to broadcast over [vehicle, subframe, subchannel]."""
        ordered = by_row.reshape(self.upper.shape).transpose(np.argsort(self.axes))
        return np.expand_dims(ordered, [axis for axis in range(3) if axis not in self.axes])

    @property
    def tells_subchannels_apart(self) -> bool:
        return 2 in self.axes or bool((self.weights != self.weights[..., :1]).any())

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
