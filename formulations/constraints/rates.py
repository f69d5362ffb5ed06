"""Limits on a vehicle's own rate."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from v2vopt.formulations.constraints.built_in import BuiltIn, Vehicles
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.rules.constraint import LinearConstraint, RateLimit


@dataclass(frozen=True, eq=False)
class MinRate(BuiltIn):
    """A floor on each vehicle's rate, summed over its resources, and at its chosen power.

    Args:
        rate: In Mbit/s. One, or one for each of the vehicles.
        vehicles: Indices or ids. The default is everyone.
        name: What duals, reasons and model files call it.

    Examples:
        >>> problem = vo.Problem([[1, 2, 3], [1, 2, 9]])
        >>> vo.solve(problem.with_constraints(vo.MinRate(3, vehicles=0))).subframe.tolist()
        [2, 1]
    """

    rate: ArrayLike
    vehicles: Vehicles = None
    _: KW_ONLY
    name: str = "min_rate"
    formula = r"r_i \ge \mathit{rate}_i \quad \forall\, i"

    def linear(self, problem: Problem) -> Sequence[LinearConstraint]:
        floor = self._spread(self.rate, self._vehicles(problem, self.vehicles), problem.shape[0], -np.inf)
        return [RateLimit(problem.rates, per="vehicle", lower=floor)]


@dataclass(frozen=True, eq=False)
class RateWindow(BuiltIn):
    """A floor and a ceiling on each vehicle's rate, summed over all its resources.

    Args:
        low: In Mbit/s. One, one for each of the vehicles, or None for no limit.
        high: Likewise.
        vehicles: Indices or ids. The default is everyone.
        name: What duals, reasons and model files call it.

    Examples:
        >>> problem = vo.Problem([[1, 2, 3], [1, 2, 9]])
        >>> vo.solve(problem.with_constraints(vo.RateWindow(2, 5))).subframe.tolist()
        [2, 1]
    """

    low: ArrayLike | None
    high: ArrayLike | None
    vehicles: Vehicles = None
    _: KW_ONLY
    name: str = "rate_window"
    formula = r"\mathit{low}_i \le r_i \le \mathit{high}_i \quad \forall\, i"

    def linear(self, problem: Problem) -> Sequence[LinearConstraint]:
        who, n = self._vehicles(problem, self.vehicles), problem.shape[0]
        low, high = self._spread(self.low, who, n, -np.inf), self._spread(self.high, who, n, np.inf)
        return [RateLimit(problem.rates, per="vehicle", lower=low, upper=high)]
