"""What an edge is worth to the objective, and its best transmit power in closed form.

Everything here is maximised, so "min_power" is worth minus the power. A *shadow* price is what a power
budget charges for a watt, on top of the problem's own price.
"""

from functools import cached_property

import numpy as np
from scipy.special import lambertw

from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import TOLERANCE, Floats, Ints


class Utility:
    """Edges given by their vehicle and their rate at full power, in any shape. Unusable is -inf."""

    def __init__(self, problem: Problem, vehicle: Ints, full_rate: Floats, min_rate: float = -np.inf) -> None:
        self._objective, self._control = problem.objective, problem.power
        floor = problem._restrictions.floor
        self._floor = min_rate if floor is None else np.maximum(floor[vehicle], min_rate)
        self._full_rate = full_rate
        if min_rate > -np.inf and self._control is None:
            self._full_rate = np.where(full_rate >= min_rate, full_rate, -np.inf)
        if self._control is None or problem.bandwidth_hz is None:
            return
        self._mbps_per_nat = problem.bandwidth_hz / 1e6 / np.log(2)
        sinr = np.expm1(np.maximum(full_rate, 0) / self._mbps_per_nat)
        self._gain = np.maximum(sinr / self._control.max_w, 1e-200)
        self._levels = self._control.levels_w

    def rate(self, power: Floats | float | None) -> Floats:
        return self._full_rate if power is None else self._mbps_per_nat * np.log1p(self._gain * power)

    def value(self, power: Floats | float | None) -> Floats:
        """The objective's share at this power, or -inf where that misses the minimum rate."""
        rate = self.rate(power)
        value: Floats | float = rate
        if self._objective == "proportional_fair":
            with np.errstate(divide="ignore"):
                value = np.log(np.maximum(rate, 0))
        if power is None or self._control is None:
            return np.asarray(value)
        value = -power if self._objective == "min_power" else value - self._control.price * power
        reaches = (rate * (1 + 2 * TOLERANCE) >= self._floor) & (self._full_rate > -np.inf)
        return np.where(reaches, value, -np.inf)

    def best(self, shadow: Floats | float = 0.0) -> tuple[Floats | None, Floats]:
        """The power that maximises value - shadow * power, and that maximum."""
        if self._control is None:
            return None, self.value(None)
        if self._levels is None:
            power = self.power(shadow)
            return power, self.value(power) - shadow * power
        return self.power(shadow), self._priced_levels(shadow).max(axis=0)

    def power(self, shadow: Floats | float) -> Floats:
        """The best level, or else the power at which the marginal value meets the price, within its range."""
        assert self._control is not None
        if self._levels is not None:
            return self._levels[self._priced_levels(shadow).argmax(axis=0)]
        price = np.maximum(self._control.price + shadow, 1e-100)
        if self._objective == "min_power":
            wanted = np.zeros(self._gain.shape)
        elif self._objective == "proportional_fair":  # u log u = gain / price, where u = 1 + gain * power
            wanted = np.expm1(lambertw(self._gain / price).real) / self._gain
        else:  # water-filling
            wanted = self._mbps_per_nat / price - 1 / self._gain
        return np.minimum(np.maximum(wanted, self._needed_power), self._control.max_w)

    def least_power(self) -> Floats:
        """The lowest power that reaches the minimum rate; inf where none does."""
        if self._levels is None:
            return np.where(self._full_rate > -np.inf, self._needed_power, np.inf)
        reaches = self._level_values > -np.inf
        return np.where(reaches.any(axis=0), self._levels[reaches.argmax(axis=0)], np.inf)

    def _priced_levels(self, shadow: Floats | float) -> Floats:
        assert self._levels is not None
        return self._level_values - shadow * self._levels.reshape(-1, *[1] * self._gain.ndim)

    @cached_property
    def _level_values(self) -> Floats:
        assert self._levels is not None
        return np.array([self.value(level) for level in self._levels])

    @cached_property
    def _needed_power(self) -> Floats:
        assert self._control is not None
        nats = np.minimum(np.maximum(self._floor, 0) / self._mbps_per_nat, 100.0)
        return np.minimum(np.expm1(nats) / self._gain, self._control.max_w)


def edge_utility(problem: Problem, vehicle: Ints, subframe: Ints, subchannel: Ints) -> Utility:
    return Utility(problem, vehicle, problem.rates[vehicle, subframe, subchannel])


def shares_continuous_budget(problem: Problem) -> bool:
    """Whether powers trade off continuously under a budget: the one case that is not linear."""
    power = problem.power
    return bool(power and power.budget_w and power.levels_dbm is None and problem.objective != "min_power")
