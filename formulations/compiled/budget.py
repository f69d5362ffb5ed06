"""A power budget: one row that all vehicles share. Solvers see a budget of something, and a price on it."""

from dataclasses import replace

import numpy as np

from v2vopt.formulations.compiled.choices import Choices
from v2vopt.formulations.compiled.families import Entries, Family
from v2vopt.formulations.compiled.menu import Menu
from v2vopt.formulations.compiled.power_curve import PowerCurve
from v2vopt.formulations.rules.names import POWER_BUDGET
from v2vopt.formulations.support.arrays import Floats, Ints, Mask

_LOG2_SHADOWS = (-60.0, 100.0)
_HALVINGS = 52


class Budget(Family):
    """Each choice draws a fixed amount."""

    tolerance = 1e-12

    def __init__(self, cap: float, menu: Menu, why_drawn: str) -> None:
        assert menu.power is not None
        self.name, self.axes = POWER_BUDGET, {}
        self.lower, self.upper = np.array([-np.inf]), np.array([cap])
        self.cap = cap
        self.draw = menu.power  # for each choice of the menu, the least that it takes
        self._why_drawn = why_drawn

    def entries(self, choices: Choices) -> Entries:
        assert choices.power is not None
        return Entries(np.zeros(len(choices), dtype=np.intp), np.arange(len(choices)), choices.power)

    def net_value(self, menu: Menu, shadow: float) -> Floats:
        """Each choice's value, less what it pays at this price."""
        return menu.value - shadow * self.draw if shadow else menu.value

    def shortfall(self, vehicles: int, needed: float) -> str:
        return (
            f"{self.name!r} is {self.cap:g} W, but {vehicles} vehicles need at least {needed:.6g} W {self._why_drawn}"
        )


class ConcaveBudget(Budget):
    """Each choice draws any amount from its least upwards, and is worth more for it: continuous power.

    The menu's values are those with no budget, so they overstate. `shared` gives the true ones.
    """

    def __init__(self, cap: float, menu: Menu, why_drawn: str, curve: PowerCurve) -> None:
        super().__init__(cap, menu, why_drawn)
        self.curve = curve

    def net_value(self, menu: Menu, shadow: float) -> Floats:
        return self.curve.best_value(shadow) if shadow else menu.value

    def shared(self, choices: Choices, share: Floats | float = 1.0) -> tuple[Choices, float]:
        """The choices with the budget water-filled over them, each counted `share` times; and its shadow price."""
        curve = self.curve.take(choices.id)
        shadow = self._shadow_price(curve, share).item()
        power = curve.best_power(shadow)
        return replace(choices, power=power, rate=curve.rate(power), value=curve.value(power)), shadow

    def values_together(self, ids: Ints, served: Mask) -> Floats:
        """The same values for many allocations at once, each along the last axis. They are 0 where not `served`."""
        curve = self.curve.take(ids)
        return np.where(served, curve.value(curve.best_power(self._shadow_price(curve, served))), 0.0)

    def _shadow_price(self, curve: PowerCurve, share: Floats | Mask | float) -> Floats:
        """The least price at which the grants along the last axis, each counted `share` times, keep to the budget.

        If even their least powers do not, it is the price that brings all of them down to those.
        """

        def spent(log2_shadow: Floats | float) -> Floats:
            return (share * curve.best_power(2.0**log2_shadow)).sum(axis=-1, keepdims=True)

        limit = np.maximum(self.cap, spent(_LOG2_SHADOWS[1]))
        low, high = (np.full(limit.shape, end) for end in _LOG2_SHADOWS)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            fits = spent(middle) <= limit
            low, high = np.where(fits, low, middle), np.where(fits, middle, high)
        return np.where(spent(-np.inf) <= limit, 0.0, 2.0**high)
