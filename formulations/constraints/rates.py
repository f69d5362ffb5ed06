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
    """sum over s, k of c[i,s,k] x[i,s,k] >= rate. Under power control, c is the rate at the chosen power."""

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
    """low <= the vehicle's rate <= high, summed over all its resources. Each may be by vehicle; None is no limit."""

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
