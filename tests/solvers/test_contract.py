"""One contract for every way to a solver: each status, bound and limit means the same on all of them."""

import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

import v2vopt as vo
from oracles import assert_optimal, brute_force, market_split
from processes import script
from v2vopt.solvers.backends import cvxpy_reader
from v2vopt.solvers.common.answer import OPTIMALITY

NEEDS = {"scip": find_spec("pyscipopt"), "gurobi": find_spec("gurobipy")}
NEEDS |= {"glpk": shutil.which("glpsol"), "cbc": shutil.which("cbc")}
INTEGER = ["highs", "pyomo", "cvxpy", "cvxpy scipy", "cvxpy scip", "cvxpy gurobi", "pyomo glpk", "pyomo cbc"]
INTEGER += ["pyomo gurobi", "pyomo gurobi_direct", "pyomo gurobi_persistent", "pyomo scip_direct"]
INTEGER += ["pyomo scip_persistent"]
ITERATIVE = ["cvxpy clarabel", "cvxpy scs", "cvxpy osqp"]

RATES = np.random.default_rng(5).uniform(1, 9, (3, 4, 2))
USE = np.random.default_rng(6).integers(1, 6, RATES.shape)
ALLOWED = np.arange(24).reshape(RATES.shape) % 5 != 0
KNAPSACK = vo.Problem(RATES, allowed=ALLOWED, constraints=[vo.LinearConstraint(USE, upper=7.5, name="use")])


@pytest.fixture
def route(request):
    backend, _, solver = request.param.partition(" ")
    if not NEEDS.get(solver.split("_")[0], True):
        pytest.skip(f"{solver} is not installed; the solvers extra has SCIP and Gurobi")
    return {"backend": backend, "solver": solver or None}


def on(names):
    return pytest.mark.parametrize("route", names, indirect=True)


def fits(choice):
    return sum(USE[i][edge] for i, edge in enumerate(choice) if edge) <= 7.5


@on(INTEGER)
@pytest.mark.parametrize("keywords", [{}, {"objective": "max_min"}, {"overload": "best_effort"}], ids=str)
def test_an_ilp_is_proved_optimal(route, keywords):
    problem = KNAPSACK.replace(**keywords)
    best, winners = brute_force(problem, fits)
    result = vo.solve(problem, "ilp", time_limit=60, **route)
    assert_optimal(result, best, winners)
    assert best[1] <= result.bound <= best[1] * (1 + OPTIMALITY)


@on(INTEGER + ITERATIVE)
def test_an_lp_worked_by_hand(route):
    units = vo.LinearConstraint([[2], [0]], upper=3, name="units")
    problem = vo.Problem([[5, 1], [4, 1]], clusters=[[0], [1]], constraints=[units])
    result = vo.solve(problem, "lp", time_limit=60, **route)
    assert (result.status, result.objective) == ("optimal", pytest.approx(7.5, rel=OPTIMALITY))
    assert result.bound >= 7.5
    if str(route["solver"]).split("_")[0] == "scip":
        assert result.duals is None  # rather than wrong ones
    else:
        assert result.duals["units"] == pytest.approx(1.5, rel=1e-5)


@on(INTEGER + ITERATIVE)
@pytest.mark.parametrize("seed", range(3))
def test_an_optimal_lp_is_the_matching_and_its_duals_prove_it(route, seed):
    problem = vo.Problem.from_sinr(vo.paper_sinr_db(12, 14, 3, seed=seed))
    result, optimum = vo.solve(problem, "lp", **route), vo.solve(problem, "graph").objective
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=OPTIMALITY))
    assert result.bound >= optimum
    if result.duals is not None:
        vehicle, subframe = result.duals["one_resource"], result.duals["half_duplex"][0]
        assert vehicle.sum() + subframe.sum() == pytest.approx(optimum)
        assert (problem.rates.max(axis=2) <= vehicle[:, None] + subframe + 1e-5).all()


@on(INTEGER + ITERATIVE)
def test_on_ties_an_lp_is_a_vertex_or_says_that_it_is_not(route):
    result = vo.solve(vo.Problem(np.ones((4, 4))), "lp", **route)
    if str(route["solver"]).split("_")[0] in ("clarabel", "scs", "osqp", "scip"):
        assert result.is_integral or "need not end at a vertex" in result.summary()
    else:
        assert (result.is_integral, result.reason) == (True, None)


def test_highs_without_crossover_says_so_too(backend):
    options = {"solver": "ipm", "run_crossover": "off"}
    result = vo.solve(vo.Problem(np.ones((4, 4))), "lp", backend=backend, solver_options=options)
    assert "need not end at a vertex" in result.reason


@on(["cvxpy osqp", "cvxpy scs"])
def test_loosened_tolerances_prove_nothing(route):
    result = vo.solve(KNAPSACK, "lp", solver_options={"eps_abs": 1e-2, "eps_rel": 1e-2}, **route)
    assert (result.status, "less accurate" in result.reason) == ("unknown", True)


@on(INTEGER + ITERATIVE)
def test_an_infeasible_lp(route):
    result = vo.solve(vo.Problem(RATES, constraints=[vo.SubchannelLoad(1)]), "lp", **route)
    assert (result.status, "subchannel_load" in result.reason) == ("infeasible", True)


@on([name for name in INTEGER if name != "highs"])
def test_an_unbounded_model_is_not_called_infeasible(route):
    model = vo.build(KNAPSACK, route["backend"])
    if route["backend"] == "cvxpy":
        free = cp.Variable()
    else:
        free = model.native.free = pyo.Var()
    model.add(free >= model.x[0, 1, 1])
    model.set_objective(free)
    result = vo.solve(model, "lp", solver=route["solver"])
    assert (result.status, "unbounded" in result.reason) == ("unknown", True)


@on(INTEGER)
def test_an_infeasible_ilp(route):
    triangle = vo.Problem(np.ones((3, 2)), clusters=[[0, 1], [1, 2], [0, 2]])
    assert vo.solve(triangle, "ilp", **route).status == "infeasible"


@on(INTEGER)
@pytest.mark.parametrize("spread", [1e-6, 1e-7, 1e-8])
def test_the_bound_holds_on_near_ties(route, spread):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        problem = vo.Problem(rng.integers(1, 10, (8, 8, 2)) + spread * rng.random((8, 8, 2)))
        result, optimum = vo.solve(problem, "ilp", **route), vo.solve(problem, "graph").objective
        assert result.status == "optimal"
        assert optimum * (1 - OPTIMALITY) <= result.objective
        assert optimum <= result.bound <= optimum * (1 + OPTIMALITY)


@on(INTEGER)
def test_a_time_limit_keeps_the_incumbent(route):
    result = vo.solve(market_split(), "ilp", time_limit=1, **route)
    assert (result.status, result.reason) == ("feasible", "the time limit was reached")
    assert result.bound is None or result.bound > result.objective


@on(INTEGER)
def test_a_gap_stops_early_and_is_no_proof(route):
    result = vo.solve(market_split(), "ilp", gap=0.5, time_limit=60, **route)
    assert result.status == "feasible"
    assert result.gap is None or 0 < result.gap <= 0.5


@on([name for name in INTEGER if name.startswith("cvxpy ")])
def test_masked_entries_stay_0(route):
    model = vo.build(KNAPSACK, "cvxpy")
    model.set_objective(cp.sum(model.x))
    assert vo.solve(model, solver=route["solver"]).objective == 3
    assert model.x.value[~ALLOWED].max() < 1e-6


@on(["cvxpy scip", "pyomo scip_direct"])
def test_a_solvers_own_error_is_a_reason(route):
    result = vo.solve(KNAPSACK, "ilp", solver_options={"nonesuch": 1}, **route)
    assert (result.status, "valid" in result.reason) == ("unknown", True)


@on([name for name in INTEGER if name != "cvxpy gurobi"])
def test_threads_can_solve_at_once(route):
    printed = script(
        f"""
        from concurrent.futures import ThreadPoolExecutor
        import v2vopt as vo

        def excess(seed):
            problem = vo.Problem.from_sinr(vo.paper_sinr_db(10, 12, 2, seed=seed))
            return round(abs(vo.solve(problem, "ilp", **{route}).objective - vo.solve(problem).objective), 6)

        excess(0)
        print("excess", sum(ThreadPoolExecutor(4).map(excess, range(16))))
        """
    )
    assert printed.endswith("excess 0.0\n")


def test_the_number_of_threads_can_change(backend):
    def status(threads):
        return vo.solve(KNAPSACK, "ilp", backend=backend, solver_options={"threads": threads}).status

    assert [status(threads) for threads in (1, 2, 1)] == ["optimal"] * 3
    assert set(ThreadPoolExecutor(2).map(status, (1, 2, 3, 1))) == {"optimal"}


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
@on([name for name in INTEGER if name != "cvxpy scipy" and "persistent" not in name and "gurobi_" not in name])
def test_ctrl_c_stops_a_solve(route):
    code = f"""
import os, signal, sys
sys.path[:] = {sys.path}
import v2vopt as vo
from oracles import market_split
signal.signal(signal.SIGINT, signal.default_int_handler)
vo.solve(vo.Problem([[1, 2]]), "ilp", **{route})
os.write(2, b"solving\\n")
try:
    vo.solve(market_split(), "ilp", **{route})
except KeyboardInterrupt:
    sys.exit(42)
"""
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE) as child:
        try:
            assert child.stderr.readline() == b"solving\n"
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.7)
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == 42
        finally:
            child.kill()


def test_a_cvxpy_without_the_members_we_use_is_named(monkeypatch):
    cvxpy_reader.check_cvxpy.cache_clear()
    monkeypatch.setattr(cp.Variable, "tree_copy", property(lambda self: self.renamed))
    with pytest.raises(vo.InputError, match=f"does not work with CVXPY {cp.__version__}"):
        vo.build(KNAPSACK, "cvxpy")
