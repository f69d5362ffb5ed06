"""Calls that are probably not meant as written, and their neighbours that are."""

import numpy as np
import pandas as pd
import pytest

import v2vopt as vo

pytestmark = pytest.mark.filterwarnings("error::v2vopt.InputWarning")
RATES = np.arange(12.0).reshape(3, 4)


@pytest.mark.parametrize(
    ("vehicles", "clusters"),
    [
        (list("abc"), [["a", "c"], ["b"]]),
        (list("abc"), [["a", 2], [1]]),
        ([1, 2, 3], [[1, 3], [2]]),
        (["11", "12", "13"], [np.array([11, 13]), [12]]),
        ([2, 0, 1], [["2", "1"], ["0"]]),
        ([11, 12, 13], [[0, 2], [1]]),
    ],
)
def test_clusters_by_id(vehicles, clusters):
    problem = vo.Problem(RATES, vehicles=vehicles, clusters=clusters)
    assert problem.clusters == problem.replace(objective="max_min").clusters == ((0, 2), (1,))


@pytest.mark.parametrize("vehicles", [[1, 2, 3], ["1", "2", "3"]])
def test_an_integer_that_is_an_id_and_anothers_index(vehicles):
    problem = vo.Problem(RATES, vehicles=vehicles)
    with pytest.warns(vo.InputWarning, match="write that as text: '1'") as caught:
        assert vo.solve(problem.with_constraints(vo.Deadline(0, vehicles=1))).subframe[1] == 0
    assert caught[0].filename == __file__
    assert vo.solve(problem.with_constraints(vo.Deadline(0, vehicles="1"))).subframe[0] == 0
    assert vo.solve(problem.with_constraints(vo.Deadline(0, vehicles=3))).subframe[2] == 0


def test_with_constraints_takes_lists():
    first, second, third = (vo.MinRate(rate) for rate in range(3))
    assert vo.Problem(RATES).with_constraints([first, second], third).constraints == (first, second, third)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: vo.Problem.from_sinr(RATES, bandwidth_hz=1.26), r"write 1\.26e6"),
        (lambda: vo.PowerControl(levels_dbm=[0.05, 0.1, 0.2]), "look like watts"),
        (lambda: vo.PowerControl(max_dbm=0.2), "looks like watts"),
        (lambda: vo.Problem(np.ones((100, 7, 100))), "swapped"),
        (lambda: vo.Problem(np.ones((20, 3, 25))), "swapped"),
        (lambda: vo.Problem.from_sinr(np.ones((7, 100, 60))), "swapped"),
        (lambda: vo.Problem(pd.DataFrame(RATES).rename_axis(index="subframe", columns="vehicle")), "labelled subframe"),
        (lambda: vo.Problem(pd.DataFrame({"vehicle": [1, 2], "s0": [3, 4]})), "'vehicle' .* read as a subframe"),
    ],
)
def test_what_could_be_meant_gets_a_warning(call, message):
    with pytest.warns(vo.InputWarning, match=message):
        call()


def test_usual_calls_get_none():
    assert vo.Problem(np.ones((5, 100, 20))).shape == (5, 100, 20)
    assert vo.Problem(pd.DataFrame(RATES).rename_axis(index="vehicle", columns="subframe")).shape == (3, 4, 1)
    assert vo.PowerControl(levels_dbm=[0, 1, 23]).levels_dbm == (0, 1, 23)


def test_a_long_table_is_no_matrix_of_rates():
    table = pd.DataFrame({"Vehicle": [0, 1], "subframe": [0, 1], "rate": [1.0, 2.0]})
    for frame in (table, table.rename(columns=str.lower).set_index(["vehicle", "subframe"])):
        with pytest.raises(vo.InputError, match="read_problem"):
            vo.Problem(frame)
