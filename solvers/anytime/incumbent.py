"""The best allocation and the best bound so far, for one form whose objective is a sum."""

import numpy as np

from v2vopt.formulations.compiled.choices import Choices
from v2vopt.formulations.compiled.form import Form
from v2vopt.formulations.support.arrays import Floats, Ints
from v2vopt.solvers.baselines.in_turn import solve_greedy
from v2vopt.solvers.common.answer import OPTIMALITY, relative_gap
from v2vopt.solvers.common.clock import Clock
from v2vopt.solvers.common.knapsack import within_budget
from v2vopt.solvers.common.request import Request

_PROVED = 1e-10


class Incumbent:
    """`value` and `bound` are sums of the form's values, so they are maximised."""

    def __init__(self, form: Form, gap: float) -> None:
        self.form, self._gap = form, gap
        self.chosen: Choices | None = None
        self.served, self.value, self.bound = -1, -np.inf, np.inf
        self.infeasible = False
        self.closed = False  # HiGHS has proved the allocation optimal
        self.reason: str | None = None
        # The multipliers behind the best Lagrangian bound: on [cluster, subframe], and on the budget.
        self.prices: Floats = np.zeros((len(form.clusters.members), form.shape[1]))
        self.shadow, self.priced_bound = 0.0, np.inf

    def offer(self, chosen: Choices | None) -> None:
        """Keep the allocation if it is valid and better."""
        if chosen is not None:
            rank = len(chosen), float(chosen.value.sum())
            if rank > (self.served, self.value) and self.form.fault(chosen) is None:
                self.chosen, (self.served, self.value) = chosen, rank

    def offer_resources(self, ids: Ints) -> float:
        """The same once the budget is shared out, whose shadow price is returned."""
        chosen, shadow = within_budget(self.form, ids)
        self.offer(chosen)
        return shadow

    def offer_greedy(self, clock: Clock) -> None:
        self.offer(solve_greedy(self.form, Request(clock)).chosen)

    def offer_prices(self, prices: Floats, shadow: float, weights: Floats) -> None:
        """Any prices of at least 0 give a bound: each vehicle takes its best subframe and pays for it.

        `weights` are the subframes' values net of the `shadow` price on the budget.
        """
        surplus = (weights - self.form.clusters.of_vehicle @ prices).max(axis=1)
        bound = float(surplus.sum() + prices.sum() + (shadow * self.form.budget.cap if self.form.budget else 0.0))
        if bound < self.priced_bound:
            self.prices, self.shadow, self.priced_bound = prices, shadow, bound
            self.tighten(bound)

    def tighten(self, bound: float) -> None:
        self.bound = min(self.bound, bound)

    @property
    def gap(self) -> float:
        return np.inf if self.chosen is None else relative_gap(self.value, max(self.bound, self.value))

    @property
    def proved(self) -> bool:
        return self.closed or self.gap <= (_PROVED if self.form.concave is None else OPTIMALITY)

    @property
    def done(self) -> bool:
        return self.infeasible or self.proved or (self.chosen is not None and self.gap <= self._gap)
