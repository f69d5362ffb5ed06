"""A solver that was stopped is gone: it takes no more processor time, and outlives nobody."""

import subprocess
import sys
import threading

import psutil
import pytest

import v2vopt as vo
from oracles import market_split
from processes import all_end
from v2vopt.solvers.backends import highs_runner


@pytest.fixture
def workers(monkeypatch):
    """Every model counts as large. Gives the worker processes started since."""
    monkeypatch.setattr(highs_runner, "LARGE_COLUMNS", 0)
    monkeypatch.setattr(highs_runner, "_idle", type(highs_runner._idle)(list))
    before = set(psutil.Process().children())
    yield lambda: set(psutil.Process().children()) - before
    highs_runner._kill_idle_workers()


def test_a_large_model_is_killed_at_the_deadline_and_its_incumbent_kept(backend, workers):
    assert vo.solve(vo.Problem([[1, 2]]), "ilp", backend=backend).objective == 2
    started = workers()
    assert len(started) == 1
    # HiGHS's own limit is lifted, as if it were in a phase that never looks at the clock.
    result = vo.solve(market_split(), "ilp", backend=backend, time_limit=1, solver_options={"time_limit": 1e6})
    assert (result.status, result.reason) == ("feasible", "the time limit was reached")
    assert result.bound > result.objective
    assert all_end(started)
    assert vo.solve(vo.Problem([[1, 3]]), "ilp", backend=backend).objective == 3


def test_a_worker_gives_duals_and_conflicts_and_is_used_again(workers):
    problem = vo.Problem.from_sinr(vo.paper_sinr_db(5, 6, 2))
    result = vo.solve(problem, "lp")
    assert sum(dual.sum() for dual in result.duals.values()) == pytest.approx(result.objective)
    assert "these rows conflict" in vo.solve(problem.with_constraints(vo.SubchannelLoad(2)), "lp").reason
    assert len(workers()) == 1


def test_a_worker_that_dies_gives_unknown(workers):
    vo.solve(vo.Problem([[1, 2]]), "ilp")
    threading.Timer(0.5, workers().pop().kill).start()
    result = vo.solve(market_split(), "ilp")
    assert (result.status, "process died" in result.reason) == ("unknown", True)


@pytest.mark.parametrize("python", ["", "no-such-python"])
def test_without_a_python_to_start_a_thread_does_the_work(workers, monkeypatch, python):
    monkeypatch.setattr(sys, "executable", python)
    assert vo.solve(vo.Problem([[1, 2]]), "ilp").objective == 2


def test_a_busy_worker_ends_with_its_parent():
    code = f"""
import sys, threading
sys.path[:] = {sys.path}
import v2vopt as vo
from oracles import market_split
from v2vopt.solvers.backends import highs_runner
highs_runner.LARGE_COLUMNS = 0
vo.solve(vo.Problem([[1, 2]]), "ilp")
threading.Timer(0.5, print, ["busy"], {{"flush": True}}).start()
vo.solve(market_split(), "ilp")
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
    assert children
    assert all_end(children)
