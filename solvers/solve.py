"""`solve`: check the request, send it to a method, and verify what comes back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from v2vopt.formulations.compiled.compiler import compile_problem
from v2vopt.formulations.compiled.reduction import choose_formulation
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import number, one_of, whole_number
from v2vopt.formulations.support.errors import InputError
from v2vopt.solvers.anytime.dispatch import solve_anytime, starting_allocation
from v2vopt.solvers.backends.backend import Backend, Request
from v2vopt.solvers.backends.conflict import describe_conflict
from v2vopt.solvers.backends.highs import Direct, check_options
from v2vopt.solvers.backends.native import Model
from v2vopt.solvers.baselines.exhaustive import solve_exhaustive
from v2vopt.solvers.baselines.in_turn import solve_in_turn
from v2vopt.solvers.common.answer import Answer
from v2vopt.solvers.common.clock import Clock, checked_limit
from v2vopt.solvers.matching.graph import graph_obstacle, solve_graph
from v2vopt.solvers.matching.shortage import find_shortage
from v2vopt.solvers.model import BACKENDS, backend_with, model_class
from v2vopt.solvers.programme import solve_programme
from v2vopt.solvers.result import Result, verified

METHODS = ("auto", "graph", "ilp", "lp", "exhaustive", "greedy", "random")


def solve(
    problem: Problem | Model,
    method: str = "auto",
    *,
    formulation: str | None = None,
    backend: str | None = None,
    time_limit: float | None = None,
    gap: float = 0.0,
    seed: int = 0,
    start: Any = None,
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
) -> Result:
    """Solve a problem, or a model from `build`.

    Args:
        method: "auto" is the fastest route to the best answer. "graph" is macro-vertex matching. "ilp" and
            "lp" are the plain formulations. "exhaustive", "greedy" and "random" are baselines.
        formulation: "full" or "reduced". The default is reduced wherever that is exact.
        backend: "highs" (the default), "pyomo" or "cvxpy". With "auto", the last two mean the ILP.
        time_limit: Seconds, building included. A matching always runs to its end.
        gap: Stop once the answer is proved to be within this fraction of the best.
        seed: For "random", "auto" and HiGHS.
        start: For "auto": an earlier `Result`, whose vehicles are matched by id, or a subframe for each vehicle.
        solver: Another solver that Pyomo or CVXPY has installed, in place of HiGHS.
        solver_options: The solver's own options, for "ilp" and "lp".
        progress: Whether a long "auto" solve shows its progress. By default it does on a terminal.
    """
    one_of(method, METHODS, "method")
    solver = None if solver is None or str(solver).lower() == "highs" else str(solver)
    if backend is not None:
        one_of(backend, BACKENDS, "backend")
    time_limit = checked_limit(time_limit)
    gap, seed = number(gap, "gap", at_least=0), whole_number(seed, "seed")
    if start is not None and method != "auto":
        raise InputError(f'start= is for method="auto", not {method!r}')

    model = problem if isinstance(problem, Model) else None
    if isinstance(problem, Model):
        _check_model(problem, method, formulation, backend)
        problem = problem.problem
    elif not isinstance(problem, Problem):
        raise InputError(f"solve() takes a Problem or a model, not a {type(problem).__name__}: use Problem(rates)")
    elif formulation is not None:
        choose_formulation(problem, formulation)

    needs_model = backend in ("pyomo", "cvxpy") or solver is not None or bool(solver_options)
    if method == "auto" and (needs_model or model is not None or formulation == "full"):
        method = "ilp"
        if start is not None:
            raise InputError("start= cannot be combined with a model, backend, solver or the full formulation")
    if method in ("ilp", "lp"):
        backend = backend if model is None else model.backend
        backend = backend_with(solver, backend) if solver else backend or "highs"
        if solver is None and solver_options:
            check_options(solver_options)
        make = Direct if backend == "highs" else model_class(backend)
        request = Request(Clock(time_limit), method == "lp", gap, seed, solver=solver, options=solver_options or {})
        runner = make(compile_problem(problem, formulation)) if model is None else model
        return _solve_model(runner, request, method, backend, given=model is not None)
    if needs_model:
        raise InputError(f'method={method!r} solves no model, so it takes no backend or solver; "ilp" and "lp" do')

    clock = Clock(time_limit)
    if method == "graph":
        _check_graph(problem, formulation)
    if method == "graph" or (method == "auto" and graph_obstacle(problem) is None):
        method, answer = "graph", solve_graph(problem)
    elif method == "auto":
        answer = solve_anytime(
            problem, Request(clock, gap=gap, seed=seed), starting_allocation(problem, start), progress
        )
    elif method == "exhaustive":
        shortage = find_shortage(problem)
        answer = Answer("infeasible", reason=shortage) if shortage else solve_exhaustive(problem, formulation, clock)
    else:
        answer = solve_in_turn(problem, clock, np.random.default_rng(seed) if method == "random" else None)
    return verified(problem, _explained(problem, answer, clock), method, None, 0.0, clock.elapsed)


def _check_model(model: Model, method: str, formulation: str | None, backend: str | None) -> None:
    changes = ", ".join(model._changes())
    if changes and method not in ("auto", "ilp", "lp"):
        raise InputError(f'method={method!r} would ignore what this model adds: {changes}. Use "ilp" or "lp".')
    for name, asked, built in (
        ("formulation", formulation, model.formulation),
        ("backend", backend, model.backend),
    ):
        if asked not in (None, built):
            dropped = f"; another would lose {changes}" if changes else ""
            raise InputError(f"this model was built with {name}={built!r}, not {asked!r}{dropped}")


def _check_graph(problem: Problem, formulation: str | None) -> None:
    obstacle = graph_obstacle(problem)
    if obstacle:
        raise InputError(f'the graph method is not exact here: {obstacle}. Use method="auto" or "ilp".')
    if formulation == "full":
        raise InputError('the graph method works on the reduced formulation; for the full one use "ilp" or "lp"')


def _solve_model(runner: Backend, request: Request, method: str, backend: str, given: bool) -> Result:
    problem = runner._form.problem
    form = (
        runner._prepare(nonlinear_is_fine=request.solver is not None)
        if given and isinstance(runner, Model)
        else runner._form
    )
    extended = form is not runner._form or request.solver is not None
    is_matching = not extended and graph_obstacle(problem) is None and problem.objective != "max_min"
    built = request.clock.elapsed
    answer = solve_programme(runner, replace(request, is_matching=is_matching))
    answer = _explained(problem, replace(answer, form=form), request.clock)
    return verified(problem, answer, method, backend, built, request.clock.elapsed - built)


def _explained(problem: Problem, answer: Answer, clock: Clock) -> Answer:
    """Give an infeasible answer its reason, and turn a failure into infeasibility only where that is proved."""
    if answer.status in ("optimal", "feasible") or (answer.status == "infeasible" and answer.reason):
        return answer
    shortage = find_shortage(problem)
    if shortage:
        return Answer("infeasible", reason=shortage, form=answer.form)
    if answer.status == "infeasible":
        return replace(answer, reason=describe_conflict(answer.form or compile_problem(problem, None), clock))
    return answer
