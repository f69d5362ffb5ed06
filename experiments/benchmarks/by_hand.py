"""What a researcher would write without v2vopt. Each returns the optimal sum rate of one cluster."""

import cvxpy as cp
import pyomo.environ as pyo
from scipy.optimize import linear_sum_assignment

from v2vopt.formulations.support.arrays import Floats


def scipy_matching(rates: Floats) -> float:
    best = rates.max(axis=2)
    return float(best[linear_sum_assignment(best, maximize=True)].sum())


def textbook_pyomo(rates: Floats) -> float:
    m = pyo.ConcreteModel()
    m.I, m.S, m.K = (pyo.RangeSet(0, size - 1) for size in rates.shape)
    m.x = pyo.Var(m.I, m.S, m.K, domain=pyo.Binary)
    m.rate = pyo.Objective(
        expr=sum(rates[i, s, k] * m.x[i, s, k] for i in m.I for s in m.S for k in m.K), sense=pyo.maximize
    )
    m.vehicle = pyo.Constraint(m.I, rule=lambda m, i: sum(m.x[i, s, k] for s in m.S for k in m.K) == 1)
    m.subframe = pyo.Constraint(m.S, rule=lambda m, s: sum(m.x[i, s, k] for i in m.I for k in m.K) <= 1)
    pyo.SolverFactory("highs").solve(m)
    return float(pyo.value(m.rate))


def vectorised_cvxpy_ilp(rates: Floats) -> float:
    x = cp.Variable(rates.shape, boolean=True)
    rows = [cp.sum(x, axis=(1, 2)) == 1, cp.sum(x, axis=(0, 2)) <= 1]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.multiply(rates, x))), rows)
    return float(problem.solve(solver=cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND))


def vectorised_cvxpy_lp(rates: Floats) -> float:
    y = cp.Variable(rates.shape[:2], nonneg=True)
    rows = [cp.sum(y, axis=1) == 1, cp.sum(y, axis=0) <= 1]
    return float(cp.Problem(cp.Maximize(cp.sum(cp.multiply(rates.max(axis=2), y))), rows).solve(solver=cp.HIGHS))
