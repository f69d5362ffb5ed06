import numpy as np
import pytest
from scipy import stats

import v2vopt as vo
from v2vopt.scenarios.radio.propagation import pair_normals


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("winner-b1", [65.117, 100.057, 120.263, 140.057]),
        ("highway", [67.817, 87.817, 97.920, 107.817]),
        ("urban", [69.500, 86.200, 94.636, 102.900]),
        ("nlos", [81.419, 111.419, 126.574, 141.419]),
    ],
)
def test_path_loss_has_its_reference_values(model, expected):
    channel = vo.Channel(model)
    assert channel.path_loss_db([10, 100, 320, 1000]) == pytest.approx(expected, abs=6e-4)
    assert channel.path_loss_db(0) == channel.path_loss_db(3)


def test_path_loss_agrees_with_ns3_at_5_ghz():
    losses = [vo.Channel(model, frequency_ghz=5).path_loss_db(100) for model in ("highway", "urban", "nlos")]
    assert losses == pytest.approx([86.3794, 84.8913, 110.0605], abs=1e-4)


def test_the_lte_mask():
    channel = vo.Channel(subchannel_blocks=10)
    assert channel.emission_db([1, 10, 40]) == pytest.approx([-21.14, -25.64, -36], abs=0.005)
    leakage = channel.leakage(5)
    assert leakage[0, 1] == pytest.approx(np.mean(10 ** ((-21.139 - 0.5 * np.arange(10)) / 10)), rel=1e-3)
    image = 10**-2.8
    assert leakage[0, 4] == pytest.approx(np.mean(10 ** (channel.emission_db(np.arange(31, 41)) / 10)) + image)
    assert leakage[0, 2] - np.mean(10 ** (channel.emission_db(np.arange(11, 21)) / 10)) == pytest.approx(0.2 * 10**-2.8)
    assert vo.Channel(leakage_db=-30).leakage(2) == pytest.approx(np.array([[1, 1e-3], [1e-3, 1]]))


def test_shadowing_is_symmetric_normal_and_new_for_each_seed():
    index = np.arange(300)
    first, second = (pair_normals(index[:, None], index, seed) for seed in (0, 1))
    pairs = np.triu_indices(300, 1)
    assert (first == first.T).all()
    assert stats.kstest(first[pairs], "norm").pvalue > 0.01
    for other in (second, np.roll(first, 1, axis=0), np.roll(first, 1, axis=1)):
        assert abs(np.corrcoef(first[pairs], other[pairs])[0, 1]) < 0.02


@pytest.mark.parametrize(
    "keywords", [{"model": "free"}, {"leakage_db": 30}, {"frequency_ghz": 5.9e9}, {"shadowing_db": -1}]
)
def test_bad_parameters(keywords):
    with pytest.raises(vo.InputError, match=next(iter(keywords))):
        vo.Channel(**keywords)
