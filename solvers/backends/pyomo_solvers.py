"""Hand a Pyomo model to HiGHS or to another solver, and load the solution into its variables."""

import logging
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from v2vopt.solvers.backends.task import Task

_GAP_OPTIONS = {
    "glpk": "mipgap",
    "cbc": "ratioGap",
    "gurobi": "MIPGap",
    "cplex": "mipgap",
    "scip": "limits/gap",
}


class Ending(NamedTuple):
    ending: str
    objective: float | None = None
    bound: float | None = None
    duals: Mapping[Any, float] | None = None


def call_highs(native: Any, task: Task) -> Ending:
    solver = Highs()
    # Translating first lets HiGHS's limit be the time that is left afterwards.
    solver.set_instance(native)
    if task.clock.expired:
        return Ending("limit")
    for check in solver.config.auto_updates:
        solver.config.auto_updates[check] = False
    results = solver.solve(
        native,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options=task.highs_options(),
    )
    ending = {
        TerminationCondition.convergenceCriteriaSatisfied: "converged",
        TerminationCondition.provenInfeasible: "infeasible",
        TerminationCondition.maxTimeLimit: "limit",
        TerminationCondition.iterationLimit: "limit",
    }.get(results.termination_condition, results.termination_condition.name)
    if ending not in ("converged", "limit"):
        return Ending(ending)
    if results.incumbent_objective is None:
        return Ending(ending, bound=results.objective_bound)
    results.solution_loader.load_vars()
    duals = results.solution_loader.get_duals() if task.relax and ending == "converged" else None
    return Ending(ending, results.incumbent_objective, results.objective_bound, duals)


def is_installed(solver: str) -> bool:
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        return bool(pyo.SolverFactory(solver.lower()).available(exception_flag=False))


def call_other(native: Any, task: Task) -> Ending:
    name = str(task.solver).lower()
    gap_option = None if task.relax else _GAP_OPTIONS.get(name.split("_")[0])
    keywords: dict[str, Any] = {"options": ({gap_option: task.gap} if gap_option else {}) | dict(task.options)}
    if task.clock.remaining < math.inf:
        keywords["timelimit"] = math.ceil(task.clock.remaining)
    wants_duals = task.relax and not hasattr(native, "dual")
    if wants_duals:
        native.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    try:
        with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
            results = pyo.SolverFactory(name).solve(native, load_solutions=False, **keywords)
            condition = str(results.solver.termination_condition)
            ending = {"optimal": "converged", "maxTimeLimit": "limit", "feasible": "limit"}.get(condition, condition)
            if ending not in ("converged", "limit") or not len(results.solution):
                return Ending(ending)
            native.solutions.load_from(results)
        objective = next(native.component_data_objects(pyo.Objective, active=True))()
        # Solvers' reported bounds differ in sign and rounding, so only convergence at a gap of 0 counts as proof.
        proved = ending == "converged" and gap_option and not task.gap and not task.options
        duals = dict(native.dual.items()) if task.relax else None
        return Ending(ending, objective, objective if proved else None, duals or None)
    except (ApplicationError, ValueError) as error:
        return Ending(str(error))
    finally:
        if wants_duals:
            native.del_component("dual")
