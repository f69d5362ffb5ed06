"""Split a problem into parts that have no bearing on each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from v2vopt.formulations.clusters import components, incidence_matrix
from v2vopt.formulations.families import MinRate
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.rules.constraint import Block, Constraint, LinearConstraint
from v2vopt.formulations.support.arrays import AXES, Ints


@dataclass(frozen=True)
class _Family(Constraint):
    parts: Sequence[LinearConstraint]
    name: str = "constraint"

    def linear(self, problem: Problem) -> Sequence[LinearConstraint]:
        return self.parts


def independent_parts(problem: Problem) -> list[tuple[Ints, Problem]]:
    """Each part's vehicles and problem. All must be served. The parts that are plain matchings stay together."""
    n = problem.shape[0]
    whole: list[tuple[Ints, Problem]] = [(np.arange(n), problem)]
    if problem._budget_w is not None:
        return whole
    blocks = [block for family in problem._restrictions.rows.values() for block in family]
    ties = [*problem._clusters.members, *(_counted(block, n) for block in blocks)]
    count, of_tie, of_vehicle = components(incidence_matrix(ties, n))
    label = np.where(np.bincount(of_tie, minlength=count)[of_vehicle] == 1, -1, of_vehicle)
    groups = [np.flatnonzero(label == part) for part in np.unique(label)]
    return whole if len(groups) == 1 else [(group, _restricted(problem, group)) for group in groups]


def _counted(block: Block, n: int) -> Ints:
    counted = np.flatnonzero(block.counts(n))
    return counted if len(counted) else np.zeros(1, dtype=np.intp)  # it may still be unsatisfiable


def _restricted(problem: Problem, vehicles: Ints) -> Problem:
    n, restrictions = problem.shape[0], problem._restrictions
    position = np.full(n, -1)
    position[vehicles] = np.arange(len(vehicles))
    constraints: list[Constraint] = []
    for name, blocks in restrictions.rows.items():
        parts = [_sliced(block, vehicles) for block in blocks if position[_counted(block, n)[0]] >= 0]
        constraints.append(_Family(parts, name))
    if restrictions.floor is not None:
        limited = np.flatnonzero(np.isfinite(restrictions.floor[vehicles]))
        constraints.append(MinRate(restrictions.floor[vehicles][limited], limited))
    named = zip(problem.cluster_names, problem._clusters.members, strict=True)
    return problem.replace(
        **({"rates": problem.rates[vehicles]} if problem.sinr_db is None else {"sinr_db": problem.sinr_db[vehicles]}),
        vehicles=[problem.vehicles[i] for i in vehicles],
        allowed=None if restrictions.usable is None else restrictions.usable[vehicles],
        clusters={name: position[members] for name, members in named if (position[members] >= 0).any()},
        constraints=constraints,
    )


def _sliced(block: Block, vehicles: Ints) -> LinearConstraint:
    return LinearConstraint(block.weights_of(vehicles), [AXES[axis] for axis in block.axes], block.lower, block.upper)
