"""Immutable objects stay so when they are copied, and hold on to no more than they need."""

import copy
import gc
import pickle
import weakref

import numpy as np
import pytest

import v2vopt as vo


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing, protocol=4))])
def test_arrays_stay_read_only_in_a_copy(duplicate):
    row = vo.LinearConstraint(np.ones((2, 3, 1)), "subframe", upper=[1, 1, 1])
    original = vo.solve(vo.Problem.from_sinr(np.eye(2, 3), allowed=[1, 1, 0], constraints=[row]), "lp")
    assert original.x.sum() == 2
    result, snapshot = duplicate(original), duplicate(vo.Snapshot([[0, 0], [5, 0]]))
    problem, row = result.problem, result.problem.constraints[0]
    arrays = [problem.rates, problem.sinr_db, problem.allowed, row.weights, row.upper, snapshot.positions]
    arrays += [result.subframe, result.subchannel, result.rate, result.x, result.duals["one_resource"]]
    assert [array.flags.writeable for array in arrays] == [False] * len(arrays)
    assert vo.solve(problem).objective == original.objective


def test_a_rolling_loop_forgets_earlier_periods():
    rng = np.random.default_rng(0)
    result = vo.solve(vo.Problem(rng.random((3, 4, 2))))
    first_rates, sizes = weakref.ref(result.problem.rates), []
    for _ in range(120):
        moves, objective = vo.MaxMoves(1, result), result.objective
        result = vo.solve(vo.Problem(rng.random((3, 4, 2)), constraints=[moves]), "exhaustive")
        assert moves.previous.objective == objective
        assert (result.subframe != moves.previous.subframe).sum() <= 1
        sizes.append(len(pickle.dumps(result)))
    gc.collect()
    assert first_rates() is None
    assert sizes[-1] < 1.1 * sizes[2]
