"""Spans, reports, moves and inter-reception times."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import v2vopt as vo
from v2vopt.experiments.benchmarks.traffic import jam
from v2vopt.formulations.support.intervals import half_width
from v2vopt.scenarios.scheduling.reports import Knowledge


def driving(vehicles, steps):
    """All at 20 m/s, one step a second."""
    start = jam(vehicles, 10 * vehicles, 2, seed=0).positions
    return [vo.Snapshot(np.add(start, (20 * t, 0)), time=t) for t in range(steps)]


def errors(reports, steps):
    knowledge = Knowledge(reports, np.random.default_rng(0))
    return [knowledge.update(step).positions - step.positions for step in steps][-1]


def test_what_the_base_station_knows():
    steps = driving(2000, 4)
    assert errors(vo.Reports(delay_s=1.5), steps) == pytest.approx(np.tile([-30, 0], (2000, 1)))
    assert errors(vo.Reports(error_m=5), steps).std(axis=0) == pytest.approx([5, 5], rel=0.05)
    age = (errors(vo.Reports(loss=0.3), steps)[:, 0] / -20).round().astype(int)
    assert np.bincount(age)[:3] / 2000 == pytest.approx([0.7, 0.21, 0.063], abs=0.025)


def test_the_evaluation_uses_the_truth_and_sps_needs_no_reports():
    steps = driving(60, 3)
    perfect, poor = (vo.simulate(steps, 20, 3, reports=vo.Reports(error_m=error)) for error in (0, 300))
    assert poor.receptions["matching"].intended == perfect.receptions["matching"].intended
    assert poor.receptions["matching"].prr < perfect.receptions["matching"].prr - 0.02
    assert poor.receptions["sps"].prr == perfect.receptions["sps"].prr


def test_a_vehicle_that_has_not_been_heard_from_still_sends():
    first, second = vo.Snapshot([[0, 0]]), vo.Snapshot([[0, 0], [50, 0]], time=1)
    found = vo.simulate([first, second], methods=["matching"], reports=vo.Reports(delay_s=1))
    assert (found.steps, found.receptions["matching"].prr) == (1, 1)


def test_moves_and_the_wait_under_independent_block_errors():
    """If each packet is lost with chance p, the wait is geometric, with a mean of 1 / (1 - p) periods."""
    steps = [vo.Snapshot(np.zeros((12, 2)), time=t) for t in range(12)]
    channel = vo.Channel(bler=[(-99, 0.5), (199, 0.5)])
    table = vo.simulate(steps, 12, 1, methods=["ordered", "random"], channel=channel).to_frame()
    assert table.pir_ms[0] == pytest.approx(200, rel=0.03)
    assert table.pir_999_ms[0] == pytest.approx(1000, abs=100)
    assert table.moved.tolist() == [0, pytest.approx(11 / 12, abs=0.07)]


def test_a_link_that_fails_for_one_step_waits_for_its_ten_periods():
    steps = [vo.Snapshot([[0, 0], [900 if t == 2 else 50, 0]], time=t) for t in range(4)]
    table = vo.simulate(steps, methods="ordered", channel=vo.Channel(shadowing_db=0), range_m=1000).to_frame()
    assert (table.pir_999_ms[0], table.pir_ms[0]) == (1100, pytest.approx((18 * 100 + 1100) / 19))


def test_the_scheduler_leaves_a_good_schedule_alone():
    assert vo.simulate(driving(30, 3), 40, 3, methods=["matching"]).to_frame().moved[0] == 0


def test_confidence_intervals_over_seeds():
    road = driving(30, 1)
    table = vo.simulate(road, 5, 2, methods=["random"], seeds=6).to_frame()
    alone = [vo.simulate(road, 5, 2, methods=["random"], seeds=[seed]).to_frame().prr[0] for seed in range(6)]
    low, high = stats.ttest_1samp(alone, 0).confidence_interval()
    assert (table.prr[0], table.prr_ci[0]) == pytest.approx(((low + high) / 2, (high - low) / 2))
    assert np.isnan(half_width([1.0, np.nan]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda steps: vo.simulate(steps[:1], reports=vo.Reports(delay_s=1)), "need a span"),
        (lambda steps: vo.simulate([replace(step, time=0) for step in steps]), "does not follow"),
        (lambda steps: vo.simulate([]), "no vehicles"),
        (
            lambda steps: vo.simulate(
                [steps[0], replace(steps[1], vehicles="abcd")], channel=vo.Channel(gains_db=np.full((4, 4), -90))
            ),
            "they differ at time 1",
        ),
        (lambda steps: vo.Reports(loss=10), "10% as 0.1"),
        (lambda steps: vo.simulate(steps, width=8), "from 1 to 7"),
        (lambda steps: vo.simulate(steps, keep_probability=0.9), "at most 0.8"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(vo.InputError, match=message):
        call(driving(4, 2))
