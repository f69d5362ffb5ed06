"""The constraint matrices and weights of one cluster, in the paper's notation. Choices are in C order."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats, number, whole_number
from v2vopt.formulations.support.indexing import best_of_last_axis


def reduced_matrix(vehicles: int, subframes: int) -> sparse.csr_array:
    """A = [I_N kron 1_(1xS); 1_(1xN) kron I_S]: a row for each vehicle, then one for each subframe.

    Args:
        vehicles: N, in the one cluster.
        subframes: S.

    Examples:
        >>> vo.formulations.reduced_matrix(1, 2).toarray().astype(int).tolist()
        [[1, 1], [1, 0], [0, 1]]
    """
    across, down = _ones(subframes, "subframes"), _ones(vehicles, "vehicles")
    return sparse.vstack(
        [_kron(sparse.eye_array(vehicles), across), _kron(down, sparse.eye_array(subframes))], format="csr"
    )


def full_matrix(vehicles: int, subframes: int, subchannels: int) -> sparse.csr_array:
    """A kron 1_(1xK): each column of the reduced matrix, once for each subchannel.

    Args:
        vehicles: N, in the one cluster.
        subframes: S.
        subchannels: K.

    Examples:
        >>> vo.formulations.full_matrix(2, 3, 4).shape
        (5, 24)
    """
    return _kron(reduced_matrix(vehicles, subframes), _ones(subchannels, "subchannels"))


def aggregation_matrix(vehicles: int, subframes: int, subchannels: int) -> sparse.csr_array:
    """I_(NS) kron 1_(1xK), which turns x[i,s,k] into y[i,s].

    Args:
        vehicles: N, in the one cluster.
        subframes: S.
        subchannels: K.

    Examples:
        >>> vo.formulations.aggregation_matrix(2, 3, 4).shape
        (6, 24)
    """
    size = whole_number(vehicles, "vehicles", at_least=1) * whole_number(subframes, "subframes", at_least=1)
    return _kron(sparse.eye_array(size), _ones(subchannels, "subchannels"))


def macro_weights(rates: ArrayLike, *, beta: float | None = None) -> Floats:
    """Each macro-vertex's weight: d[i,s] = max over k of rates[i,s,k].

    Args:
        rates: As [vehicle, subframe, subchannel].
        beta: Gives the smooth form (1/beta) log sum_k exp(beta rates), which lies between d and d + log(K)/beta. The
            maximum is taken out before the exponential, so no beta overflows it.

    Examples:
        >>> vo.formulations.macro_weights([[[1, 4], [3, 2]]]).tolist()
        [[4.0, 3.0]]
    """
    grid = Problem(rates).rates
    best = best_of_last_axis(grid)
    if beta is None:
        return best
    with np.errstate(over="ignore"):
        terms = np.exp(number(beta, "beta", above=0) * (grid - best[..., None]))
    return best + np.log(terms.sum(axis=2)) / beta


def _ones(size: int, name: str) -> sparse.csr_array:
    return sparse.csr_array(np.ones((1, whole_number(size, name, at_least=1))))


def _kron(left: sparse.sparray, right: sparse.sparray) -> sparse.csr_array:
    return sparse.kron(left, right, format="csr")
