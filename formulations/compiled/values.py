"""Settle the objective and the power: what each grant is worth, and with which power."""

import numpy as np

from v2vopt.formulations.compiled.masks import Restrictions
from v2vopt.formulations.compiled.menu import Menu
from v2vopt.formulations.compiled.power_curve import PowerCurve
from v2vopt.formulations.objectives import OBJECTIVES
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats
from v2vopt.formulations.support.indexing import best_of_last_axis


def build_menu(problem: Problem, restrictions: Restrictions, reduced: bool) -> tuple[Menu, PowerCurve | None]:
    """The menu and, where its powers are still open because they share a continuous budget, their curve."""
    usable = restrictions.usable
    rates = problem.rates if usable is None else np.where(usable, problem.rates, -np.inf)
    # A higher rate is never worth less, so the best subchannel is known before anything is valued.
    merit = rates if reduced else None
    rate = best_of_last_axis(rates)[..., None, None] if reduced else rates[..., None]

    objective, control = OBJECTIVES[problem.objective], problem.power
    if control is None:
        return Menu(objective.utility(rate, 0.0), rate, None, merit, has_levels=False), None

    curve = _curve(problem, rate, restrictions.floor)
    # Power that is spent only to reach a rate is settled at its least, whatever the budget.
    competes = control.budget_w is not None and objective.sign > 0
    if control.levels_w is None:
        power = curve.best_power()
        drawn = curve.least_power if competes else power
        return Menu(curve.value(power), curve.rate(power), drawn, merit, has_levels=False), curve if competes else None

    value = curve.value(control.levels_w)
    if competes or (objective.worst_first and control.price > 0):
        power = np.broadcast_to(control.levels_w, value.shape)
        return Menu(value, curve.rate(power), power, merit, has_levels=True), None
    power = control.levels_w[value.argmax(axis=-1, keepdims=True)]
    return Menu(curve.value(power), curve.rate(power), power, merit, has_levels=False), None


def _curve(problem: Problem, full_rate: Floats, floor: Floats | None) -> PowerCurve:
    assert problem.power is not None
    assert problem.bandwidth_hz is not None
    mbps_per_nat = problem.bandwidth_hz / 1e6 / np.log(2)
    sinr = np.expm1(np.maximum(full_rate, 0) / mbps_per_nat)
    gain = np.maximum(sinr / problem.power.max_w, 1e-200)
    least = np.where(full_rate > -np.inf, -np.inf if floor is None else floor[:, None, None, None], np.inf)
    return PowerCurve(OBJECTIVES[problem.objective], problem.power, mbps_per_nat, gain, least)
