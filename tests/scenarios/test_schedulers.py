import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import v2vopt as vo
from v2vopt.experiments.benchmarks.traffic import REFERENCE, jam
from v2vopt.scenarios.scheduling import iterated_matching
from v2vopt.scenarios.scheduling.pair_costs import PairCosts


def prr(snapshot, s, k, seed=0, **keywords):
    found = vo.schedule(snapshot, s, k, channel=REFERENCE, seed=seed, **keywords)
    assert 0 <= found.subframe.min() <= found.subframe.max() < s
    assert 0 <= found.subchannel.min() <= found.subchannel.max() < k
    return vo.evaluate(snapshot, found, channel=REFERENCE, seed=seed).prr


@pytest.mark.parametrize(
    ("name", "s", "k", "published", "target"),
    [
        ("highway", 50, 3, {"random": 0.673, "max_reuse": 0.924, "ordered": 0.989}, 0.993),
        ("grid", 100, 7, {"random": 0.746, "max_reuse": 0.920, "ordered": 0.857}, 0.995),
        ("grid", 50, 3, {"random": 0.419, "max_reuse": 0.520, "ordered": 0.475}, 0.67),
    ],
)
def test_the_reference_setting(name, s, k, published, target):
    snapshot = vo.read_snapshot(vo.sample_trace(name))
    for method, expected in published.items():
        draws = [prr(snapshot, s, k, seed, method=method) for seed in range(60 if method == "random" else 8)]
        assert np.mean(draws) == pytest.approx(expected, abs=0.02), method
    assert prr(snapshot, s, k) >= target


def test_a_jam_with_more_neighbours_than_subframes():
    assert prr(jam(800, 1500, 4, seed=3), 100, 7) >= 0.99


def test_a_small_case_reaches_the_best_of_all_schedules():
    snapshot, clear = vo.Snapshot([[x, 0] for x in (0, 30, 200, 420, 460)]), vo.Channel(leakage_db=-30, shadowing_db=0)
    everything = (np.divmod((0, *rest), 2) for rest in itertools.product(range(6), repeat=4))
    best = max(vo.evaluate(snapshot, pair, channel=clear).prr for pair in everything)
    assert vo.evaluate(snapshot, vo.schedule(snapshot, 3, 2, channel=clear), channel=clear).prr == best


@pytest.mark.parametrize("subchannel", [0, 1])
def test_a_pairs_cost_is_its_mean_loss_over_shadowing(subchannel):
    snapshot = vo.Snapshot(np.column_stack([np.linspace(0, 700, 15), np.zeros(15)]))
    layers, _ = PairCosts(snapshot.positions, np.arange(15), REFERENCE, 320, 1e9).among_members(2)
    apart, together = (np.arange(15), np.zeros(15, dtype=int)), (np.arange(15), np.zeros(15, dtype=int))
    together[0][8], together[1][8] = 3, subchannel
    lost = [
        [sum(vo.evaluate(snapshot, pair, channel=REFERENCE, seed=s).lost.values()) for s in range(60)]
        for pair in (together, apart)
    ]
    assert layers[0][3, 8] + layers[1][3, 8] * (subchannel == 0) == pytest.approx(
        np.mean(lost[0]) - np.mean(lost[1]), rel=0.12
    )


def test_tiles_do_about_as_well_as_the_whole(monkeypatch):
    road = jam(300, 3000, 2, seed=0)
    whole = prr(road, 40, 3)
    monkeypatch.setattr(iterated_matching, "_UNTILED_VEHICLES", 0)
    monkeypatch.setattr(iterated_matching, "_TILE_VEHICLES", 80)
    assert prr(road, 40, 3) > whole - 0.005


def test_a_start_is_kept_by_id_when_there_is_no_time():
    first, second = list(vo.read_trace(vo.sample_trace()))[:2]
    before = vo.schedule(first, 50, 3)
    after = vo.schedule(second, 50, 3, start=before, time_limit=0)
    both = before.to_frame().merge(after.to_frame(), on="vehicle")
    assert len(both) > 200
    assert both.subframe_x.equals(both.subframe_y)
    assert (after.subframe >= 0).all()
    assert (vo.schedule(first, 50, 3).subframe == before.subframe).all()


@pytest.mark.parametrize("method", ["matching", "random", "ordered", "max_reuse", "sum_rate"])
@pytest.mark.parametrize("positions", [[], [[5, 5]], [[0, 0]] * 4, [[0, 0], [9000, 0]]])
@pytest.mark.parametrize("grid", [(1, 1), (3, 9)])
def test_degenerate_snapshots_are_scheduled(method, positions, grid):
    found = vo.schedule(vo.Snapshot(positions), *grid, method=method)
    assert (found.subframe >= 0).sum() == len(positions)


def test_clusters_are_exactly_the_pairs_in_range():
    points = np.random.default_rng(0).uniform(0, 900, (60, 2))
    together = np.zeros((60, 60), dtype=bool)
    for cluster in vo.problem_from_snapshot(vo.Snapshot(points), 4, 2, range_m=200).clusters:
        together[np.ix_(cluster, cluster)] = True
    assert (together == (cdist(points, points) <= 200)).all()


def test_sinr_comes_from_the_other_users_of_each_resource():
    snapshot = vo.Snapshot([[0, 0], [100, 0], [500, 0]])
    problem = vo.problem_from_snapshot(snapshot, 3, 2, channel=REFERENCE, current=([0, 1, 2], [0, 0, 0]))
    wanted, other = (10 ** ((29 + 103.996 - REFERENCE.path_loss_db(d)) / 10) for d in (100, 400))
    expected = [[wanted, wanted], [wanted, wanted], [wanted / (1 + other), wanted / (1 + other / 1000)]]
    assert problem.sinr_db[0] == pytest.approx(10 * np.log10(expected), abs=1e-3)


def test_a_trace_feeds_constraints_and_power_control():
    snapshot = jam(16, 900, 2, seed=0)
    keywords = {"constraints": [vo.Deadline(0, vehicles=5)], "power": vo.PowerControl(price=5)}
    problem = vo.problem_from_snapshot(snapshot, 10, 2, current=vo.schedule(snapshot, 10, 2), **keywords)
    result = vo.solve(problem)
    assert result.objective == pytest.approx(vo.compare(problem).ilp.objective)
    assert (result.subframe[5], vo.evaluate(snapshot, result).lost["half_duplex"]) == (0, 0)
