"""Write a problem's rows, once, for every back end."""

import numpy as np
from scipy import sparse

from v2vopt.formulations.compiled.choices import Choices, list_columns
from v2vopt.formulations.compiled.linear_form import Extra, LinearForm, Rows
from v2vopt.formulations.compiled.masks import HALF_DUPLEX, ONE_RESOURCE, POWER_BUDGET, TANGENT, WORST_RATE
from v2vopt.formulations.compiled.reduction import choose_formulation
from v2vopt.formulations.compiled.scaling import row_scale
from v2vopt.formulations.compiled.values import edge_utility, shares_continuous_budget
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.rules.constraint import Block
from v2vopt.formulations.support.arrays import AXES, Floats, Ints


def compile_problem(problem: Problem, formulation: str | None) -> LinearForm:
    return compile_columns(problem, list_columns(problem, choose_formulation(problem, formulation)))


def compile_columns(problem: Problem, columns: Choices) -> LinearForm:
    """The form over these columns, which may be only some of the problem's."""
    n = problem.shape[0]
    one_each = _by_vehicle(columns, np.ones(len(columns)))
    families = [
        Rows.of(ONE_RESOURCE, one_each, np.where(problem._restrictions.optional, -np.inf, 1), 1, {"vehicle": n}),
        _half_duplex(problem, columns),
        *(_side_rows(name, blocks, columns) for name, blocks in problem._restrictions.rows.items()),
    ]
    if problem._budget_w is not None and columns.power is not None:
        families.append(Rows.of(POWER_BUDGET, columns.power, upper=problem._budget_w))

    if problem.objective == "max_min":
        last, unit = _worst_rate(problem, columns)
        extra = Extra("worst")
    elif shares_continuous_budget(problem):
        last, unit = tangents(problem, columns, [0.0]), _utility_unit(columns)
        extra = Extra("utility")
    else:
        minimise = problem.objective == "min_power"
        cost = -columns.value if minimise else columns.value
        return LinearForm(problem, columns, cost, tuple(families), maximise=not minimise)
    for rows in families:
        rows.matrix.resize(len(rows.cell), len(columns) + 1)
    return LinearForm(problem, columns, np.append(np.zeros(len(columns)), unit), (*families, last), (extra,))


def tangents(problem: Problem, columns: Choices, shadows: list[float]) -> Rows:
    """utility <= sum of h(m) x + m * budget for each shadow price m, where h(m) = max_p value(p) - m p.

    Every such row holds for every allocation, and the lowest is exact, so they approximate the concave
    value of a continuous power budget from outside.
    """
    assert problem._budget_w is not None
    utility, unit = edge_utility(problem, *columns.edges), _utility_unit(columns)
    matrix = np.array([np.append(-utility.best(shadow)[1], unit) for shadow in shadows])
    return Rows.of(TANGENT, matrix, upper=np.array(shadows) * problem._budget_w, axes={"cut": len(shadows)})


def _utility_unit(columns: Choices) -> float:
    return 1 / row_scale(columns.value)


def _by_vehicle(columns: Choices, weights: Floats) -> sparse.csr_array:
    starts = np.searchsorted(columns.vehicle, np.arange(columns.shape[0] + 1))
    return sparse.csr_array((weights, np.arange(len(columns)), starts), shape=(columns.shape[0], len(columns)))


def _half_duplex(problem: Problem, columns: Choices) -> Rows:
    n_clusters, s = len(problem.cluster_names), problem.shape[1]
    member = problem._clusters.incidence.tocsc()[:, columns.vehicle]
    row = member.indices.astype(np.intp) * s + np.repeat(columns.subframe, np.diff(member.indptr))
    matrix = sparse.csc_array((np.ones(len(row)), row, member.indptr), shape=(n_clusters * s, len(columns)))
    return Rows.of(HALF_DUPLEX, matrix, upper=1, axes={"cluster": n_clusters, "subframe": s})


def _side_rows(name: str, blocks: list[Block], columns: Choices) -> Rows:
    first = blocks[0]
    axes = {"part": len(blocks)} if len(blocks) > 1 else {}
    axes |= {AXES[axis]: size for axis, size in zip(first.axes, first.upper.shape, strict=True)}
    parts = [_scatter(*block.entries(*columns.edges), first.upper.size) for block in blocks]
    lower, upper = np.array([block.lower for block in blocks]), np.array([block.upper for block in blocks])
    return Rows.of(name, sparse.vstack(parts), lower, upper, axes)


def _scatter(row: Ints, weights: Floats, n_rows: int) -> sparse.csr_array:
    column = np.flatnonzero(weights)
    return sparse.csr_array((weights[column], (row[column], column)), shape=(n_rows, len(row)))


def _worst_rate(problem: Problem, columns: Choices) -> tuple[Rows, float]:
    """worst <= each vehicle's rate, and the Mbit/s in one unit of `worst`.

    A vehicle that goes unserved is credited with the top rate, so that it does not count.
    """
    n, unit = problem.shape[0], 1 / row_scale(columns.rate)
    credit = np.where(problem._restrictions.optional, columns.rate.max(initial=0), 0.0)
    matrix = sparse.hstack([_by_vehicle(columns, credit[columns.vehicle] - columns.rate), np.full((n, 1), unit)])
    return Rows.of(WORST_RATE, matrix, upper=credit, axes={"vehicle": n}), unit
