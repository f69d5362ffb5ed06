"""Brute force in plain Python, and random instances for it. Nothing here uses v2vopt's solvers or matrices."""

import itertools
import math

import highspy
import numpy as np

import v2vopt as vo

ROUTES = [
    {"method": method, "formulation": formulation, "backend": backend}
    for method in ("ilp", "lp")
    for formulation in ("full", "reduced")
    for backend in ("highs", "pyomo", "cvxpy")
]


def allocations(allowed, clusters=None, optional=False):
    """Every conflict-free list of (subframe, subchannel), with None for a vehicle that is left out."""
    n = len(allowed)
    pairs = [pair for cluster in clusters or [range(n)] for pair in itertools.combinations(cluster, 2)]
    options = [[tuple(edge) for edge in np.argwhere(own).tolist()] + [None] * optional for own in allowed]
    for choice in itertools.product(*options):
        if not any(choice[i] and choice[j] and choice[i][0] == choice[j][0] for i, j in pairs):
            yield choice


def rank(rates, objective="sum_rate", cost=0.0):
    """Larger is better: how many are served, the objective, and under max-min the sum rate."""
    if objective == "max_min":
        return len(rates), min(rates, default=0.0), sum(rates) - cost
    if objective == "proportional_fair":
        return len(rates), sum(map(math.log, rates)) - cost
    return len(rates), sum(rates) - cost


def brute_force(problem, valid=lambda choice: True):
    """The best rank and all the allocations that reach it; (None, []) if there is none."""
    ranked = [
        (rank([problem.rates[i][edge] for i, edge in enumerate(choice) if edge], problem.objective), choice)
        for choice in allocations(problem.allowed, problem.clusters, problem.overload == "best_effort")
        if valid(choice)
    ]
    best = max((score for score, _ in ranked), default=None)
    return best, [choice for score, choice in ranked if np.allclose(score, best, rtol=1e-12, atol=0)]


def choice_of(result):
    pairs = zip(result.subframe.tolist(), result.subchannel.tolist(), strict=True)
    return tuple(pair if pair[0] >= 0 else None for pair in pairs)


def assert_optimal(result, best, winners):
    if best is None:
        assert result.status == "infeasible"
        assert result.reason
    else:
        assert result.status == "optimal", result.reason
        assert math.isclose(result.objective, best[1], rel_tol=1e-9, abs_tol=1e-12)
        assert choice_of(result) in winners


def random_clusters(rng, n, overlap):
    if not overlap:
        label = rng.integers(rng.integers(1, 3), size=n)
        return [np.flatnonzero(label == c).tolist() for c in np.unique(label)]
    clusters = [
        rng.choice(n, rng.integers(2, min(n, 3) + 1), replace=False).tolist() for _ in range(rng.integers(2, 6))
    ]
    return clusters + [[i] for i in range(n) if not any(i in cluster for cluster in clusters)]


def random_problem(seed, overlap=False, positive=False, **keywords):
    """Small, with three different sizes, and often with ties, negative weights, a mask or two clusters."""
    rng = np.random.default_rng(seed)
    shapes = [(5, 3, 2), (4, 3, 2), (6, 3, 1)] if overlap else [(3, 4, 2), (2, 4, 3), (4, 5, 1), (4, 3, 2), (3, 5, 2)]
    shape = shapes[seed % len(shapes)]
    rates = rng.integers(-2, 3, shape).astype(float) if rng.random() < 0.4 else rng.normal(1, 3, shape)
    allowed = rng.random(shape) < rng.choice([0.35, 0.7, 1.0])
    clusters = random_clusters(rng, shape[0], overlap)
    return vo.Problem(np.abs(rates) + 0.5 if positive else rates, allowed=allowed, clusters=clusters, **keywords)


def random_constraint(rng, shape):
    """A `LinearConstraint`, and the same rule as a plain function of an allocation."""
    axes = rng.permutation(3)[: rng.integers(3)].tolist()
    weights = rng.integers(rng.choice([-2, 0, 0]), 4, [size if rng.random() < 0.7 else 1 for size in shape])
    rows = [shape[axis] for axis in axes]
    upper = rng.integers(1, 4 if axes else 8, rows) + rng.choice([0, 0.5])
    lower = upper - rng.integers(2, 6, rows) if rng.random() < 0.4 else np.full(rows, -np.inf)
    full = np.broadcast_to(weights, shape)

    def holds(choice):
        total = np.zeros(rows)
        for i, edge in enumerate(choice):
            if edge:
                total[tuple((i, *edge)[axis] for axis in axes)] += full[i][edge]
        return all(
            lower[row] <= total[row] <= upper[row]
            for row in np.ndindex(*rows)
            if 0 not in axes or choice[row[axes.index(0)]]
        )

    per = [("vehicle", "subframe", "subchannel")[axis] for axis in axes]
    return vo.LinearConstraint(weights, per, lower, upper), holds


def exact_determinant(matrix):
    """By cofactors over subsets of the columns, in Python's integers."""
    minors = {0: 1}
    for row in np.asarray(matrix).astype(int).tolist():
        grown = {}
        for used, value in minors.items():
            for j, entry in enumerate(row):
                if entry and not used >> j & 1:
                    grown[used | 1 << j] = grown.get(used | 1 << j, 0) + (-1) ** (used >> j).bit_count() * entry * value
        minors = grown
    return sum(minors.values())


def market_split(n=50, rows=6):
    """Easy to satisfy and far too hard to prove: fill several knapsacks at once (after Cornuejols and Dawande)."""
    sizes = np.zeros((rows, n, 2, 1))
    sizes[:, :, 1, 0] = np.random.default_rng(0).integers(1, 100_000, (rows, n))
    knapsacks = [vo.LinearConstraint(size, upper=size.sum() // 2) for size in sizes]
    return vo.Problem(sizes.sum(axis=0) / 1e5 + 1, clusters=[[i] for i in range(n)], constraints=knapsacks)


def by_highs(path):
    """The optimum of a model file."""
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(path)
    highs.run()
    return highs.getObjectiveValue()
