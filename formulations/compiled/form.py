"""The compiled form: choices and rows.

Each vehicle takes exactly one choice from the menu, or none if it is optional, and the rows must hold. Among such
allocations the best is decided in stages:

1. the most vehicles served;
2. if `worst_first`, the highest worst rate;
3. the highest sum of values.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from v2vopt.formulations.clusters import Clusters
from v2vopt.formulations.compiled.budget import Budget, ConcaveBudget
from v2vopt.formulations.compiled.choices import Choices
from v2vopt.formulations.compiled.families import Family, HalfDuplex, Rule
from v2vopt.formulations.compiled.labels import Labels
from v2vopt.formulations.compiled.menu import Menu
from v2vopt.formulations.support.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Form:
    shape: tuple[int, int, int]
    menu: Menu
    optional: Mask
    clusters: Clusters
    rules: tuple[Rule, ...]
    budget: Budget | None
    worst_first: bool
    sign: int  # the objective that users see is the sum of values times this
    labels: Labels

    @property
    def formulation(self) -> str:
        return "reduced" if self.menu.is_reduced else "full"

    @property
    def side_families(self) -> tuple[Family, ...]:
        """The rows beyond half-duplex."""
        return self.rules if self.budget is None else (*self.rules, self.budget)

    @cached_property
    def families(self) -> tuple[Family, ...]:
        return HalfDuplex(self.clusters, self.shape[1]), *self.side_families

    @property
    def concave(self) -> ConcaveBudget | None:
        """The budget, if it makes the sum of values concave rather than linear."""
        return self.budget if isinstance(self.budget, ConcaveBudget) else None

    def net_value(self, shadow: float) -> Floats:
        """Each choice's value, less what it pays for the budget at this price."""
        return self.menu.value if self.budget is None else self.budget.net_value(self.menu, shadow)

    def chosen(self, ids: Ints) -> Choices:
        """These choices with the values that they have when taken together."""
        choices = self.menu.choices(np.sort(ids))
        return choices if self.concave is None else self.concave.shared(choices)[0]

    def fault(self, chosen: Choices) -> str | None:
        """Why these choices are no allocation, if they are none."""
        taken = np.bincount(chosen.vehicle[chosen.value > -np.inf], minlength=self.shape[0])
        if (taken > 1).any():
            return "a vehicle has several resources"
        if taken.sum() < len(chosen) or not (self.optional | (taken > 0)).all():
            return "a vehicle has no resource"
        broken = (family.name for family in self.families if not family.holds(chosen))
        return next((f"constraint {name!r} is broken" for name in broken), None)

    def at_least(self, worst: float) -> "Form":
        """The last stage, given the worst rate: the same form with fewer choices."""
        value = np.where(self.menu.rate >= worst, self.menu.value, -np.inf)
        return replace(self, menu=replace(self.menu, value=value), worst_first=False)

    def serving_all(self) -> "Form":
        return replace(self, optional=np.zeros(self.shape[0], dtype=bool))
