"""The reduced model on OR-Tools' CP-SAT, in a process of its own, because it clashes with highspy."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from typing import Any

import numpy as np

from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats


def is_installed() -> bool:
    return find_spec("ortools") is not None


def sum_rates(problem: Problem, limits: list[float]) -> list[float]:
    """For each limit on solving, building aside: the best sum rate found with 2 workers, or 0."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_solve, problem.rates.max(axis=2), problem.clusters, limits).result()


def _solve(weights: Floats, clusters: tuple[tuple[int, ...], ...], limits: list[float]) -> list[float]:
    from ortools.sat.python import cp_model

    model: Any = cp_model.CpModel()
    y = np.array([[model.new_bool_var("") for _ in row] for row in weights])
    for row in y:
        model.add_exactly_one(row.tolist())
    for cluster in clusters:
        for column in y[list(cluster)].T:
            model.add_at_most_one(column.tolist())
    model.maximize(
        cp_model.LinearExpr.weighted_sum(y.ravel().tolist(), np.rint(1e4 * weights).astype(int).ravel().tolist())
    )
    found = []
    for limit in limits:
        solver = cp_model.CpSolver()
        solver.parameters.max_time_in_seconds, solver.parameters.num_workers = limit, 2
        solved = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
        found.append(float(weights[np.vectorize(solver.boolean_value)(y)].sum()) if solved else 0.0)
    return found
