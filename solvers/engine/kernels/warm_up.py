"""Call every kernel once, on one vehicle with one column, so that none is compiled or loaded in mid-search."""

import numpy as np

from v2vopt.solvers.engine.kernels.annealing import anneal, repair
from v2vopt.solvers.engine.kernels.arrays import INDEX, Forest, Matrix
from v2vopt.solvers.engine.kernels.balancing import balance
from v2vopt.solvers.engine.kernels.ejection import eject
from v2vopt.solvers.engine.kernels.messages import best_totals
from v2vopt.solvers.engine.kernels.moves import NOISE_SIZE, start_state
from v2vopt.solvers.engine.kernels.selection import best_few, list_partners, row_steps


def warm_up() -> None:
    starts, index, one, price = np.arange(2, dtype=INDEX), np.zeros(1, dtype=INDEX), np.ones(1), np.zeros(1)
    none, zero = np.full(1, -1, dtype=np.int64), np.zeros(1, dtype=np.int64)
    best_few(one, np.array([[0, 1]], dtype=np.int64), zero + 1, one)
    partners = list_partners(starts, zero, none, none, np.zeros((0, 1, 1), dtype=bool))
    forest = Forest(starts, none, zero, zero[:0], none, 0 * starts, *partners)
    entries = starts, index, one
    matrix = Matrix(starts, index, one, *entries, *entries, -one, one, row_steps(starts, index, *entries, price))

    best_totals(forest, one, index)
    balance(matrix, forest, price, 1.0, 1, 1.0)
    state = start_state(matrix, forest, index.copy(), np.zeros(NOISE_SIZE))
    anneal(matrix, forest, state, price, 1.0, 1.0, 1.0, 0.0, 0.0, 0)
    repair(matrix, forest, state, price, 1.0, 1.0, 0, 0)
    eject(matrix, forest, state, price, index.copy(), one, 1.0, 1.0, 0)
