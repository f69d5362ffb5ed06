"""The macro-vertex reduction: a subframe stands for the best of its subchannels."""

import numpy as np
from numpy.typing import ArrayLike

from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats, Ints, Mask, number, one_of
from v2vopt.formulations.support.errors import InputError

_CACHE_ENTRIES = 1 << 17


def macro_weights(rates: ArrayLike, *, beta: float | None = None) -> Floats:
    """d[i,s] = max over k of rates[i,s,k].

    With `beta` it is the smooth form (1/beta) log sum_k exp(beta rates), which lies between d and
    d + log(K)/beta. The maximum is taken out before the exponential, so no beta overflows it.
    """
    grid = Problem(rates).rates
    best = best_rates(grid, None)
    if beta is None:
        return best
    with np.errstate(over="ignore"):
        terms = np.exp(number(beta, "beta", above=0) * (grid - best[..., None]))
    return best + np.log(terms.sum(axis=2)) / beta


def best_rates(rates: Floats, usable: Mask | None) -> Floats:
    """The best usable rate of each vehicle in each subframe, or -inf."""
    n, s, k = rates.shape
    best = np.empty((n, s))
    # K passes over blocks that fit the cache are several times faster than max(axis=2) on so short an axis.
    step = max(1, _CACHE_ENTRIES // (s * k))
    for start in range(0, n, step):
        block, out = rates[start : start + step], best[start : start + step]
        if usable is not None:
            block = np.where(usable[start : start + step], block, -np.inf)
        np.maximum(block[..., 0], block[..., -1], out=out)
        for subchannel in range(1, k - 1):
            np.maximum(out, block[..., subchannel], out=out)
    return best


def best_subchannels(rates: Floats, usable: Mask | None, vehicle: Ints, subframe: Ints) -> Ints:
    options = rates[vehicle, subframe]
    if usable is not None:
        options = np.where(usable[vehicle, subframe], options, -np.inf)
    return options.argmax(axis=-1)


def reduction_breakers(problem: Problem) -> list[str]:
    """The constraints whose rows tell the subchannels of a subframe apart."""
    if problem.shape[2] == 1:
        return []
    return [
        name
        for name, blocks in problem._restrictions.rows.items()
        if any(2 in block.axes or (block.weights != block.weights[..., :1]).any() for block in blocks)
    ]


def choose_formulation(problem: Problem, formulation: str | None) -> str:
    """The formulation asked for if it is exact; by default, the reduced one wherever that is exact."""
    breakers = reduction_breakers(problem)
    if formulation is None:
        return "full" if breakers else "reduced"
    one_of(formulation, ("full", "reduced"), "formulation")
    if formulation == "reduced" and breakers:
        raise InputError(
            f"the macro-vertex reduction is not exact here, because {', '.join(map(repr, breakers))} tells "
            'the subchannels of a subframe apart. Use formulation="full".'
        )
    return formulation
