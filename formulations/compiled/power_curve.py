"""How a grant's rate and value depend on its transmit power."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from v2vopt.formulations.objectives import Objective
from v2vopt.formulations.power import PowerControl
from v2vopt.formulations.support.arrays import TOLERANCE, Floats, Ints


@dataclass(frozen=True, eq=False)
class PowerCurve:
    """Grants in an array of any shape. A *shadow* price is what a budget charges for a watt, beyond `control.price`."""

    objective: Objective
    control: PowerControl
    mbps_per_nat: float
    gain: Floats  # the SINR for each watt
    floor: Floats  # the least rate allowed; inf where the grant does not exist

    def take(self, index: Ints) -> "PowerCurve":
        """The grants at these positions of the flattened array."""
        return replace(self, gain=self.gain.ravel()[index], floor=self.floor.ravel()[index])

    def rate(self, power: Floats | float) -> Floats:
        return self.mbps_per_nat * np.log1p(self.gain * power)

    def value(self, power: Floats | float) -> Floats:
        """The objective's share at this power, or -inf where that misses the least rate."""
        rate = self.rate(power)
        value = self.objective.utility(rate, power) - self.control.price * power
        return np.where(rate * (1 + 2 * TOLERANCE) >= self.floor, value, -np.inf)

    def best_power(self, shadow: Floats | float = 0.0) -> Floats:
        """The continuous power at which the marginal value meets the price, within its range."""
        price = np.maximum(self.control.price + shadow, 1e-100)
        wanted = self.objective.best_power(self.gain, price, self.mbps_per_nat)
        return np.minimum(np.maximum(wanted, self.least_power), self.control.max_w)

    def best_value(self, shadow: float) -> Floats:
        """The maximum over continuous power of value - shadow * power."""
        power = self.best_power(shadow)
        return self.value(power) - shadow * power

    @cached_property
    def least_power(self) -> Floats:
        """The continuous power that just reaches the least rate, or else the maximum."""
        nats = np.minimum(np.maximum(self.floor, 0) / self.mbps_per_nat, 100.0)
        return np.minimum(np.expm1(nats) / self.gain, self.control.max_w)
