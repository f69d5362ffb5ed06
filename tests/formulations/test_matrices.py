import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import v2vopt as vo
from v2vopt.formulations import aggregation_matrix, full_matrix, macro_weights, reduced_matrix

grids = arrays(float, array_shapes(min_dims=3, max_dims=3), elements=st.floats(-1e3, 1e3))


@given(grids)
def test_the_kronecker_matrices_sum_over_the_right_axes(x):
    n, s, k = x.shape
    y = aggregation_matrix(n, s, k) @ x.ravel()
    assert y == pytest.approx(x.sum(axis=2).ravel(), abs=1e-8)
    sums = np.r_[x.sum(axis=(1, 2)), x.sum(axis=(0, 2))]
    assert reduced_matrix(n, s) @ y == pytest.approx(sums, abs=1e-8)
    assert full_matrix(n, s, k) @ x.ravel() == pytest.approx(sums, abs=1e-8)


def test_the_models_have_the_kronecker_matrices():
    problem = vo.Problem(np.ones((3, 4, 2)))
    assert (vo.check_unimodular(problem).matrix != full_matrix(3, 4, 2)).nnz == 0
    assert (vo.check_unimodular(problem, formulation="reduced").matrix != reduced_matrix(3, 4)).nnz == 0


@given(grids, st.sampled_from([0.01, 1, 50, 1e6, 1e308]))
def test_log_sum_exp_is_within_log_k_over_beta_of_the_maximum(rates, beta):
    assert (macro_weights(rates) == rates.max(axis=2)).all()
    excess = macro_weights(rates, beta=beta) - rates.max(axis=2)
    assert (excess >= 0).all()
    assert (excess <= np.log(rates.shape[2]) / beta + 1e-9).all()


def test_log_sum_exp_equals_its_definition():
    rates = np.random.default_rng(0).random((2, 3, 4))
    assert macro_weights(rates, beta=3) == pytest.approx(np.log(np.exp(3 * rates).sum(axis=2)) / 3)
