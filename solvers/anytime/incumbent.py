"""The best allocation and the best bound so far, for one problem with an additive objective."""

import numpy as np

from v2vopt.formulations.allocation import Allocation
from v2vopt.formulations.compiled.values import shares_continuous_budget
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats
from v2vopt.solvers.baselines.in_turn import solve_in_turn
from v2vopt.solvers.common.answer import OPTIMALITY, relative_gap
from v2vopt.solvers.common.clock import Clock
from v2vopt.solvers.matching.graph import macro_rates, macro_utility
from v2vopt.solvers.power.water_filling import with_power
from v2vopt.solvers.verify import audit

_PROVED = 1e-10


class Incumbent:
    """`value` and `bound` are maximised, so under "min_power" they are minus the power."""

    def __init__(self, problem: Problem, gap: float) -> None:
        self.problem, self._gap = problem, gap
        self.utility = macro_utility(problem, macro_rates(problem))
        self.allocation: Allocation | None = None
        self.served, self.value, self.bound = -1, -np.inf, np.inf
        self.infeasible = False
        self.closed = False  # HiGHS has proved the allocation optimal
        self.reason: str | None = None
        # The multipliers behind the best Lagrangian bound: on [cluster, subframe], and on the power budget.
        self.prices: Floats = np.zeros((len(problem.cluster_names), problem.shape[1]))
        self.shadow, self.priced_bound = 0.0, np.inf

    def offer(self, allocation: Allocation) -> float:
        """Keep the allocation if it is valid and better. Returns its shadow price, if its powers were left open."""
        shadow = 0.0
        if allocation.power_w is None:
            allocation, shadow = with_power(self.problem, allocation)
        fault, _, objective = audit(self.problem, allocation)
        rank = len(allocation.edges[0]), self.problem._sign * objective
        if fault is None and rank > (self.served, self.value):
            self.allocation = Allocation(allocation.subframe.copy(), allocation.subchannel.copy(), allocation.power_w)
            self.served, self.value = rank
        return shadow

    def offer_greedy(self, clock: Clock) -> None:
        greedy = solve_in_turn(self.problem, clock).allocation
        if greedy is not None:
            self.offer(greedy)

    def offer_prices(self, prices: Floats, shadow: float, weights: Floats) -> None:
        """Any prices of at least 0 give a bound: each vehicle takes its best edge and pays for it.

        `weights` are the edges' values net of the `shadow` price on power.
        """
        surplus = (weights - self.problem._clusters.incidence.T @ prices).max(axis=1)
        bound = float(surplus.sum() + prices.sum() + shadow * (self.problem._budget_w or 0.0))
        if bound < self.priced_bound:
            self.prices, self.shadow, self.priced_bound = prices, shadow, bound
            self.tighten(bound)

    def tighten(self, bound: float) -> None:
        self.bound = min(self.bound, bound)

    @property
    def gap(self) -> float:
        return np.inf if self.allocation is None else relative_gap(self.value, max(self.bound, self.value))

    @property
    def proved(self) -> bool:
        return self.closed or self.gap <= (OPTIMALITY if shares_continuous_budget(self.problem) else _PROVED)

    @property
    def done(self) -> bool:
        return self.infeasible or self.proved or (self.allocation is not None and self.gap <= self._gap)
