"""SPS against what is known of it."""

from dataclasses import replace

import numpy as np
import pytest

import v2vopt as vo
from v2vopt.experiments.benchmarks.traffic import REFERENCE, jam


def periods(snapshot, count, *grid, method="sps", **keywords):
    """[period, vehicle]: the resources, after the warm-up."""
    found, resources = None, []
    for period in range(count):
        found = vo.schedule(replace(snapshot, time=period / 10), *grid, method=method, start=found, **keywords)
        resources.append(found.subframe * grid[1] + found.subchannel)
    return np.array(resources)


@pytest.mark.parametrize("method", ["sps", "sps_nr"])
def test_it_beats_random_and_loses_about_one_subframe_in_s(method):
    road = jam(120, 1200, 4, seed=0)
    table = vo.simulate(road, 40, 4, methods=[method, "random"], channel=REFERENCE, seeds=4).to_frame()
    assert table.prr[0] > table.prr[1] + 0.05
    assert 0.5 < table.half_duplex[0] / table.half_duplex[1] < 1.2  # a random schedule loses 1 in S


@pytest.mark.parametrize(("keep_probability", "mean_hold"), [(0, 10), (0.5, 20)])
def test_how_long_a_resource_is_held(keep_probability, mean_hold):
    has_moved = np.diff(periods(jam(30, 600, 2, 0), 300, 20, 3, keep_probability=keep_probability), axis=0) != 0
    holds = np.concatenate([np.diff(np.flatnonzero(own)) for own in has_moved.T])
    assert holds.min() == 5
    assert keep_probability or holds.max() == 15
    assert 1 / has_moved.mean() == pytest.approx(mean_hold, rel=0.1)


def test_a_collision_persists():
    resources = periods(jam(40, 200, 2, 0), 60, 10, 3)
    collides = resources[:, :, None] == resources[:, None]
    collides[:, range(40), range(40)] = False
    assert collides[1:][collides[:-1]].mean() > 0.9


@pytest.mark.parametrize("method", ["sps", "sps_nr"])
def test_a_newcomer_avoids_what_it_hears_and_only_that(method):
    """Vehicles 0 to 6 hold subframes 0 to 6. The newcomer is beside them all, but deaf to 0 to 2."""
    gains = np.full((8, 8), -80.0)
    gains[:3, 7] = -np.inf
    before = vo.Schedule(0.0, tuple(range(7)), np.arange(7), np.zeros(7, dtype=int))
    spot, channel = vo.Snapshot(np.zeros((8, 2)), time=0.1), vo.Channel(gains_db=gains)
    chosen = [vo.schedule(spot, 10, 1, method=method, channel=channel, start=before, seed=s) for s in range(200)]
    counts = np.bincount([found.subframe[7] for found in chosen], minlength=10)
    assert counts[[0, 1, 2, 7, 8, 9]].min() > 15
    assert counts[3:7].sum() <= (0 if method == "sps" else 10)  # NR may take one that its holder is giving up


def test_the_state_follows_ids_and_the_time_between_steps():
    road = jam(60, 600, 2, seed=0)
    first = vo.schedule(road, 20, 3, method="sps")
    for seconds, least, most in ((0.1, 0, 0.1), (15, 0.8, 1)):
        later = vo.Snapshot(road.positions[::-1], vehicles=road.vehicles[::-1], time=seconds)
        moved = vo.schedule(later, 20, 3, method="sps", start=first).subframe[::-1] != first.subframe
        assert least <= moved.mean() <= most
