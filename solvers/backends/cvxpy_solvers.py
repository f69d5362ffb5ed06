"""Hand a CVXPY problem to HiGHS or to another solver, and load the solution into its variables."""

import math
import warnings
from typing import Any

import cvxpy as cp

from v2vopt.formulations.errors import InputError
from v2vopt.solvers.backends.highs import FEASIBLE, ending_of
from v2vopt.solvers.backends.task import Task

# For each solver: the keyword that holds its options, if any, and its names for the time limit and the gap.
_OPTION_NAMES = {
    "SCIPY": ("scipy_options", "time_limit", "mip_rel_gap"),
    "SCIP": ("scip_params", "limits/time", "limits/gap"),
    "GUROBI": (None, "TimeLimit", "MIPGap"),
    "CPLEX": ("cplex_params", "timelimit", "mip.tolerances.mipgap"),
    "MOSEK": ("mosek_params", "MSK_DPAR_OPTIMIZER_MAX_TIME", "MSK_DPAR_MIO_TOL_REL_GAP"),
    "CLARABEL": (None, "time_limit", None),
    "SCS": (None, "time_limit_secs", None),
}

Ending = tuple[str, float | None, float | None]  # how it ended, the objective and the bound


def is_installed(solver: str) -> bool:
    return solver.upper() in cp.installed_solvers()


def call(problem: Any, task: Task) -> Ending:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=r"\s*(Solution may be inaccurate|The problem is either infeasible)")
        try:
            return _call_highs(problem, task) if task.solver is None else _call_other(problem, task)
        except cp.SolverError as error:
            return " ".join(str(error).split()), None, None


def _call_highs(problem: Any, task: Task) -> Ending:
    # Compiling first lets HiGHS's limit be the time that is left afterwards.
    data, chain, inverse = problem.get_problem_data(cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND, ignore_dpp=True)
    if task.clock.expired:
        return "limit", None, None
    raw = chain.solve_via_data(problem, data, solver_opts={"highs_options": task.highs_options()})
    ending, info = ending_of(raw["model_status"]), raw["info"]
    if ending not in ("converged", "limit"):
        return ending, None, None
    sign = -1 if isinstance(problem.objective, cp.Maximize) else 1
    bound = sign * (info.mip_dual_bound + float(inverse[-1]["offset"])) if info.valid else None
    if info.primal_solution_status != FEASIBLE:  # CVXPY would report zeros as a solution
        return ending, None, bound
    problem.unpack_results(raw, chain, inverse)
    return ending, float(problem.value), bound


def _call_other(problem: Any, task: Task) -> Ending:
    name = str(task.solver).upper()
    holder, time_option, gap_option = _OPTION_NAMES.get(name, (None, None, None))
    options: dict[str, Any] = {gap_option: task.gap} if gap_option and not task.relax else {}
    if task.clock.remaining < math.inf:
        if time_option is None:
            raise InputError(f"v2vopt cannot set a time limit for {name}: give its own option in solver_options")
        options[time_option] = task.clock.remaining
    options |= task.options
    problem.solve(solver=name, canon_backend=cp.SCIPY_CANON_BACKEND, **({holder: options} if holder else options))
    ending = {cp.OPTIMAL: "converged", cp.USER_LIMIT: "limit"}.get(problem.status, problem.status)
    if problem.status not in cp.settings.SOLUTION_PRESENT:
        return ending, None, None
    proved = ending == "converged" and gap_option and not task.gap and not task.options
    return ending, float(problem.value), float(problem.value) if proved else None
