"""Proofs of infeasibility that need no solver: too few subframes, or too little power."""

from collections.abc import Iterable

import numpy as np

from v2vopt.formulations.compiled.masks import POWER_BUDGET
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Ints, listing
from v2vopt.solvers.matching.assignment import hall_violator
from v2vopt.solvers.matching.graph import macro_rates, macro_utility, match_clusters
from v2vopt.solvers.verify import BUDGET_TOLERANCE


def find_shortage(problem: Problem) -> str | None:
    """Why no allocation exists, if counting shows it."""
    s, needed = problem.shape[1], ~problem._restrictions.optional
    clusters = [members[needed[members]] for members in problem._clusters.members]
    for name, members in zip(problem.cluster_names, clusters, strict=True):
        if len(members) > s:
            return (
                f"cluster {name} has {len(members)} vehicles but there are only {s} subframes; "
                'overload="best_effort" serves as many as fit'
            )
    if problem._restrictions.usable is None and problem.power is None:
        return None
    utility = macro_utility(problem, macro_rates(problem))
    edges = utility.best()[1] > -np.inf
    for name, members in zip(problem.cluster_names, clusters, strict=True):
        violator = None if edges[members].all() else hall_violator(edges[members])
        if violator is not None:
            return _crowded(problem, name, members[violator[0]], violator[1])

    budget = problem._budget_w
    if budget is None:
        return None
    least = utility.least_power()
    subframe = least.argmin(axis=1)
    if needed.all() and not problem._clusters.overlap:
        subframe = match_clusters(problem, -least)
    total = least[np.arange(len(least)), subframe][needed].sum()
    if total <= budget * (1 + BUDGET_TOLERANCE):
        return None
    why = "at the lowest level" if problem._restrictions.floor is None else "to reach their minimum rates"
    return f"{POWER_BUDGET!r} is {budget:g} W, but {needed.sum()} vehicles need at least {total:.6g} W {why}"


def masks_on(problem: Problem, vehicles: Ints, subframes: Iterable[int] = ()) -> list[str]:
    """The masks that take resources from these vehicles outside these subframes."""
    outside = np.ix_(vehicles, np.setdiff1d(np.arange(problem.shape[1]), list(subframes)))
    allowed = problem.allowed[outside]
    names = [repr(name) for name, mask in problem._restrictions.masks.items() if (allowed & ~mask[outside]).any()]
    return names if allowed.all() else [*names, "the allowed mask"]


def _crowded(problem: Problem, cluster: object, vehicles: Ints, subframes: Ints) -> str:
    who = listing((problem.vehicles[i] for i in vehicles), 30)
    causes = " and ".join(masks_on(problem, vehicles, subframes)) or "the minimum rate at the highest power level"
    if not len(subframes):
        return f"vehicle {who} has no resource left under {causes}"
    where = listing(problem.subframe_labels[s] for s in subframes)
    return (
        f"the {len(vehicles)} vehicles {who} of cluster {cluster} can use only {len(subframes)} "
        f"subframe{'s' * (len(subframes) > 1)} ({where}) under {causes}"
    )
