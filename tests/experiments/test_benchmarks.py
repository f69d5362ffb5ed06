"""The benchmarks' parts are right. How fast they run is for `v2vopt bench` to say."""

from pathlib import Path

import pytest

import v2vopt as vo
from oracles import brute_force, random_problem
from v2vopt.experiments.benchmarks import by_hand, cp_sat, power, suite
from v2vopt.experiments.benchmarks.measure import Figure, race


@pytest.mark.parametrize("name", ["scipy_matching", "textbook_pyomo", "vectorised_cvxpy_ilp", "vectorised_cvxpy_lp"])
def test_the_hand_written_baselines_solve_the_same_problem(name):
    problem = vo.Problem.from_sinr(vo.paper_sinr_db(3, 4, 2))
    assert getattr(by_hand, name)(problem.rates) == pytest.approx(brute_force(problem)[0][1])


@pytest.mark.skipif(not cp_sat.is_installed(), reason="OR-Tools, the bench extra, is not installed")
def test_cp_sat_solves_the_same_problem():
    problem = random_problem(2, overlap=True).replace(allowed=None)
    assert cp_sat.sum_rates(problem, [30]) == pytest.approx([brute_force(problem)[0][1]], abs=1e-3)


def test_a_race_between_different_answers_is_void():
    with pytest.raises(AssertionError):
        race(1, lambda: 1.0, lambda: 2.0)


def test_bench_prints_and_saves_figures_beside_their_targets(run, monkeypatch):
    figures = [Figure("quick", 0.5, at_most=1), Figure("poor", 0.5, at_least=1)]
    monkeypatch.setattr(power, "run", lambda seeds: figures)
    lines = run("bench", "power", "-o", "figures.csv").stdout.splitlines()
    assert [line.split()[-1] for line in lines[-2:]] == ["met", "MISSED"]
    assert Path("figures.csv").read_text().splitlines()[2].endswith("False")


@pytest.mark.parametrize(
    ("name", "bound"),
    [("moves", 2657.85), ("backhaul", 3307.50), ("knapsack", 799.06), ("qos", 1900.15), ("periods", 3115.16)],
)
def test_the_smaller_suite_cases_have_their_known_lp_bounds(name, bound):
    result = vo.solve(suite.CASES[name](1), "lp", solver_options={"solver": "ipm", "run_crossover": "off"})
    assert result.objective == pytest.approx(bound, abs=0.005)
