import pickle

import numpy as np
import pytest

import v2vopt as vo

RATES = np.arange(24.0).reshape(2, 4, 3)


def test_a_problem_is_immutable_and_keeps_its_own_copy():
    rates, allowed = RATES.copy(), np.ones(RATES.shape, dtype=bool)
    problem = vo.Problem(rates, allowed=allowed)
    rates[:], allowed[:] = -1, False
    assert (problem.rates == RATES).all()
    assert problem.allowed.all()
    with pytest.raises(ValueError, match="read-only"):
        problem.rates[0] = 0
    with pytest.raises(AttributeError):
        problem.objective = "max_min"


def test_two_dimensions_mean_one_subchannel():
    problem = vo.Problem([[1, 2, 3], [4, 5, 6]], allowed=[True, True, False])
    assert problem.shape == (2, 3, 1)
    assert problem.allowed[:, :, 0].tolist() == [[True, True, False]] * 2


def test_rates_follow_shannon():
    problem = vo.Problem.from_sinr([[0, 10 * np.log10(3)]], bandwidth_hz=2e6)
    assert problem.rates.ravel() == pytest.approx([2, 4])


def test_nan_is_fine_where_it_is_masked():
    rates = np.array([[np.nan, 1], [2, np.nan]])
    assert vo.solve(vo.Problem(rates, allowed=~np.isnan(rates))).objective == 3
    assert vo.solve(vo.Problem(np.ma.masked_invalid(rates))).objective == 3


def test_replace_changes_only_what_is_named():
    power = vo.PowerControl(price=1)
    first = vo.Problem.from_sinr(RATES, power=power, vehicles="ab", clusters={"north": [0], "south": [1]})
    second = first.with_constraints(vo.Deadline(1)).replace(overload="best_effort")
    assert (second.power, second.vehicles, second.cluster_names) == (power, ("a", "b"), ("north", "south"))
    assert (len(first.constraints), len(second.constraints), second.overload) == (0, 1, "best_effort")


def test_problems_and_results_cross_process_boundaries():
    result = vo.solve(vo.Problem(RATES, constraints=[vo.SubchannelLoad(1)]), "lp")
    assert vo.solve(pickle.loads(pickle.dumps(result)).problem).objective == result.objective


@pytest.mark.parametrize(
    ("rates", "keywords", "message"),
    [
        ([1, 2], {}, "shape is"),
        (np.empty((0, 3)), {}, "at least one"),
        ([[1, 2], [3]], {}, "rectangular"),
        ([["1", "2"]], {}, "text"),
        ([[1j]], {}, "complex"),
        ([[1, np.nan]], {}, r"rates\[0, 1, 0\] is nan"),
        ([[1, -np.inf]], {}, "allowed="),
        (RATES, {"vehicles": ["a"]}, "1 entries"),
        (RATES, {"vehicles": ["a", "a"]}, "'a' more than once"),
        (RATES, {"allowed": np.ones((5, 5))}, "does not broadcast"),
        (RATES, {"allowed": RATES}, "only True and False"),
        (RATES, {"clusters": [[0]]}, "in no cluster: 1"),
        (RATES, {"clusters": [[0, 2]]}, "holds 2"),
        (RATES, {"clusters": [[0, -1]]}, "holds -1"),
        (RATES, {"clusters": [[0, 1, 1]]}, "twice"),
        (RATES, {"clusters": [0, 0]}, "list of vehicle indices"),
        (RATES, {"objective": "fair"}, "max_min"),
        (RATES, {"overload": "drop"}, "best_effort"),
        (RATES, {"objective": "min_power"}, "PowerControl"),
        (-RATES, {"objective": "proportional_fair"}, "negative"),
        (RATES, {"constraints": ["x <= 1"]}, "not a v2vopt constraint"),
        (RATES, {"constraints": [vo.LinearConstraint(np.ones(5), upper=1, name="w")]}, "weights of 'w'"),
        (RATES, {"constraints": [vo.LinearConstraint(1, "subframe", upper=[1, 2])]}, "upper of"),
        (RATES, {"constraints": [vo.LinearConstraint(1, lower=2, upper=1)]}, "above its upper"),
        (RATES, {"constraints": [vo.Pin("ghost", 0)]}, "no vehicle has the id 'ghost'"),
        (RATES, {"constraints": [vo.Reserved(subframes=9)]}, "from 0 to 3"),
        (RATES, {"constraints": [vo.MinRate([1, 2, 3])]}, "one number or 2"),
        (RATES, {"constraints": [vo.MaxMoves(1, [0])]}, "each of the 2 vehicles"),
    ],
)
def test_bad_input_names_its_cause(rates, keywords, message):
    with pytest.raises(vo.InputError, match=message):
        vo.Problem(rates, **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"price": -1}, "price"),
        ({"levels_dbm": [20, 26]}, "26 dBm is above max_dbm"),
        ({"levels_dbm": []}, "empty"),
        ({"budget_w": 0}, "budget_w"),
    ],
)
def test_bad_power_control(keywords, message):
    with pytest.raises(vo.InputError, match=message):
        vo.PowerControl(**keywords)
