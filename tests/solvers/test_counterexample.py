import numpy as np
import pytest

import v2vopt as vo
from oracles import allocations

SINR = vo.paper_sinr_db(5, 6, 2)
RING = [[i, (i + 1) % 5] for i in range(5)]


def best_by_brute_force(problem, holds):
    worth = problem.rates - (0 if problem.cost is None else problem.cost)
    valid = filter(holds, allocations(problem.allowed, problem.clusters))
    return max(sum(worth[i][edge] for i, edge in enumerate(choice)) for choice in valid)


@pytest.mark.parametrize(
    ("stated", "holds"),
    [
        ({"clusters": RING}, lambda choice: True),
        (
            {"constraints": [vo.MaxMoves(2, range(5))]},
            lambda choice: sum(s != i for i, (s, _) in enumerate(choice)) <= 2,
        ),
        ({"constraints": [vo.SubchannelLoad(3)]}, lambda choice: sum(k for _, k in choice) in (2, 3)),
        ({"constraints": [vo.SubchannelLoad([2.5, 5])]}, lambda choice: sum(k for _, k in choice) >= 3),
    ],
)
def test_the_lp_beats_brute_force(stated, holds):
    problem = vo.Problem.from_sinr(SINR[:, :5], **stated)
    found = vo.find_fractional(problem)
    assert found.cost is None
    assert (found.clusters, found.constraints) == (problem.clusters, problem.constraints)
    assert vo.solve(found, "lp").objective > best_by_brute_force(found, holds) + 0.01


def test_rates_that_a_constraint_reads_are_kept():
    problem = vo.Problem.from_sinr(SINR[:, :4], clusters=RING, constraints=[vo.MinRate(3.5)])
    found = vo.find_fractional(problem)
    assert np.array_equal(found.rates, problem.rates)
    best = best_by_brute_force(found, lambda choice: all(found.rates[i][edge] >= 3.5 for i, edge in enumerate(choice)))
    assert vo.solve(found, "lp").objective > best + 0.01


def test_there_is_none_for_a_tu_matrix_or_for_rows_that_never_bind():
    problem = vo.Problem.from_sinr(SINR)
    assert vo.find_fractional(problem) is None
    slack = problem.with_constraints(vo.MaxMoves(5, range(5)))
    assert vo.check_unimodular(slack).is_tu is False
    assert vo.find_fractional(slack, attempts=16) is None
