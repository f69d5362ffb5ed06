"""The benchmarks' parts are right. How fast they run is for `v2vopt bench` to say."""

from pathlib import Path

import pytest

import v2vopt as vo
from oracles import brute_force, random_problem
from v2vopt.experiments.benchmarks import by_hand, power, rivals, suite
from v2vopt.experiments.benchmarks.cases import CASES
from v2vopt.experiments.benchmarks.lp_bound import lp_bound
from v2vopt.experiments.benchmarks.measure import Figure, race
from v2vopt.experiments.benchmarks.subframe_bound import subframe_bound


@pytest.mark.parametrize("name", ["scipy_matching", "textbook_pyomo", "vectorised_cvxpy_ilp", "vectorised_cvxpy_lp"])
def test_the_hand_written_baselines_solve_the_same_problem(name):
    problem = vo.Problem.from_sinr(vo.paper_sinr_db(3, 4, 2))
    assert getattr(by_hand, name)(problem.rates) == pytest.approx(brute_force(problem)[0][1])


@pytest.mark.parametrize("rival", rivals.RIVALS)
def test_a_rival_solves_the_same_problem(rival):
    if not rivals.is_installed(rival):
        pytest.skip("the bench extra is not installed")
    problem = random_problem(2, overlap=True).replace(allowed=None)
    assert rivals.objectives(rival, problem, [30]) == pytest.approx([brute_force(problem)[0][1]], abs=1e-3)


def test_a_race_between_different_answers_is_void():
    with pytest.raises(AssertionError):
        race(1, lambda: 1.0, lambda: 2.0)


def test_bench_prints_and_saves_figures_beside_their_targets(run, monkeypatch):
    figures = [Figure("quick", 0.5, at_most=1), Figure("poor", 0.5, at_least=1)]
    monkeypatch.setattr(power, "run", lambda seeds: figures)
    lines = run("bench", "power", "-o", "figures.csv").stdout.splitlines()
    assert [line.split()[-1] for line in lines[-2:]] == ["met", "MISSED"]
    assert Path("figures.csv").read_text().splitlines()[2].endswith("False")


def test_bench_draws_the_shares(run, monkeypatch):
    shares = [Figure("", share, case="load", limit_s=5, solver=name) for name, share in (("v2vopt", 99), ("SCIP", 0))]
    monkeypatch.setattr(suite, "run", lambda seeds: shares)
    run("bench", "suite", "--plot", "shares.svg")
    assert "load" in Path("shares.svg").read_text()


LP_BOUNDS = {
    "load": 3290.80,
    "backhaul": 3307.50,
    "knapsack": 799.06,
    "qos": 1900.15,
    "periods": 3115.16,
    "twice": 3176.12,
    "moves": 2657.85,
    "hidden": 2962.19,
    "width": 6672.12,
}


@pytest.mark.parametrize("name", LP_BOUNDS)
def test_the_suite_cases_have_their_known_lp_bounds(name):
    assert lp_bound(CASES[name](1)) == pytest.approx(LP_BOUNDS[name], abs=0.005)


def test_sifting_goes_on_until_its_columns_are_feasible():
    assert lp_bound(CASES["moves"](2)) >= vo.solve(CASES["moves"](2)).objective - 1e-3


def test_sifting_gives_the_lp_bound_of_timing_rows():
    problem = vo.Problem.from_sinr(vo.paper_sinr_db(8, 30, 2), constraints=[vo.Precedence(range(6), max_gap=3)])
    assert lp_bound(problem) == pytest.approx(vo.solve(problem, "lp").objective, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_by_subframes_lies_between_the_optimum_and_the_lp(seed):
    problem = vo.Problem.from_sinr(
        vo.paper_sinr_db(10, 5, 4, seed=seed),
        clusters=[[0, 1, 2, 3], [0, 4, 5, 6], [0, 7, 8, 9]],
        demand=vo.Demand(None, contiguous=False),
        constraints=[vo.HiddenNode(), vo.RateWindow(0, 12)],
    )
    assert vo.solve(problem, "ilp").objective - 1e-6 <= subframe_bound(problem) <= 1.0002 * lp_bound(problem)
