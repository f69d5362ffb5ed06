import numpy as np
import pytest

import v2vopt as vo

NOISE = 4e-14
MAX_W = 10**2.3 / 1000
TOGETHER = ([0] * 4, [0] * 4)
OWN = {"receivers": range(4), "noise_w": NOISE}


def gains(seed, receivers=4):
    rng = np.random.default_rng(seed)
    return 1e-12 * rng.uniform(0.1, 1, (4, receivers)) * (1 + 60 * np.tile(np.eye(4), receivers // 4))


def coupling(gain):
    return gain.T / np.diag(gain)[:, None] - np.eye(len(gain)), NOISE / np.diag(gain)


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


@pytest.mark.parametrize("seed", range(8))
def test_least_power_solves_the_linear_system(seed):
    cross, noise = coupling(gains(seed))
    target = np.array([3, 5, 2, 4])
    expected = np.linalg.solve(np.eye(4) - target[:, None] * cross, target * noise)
    result = vo.min_power_for_sinr(gains(seed), TOGETHER, 10 * np.log10(target), **OWN)
    assert result.power_w == pytest.approx(expected, rel=1e-7)
    assert result.objective == pytest.approx(expected.sum())


@pytest.mark.parametrize("seed", range(8))
def test_max_min_sinr_is_the_perron_frobenius_value(seed):
    cross, noise = coupling(gains(seed))
    expected = 1 / max(radius(cross + np.outer(noise / MAX_W, capped)) for capped in np.eye(4))
    assert vo.max_min_sinr(gains(seed), TOGETHER, **OWN).objective == pytest.approx(10 * np.log10(expected), abs=1e-4)


def test_the_worst_receiver_counts_and_other_resources_do_not():
    gain, allocation = gains(0, receivers=8), ([0, 0, 0, -1], [0, 0, 1, -1])
    hears = [[i, i + 4] for i in range(4)]
    power = np.zeros(2)
    for _ in range(200):  # Yates' iteration
        power = [max(10 * (NOISE + power[1 - i] * gain[1 - i, r]) / gain[i, r] for r in hears[i]) for i in (0, 1)]
    for receivers in (hears, np.tile(np.eye(4, dtype=bool), 2)):
        result = vo.min_power_for_sinr(gain, allocation, 10, receivers=receivers, noise_w=NOISE)
        assert result.power_w == pytest.approx([*power, 10 * NOISE / gain[2, hears[2]].min(), 0])
    level = vo.max_min_sinr(gain, allocation, receivers=hears, noise_w=NOISE).objective
    statuses = [
        vo.min_power_for_sinr(gain, allocation, level + d, receivers=hears, noise_w=NOISE).status for d in (-0.01, 0.01)
    ]
    assert statuses == ["optimal", "infeasible"]


def test_unreachable_targets_name_the_vehicles():
    gain = gains(0)
    gain[1, 3], gain[3, 1] = gain[1, 1], gain[3, 3]
    shared = vo.solve(vo.Problem(np.ones((4, 1)), vehicles="abcd", clusters=[[0], [1], [2], [3]]))
    result = vo.min_power_for_sinr(gain, shared, 3, **OWN)
    assert (result.status, result.at_fault) == ("infeasible", (1, 3))
    assert result.reason == "vehicles b, d share a resource and cannot all meet their targets at any power"
    assert vo.min_power_for_sinr(gains(0), shared, [0, 0, 60, 0], **OWN).at_fault == (2,)
    with pytest.raises(vo.NoAllocationError):
        _ = result.power_w


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gain": -gains(0)}, "not dB"),
        ({"noise_w": -104}, "not dBm"),
        ({"receivers": [0, 1, 2, 9]}, r"receivers\[3\]"),
        ({"allocation": ([0], [0])}, "each of the 4"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(vo.InputError, match=message):
        vo.max_min_sinr(**({"gain": gains(0), "allocation": TOGETHER} | OWN | change))
