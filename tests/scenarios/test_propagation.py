"""Buildings, blockage, and channels of a user's own."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import stats
from scipy.spatial.distance import cdist

import v2vopt as vo
from v2vopt.scenarios.radio.propagation import Propagation

BLOCK = [(40, -10), (60, -10), (60, 10), (40, 10)]
CORNERS = vo.Snapshot([[0, 0], [100, 0], [0, 100]])
SUMO = """<additional><poly id="a" type="building.yes" shape="40,-10,0 60,-10,0 60,10,0 40,10,0"/>
<poly id="b" type="leisure.park" shape="-5,40 5,40 5,60 -5,60"/><poi id="c" x="0" y="50"/></additional>"""


def geojson(corners, park=((-5, 40), (5, 40), (5, 60))):
    features = [
        {"type": "Feature", "properties": tags, "geometry": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}}
        for ring, tags in ((corners, {"building": "yes"}), (park, {"leisure": "park"}))
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def loss_db(channel, snapshot, seed=None):
    """[sender, receiver]"""
    everyone = np.arange(len(snapshot))
    return 29 - channel.noise_dbm - 10 * np.log10(Propagation(channel, snapshot).drawn(everyone, everyone, seed)[1])


@pytest.mark.filterwarnings("ignore:1 of the 2 polygons")
@pytest.mark.parametrize("given", [[BLOCK], [shapely.Polygon(BLOCK)], shapely.Polygon(BLOCK), SUMO, geojson(BLOCK)])
def test_a_link_through_a_building_takes_the_nlos_model(tmp_path, given):
    if isinstance(given, str):
        (tmp_path / "town").write_text(given, encoding="utf-16")
        given = tmp_path / "town"
    channel = vo.Channel("urban", buildings=given)
    assert loss_db(channel, CORNERS)[0, 1:] == pytest.approx([111.419, 86.200], abs=1e-3)
    assert pickle.loads(pickle.dumps(channel)) == replace(channel) != vo.Channel("urban")


def test_buildings_in_degrees_follow_a_trace_in_degrees(tmp_path):
    def degrees(points):
        return (np.array(points) / (68678, 111267) + (13, 52)).tolist()

    (tmp_path / "town.geojson").write_text(geojson(degrees(BLOCK)))
    rows = "".join(f"0,{i},{x},{y}\n" for i, (x, y) in enumerate(degrees(CORNERS.positions)))
    (tmp_path / "trace.csv").write_text("time,id,lon,lat\n" + rows)
    with pytest.warns(vo.InputWarning, match="1 of the 2 polygons"):
        channel = vo.Channel("urban", buildings=tmp_path / "town.geojson")
    assert loss_db(channel, vo.read_snapshot(tmp_path / "trace.csv"))[0, 1:] == pytest.approx([111.42, 86.2], abs=0.01)
    with pytest.raises(vo.InputError, match="buildings are in degrees"):
        vo.schedule(CORNERS, channel=channel)
    with pytest.warns(vo.InputWarning, match="no building is within"):
        vo.schedule(CORNERS, channel=vo.Channel(buildings=[np.add(BLOCK, 5000)]))


def test_no_vehicle_of_the_sample_is_inside_its_buildings():
    channel = vo.Channel(buildings="sample-grid")
    for snapshot in vo.read_trace(vo.sample_trace("grid")):
        assert not channel.buildings.around(snapshot).covers(snapshot.positions).any()
    assert len(channel.buildings.around(snapshot).rings()) == 9


@pytest.mark.parametrize(
    ("keywords", "metres", "clear", "mean_db", "spread_db"),
    [
        ({"model": "urban"}, 100, 0.3358, 9, 4.5),
        ({"model": "highway"}, 100, 0.8403, 9, 4.5),
        ({"model": "highway"}, 800, 0.215, 11.546, 4.5),
        ({"model": "urban", "antenna_height_m": 1.6}, 100, 0.3358, 5, 4),
        ({"model": "urban", "antenna_height_m": 2, "lorry_share": 0.5}, 100, 0.6679, 9, 4.5),
    ],
)
def test_blockage_has_its_published_chance_and_loss(keywords, metres, clear, mean_db, spread_db):
    two_spots = vo.Snapshot([[0, 0]] * 200 + [[metres, 0]] * 200)
    channel = vo.Channel(**keywords, blockage=True, shadowing_db=0)
    both_ways = loss_db(channel, two_spots, seed=0)
    assert (both_ways == both_ways.T).all()
    extra = both_ways[:200, 200:] - channel.path_loss_db(metres)
    for level in (1e-6, mean_db, mean_db + spread_db):
        assert (extra > level).mean() == pytest.approx((1 - clear) * stats.norm.sf(level, mean_db, spread_db), abs=0.01)


def test_a_function_or_gains_give_what_the_built_in_model_gives():
    road, built_in = vo.Snapshot(np.random.default_rng(0).uniform(0, 900, (40, 2))), vo.Channel()
    found = vo.schedule(road, 5, 2, method="random")
    expected = vo.evaluate(road, found, channel=built_in, seed=3).to_frame()
    for keywords in (
        {"model": lambda a, b: built_in.path_loss_db(np.linalg.norm(a - b, axis=1))},
        {"model": lambda a, b: built_in.path_loss_db(cdist(a, b))},
        {"gains_db": -built_in.path_loss_db(cdist(road.positions, road.positions))},
    ):
        own = vo.Channel(**keywords, shadowing_db=3)
        assert vo.evaluate(road, found, channel=own, seed=3).to_frame().equals(expected)
        scheduled = [vo.evaluate(road, vo.schedule(road, 5, 2, channel=known)).prr for known in (own, built_in)]
        assert scheduled[0] == pytest.approx(scheduled[1], abs=0.03)


def test_gains_may_differ_by_direction():
    pair, channel = vo.Snapshot([[0, 0], [9, 0]]), vo.Channel(gains_db=[[np.nan, -80], [-150, np.nan]])
    assert vo.evaluate(pair, ([0, -1], [0, -1]), channel=channel).lost["noise"] == 0
    assert vo.evaluate(pair, ([-1, 0], [-1, 0]), channel=channel).lost["noise"] == 1


@pytest.mark.parametrize("curve", [[(0, 1), (10, 0)], {10: 0, 0: 1}, lambda sinr_db: min(max(1 - sinr_db / 10, 0), 1)])
def test_a_curve_of_block_errors(curve):
    crowd = vo.Snapshot(np.zeros((100, 2)))
    channel = vo.Channel(gains_db=np.full((100, 100), 3 - 29 + vo.Channel().noise_dbm), bler=curve)  # an SNR of 3 dB
    reception = vo.evaluate(crowd, (np.arange(100), np.zeros(100)), channel=channel)
    assert (reception.prr, reception.lost["interference"]) == (pytest.approx(0.3, abs=0.015), 0)


def test_below_its_curve_nothing_is_decoded():
    channel = vo.Channel(tx_dbm=-80, bler=[(0, 0.5), (8, 0.01)])
    assert vo.evaluate(CORNERS, ([0, 1, 2], [0, 0, 0]), channel=channel).prr == 0


def test_leakage_can_be_off():
    assert (vo.Channel(leakage_db="off").leakage(3) == np.eye(3)).all()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"gains_db": np.full((3, 3), 90)}, "at most 0"),
        ({"gains_db": np.full((2, 2), -90)}, "for 2 vehicles"),
        ({"model": np.full((3, 3), -90)}, "gains_db=matrix"),
        ({"model": lambda a, b: np.full(len(a), 1e-9)}, "loss in dB"),
        ({"model": lambda a, b: a[:, 0] * np.nan}, "NaN"),
        ({"model": lambda a, b: 50 + np.linalg.norm(a - b)}, "axis=1"),
        ({"model": lambda metres: metres}, "two arrays"),
        ({"bler": [(0, 0), (10, 1)]}, "not the success rate"),
        ({"bler": [(0, 100), (10, 1)]}, "between 0 and 1"),
        ({"buildings": BLOCK}, "list of polygons"),
        ({"buildings": [shapely.Polygon([(0, 0), (9, 0), (9, np.inf)])]}, "not a finite number"),
        ({"buildings": "missing.xml"}, "No such file"),
    ],
)
def test_bad_channels(keywords, message):
    with pytest.raises(vo.InputError, match=message):
        vo.schedule(CORNERS, channel=vo.Channel(**keywords))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SUMO[:-20], "truncated"),
        (SUMO.replace("building.yes", "water"), "types are leisure.park, water"),
        (SUMO.replace("40,10,0", "oops"), "polygon 'a' needs a shape"),
        ('<!DOCTYPE a [<!ENTITY e "x">]><a/>', "never expanded"),
        (geojson(BLOCK)[:-9], "not readable GeoJSON"),
        ("x,y\n1,2\n", "SUMO polygon file or in GeoJSON"),
    ],
)
def test_bad_building_files(tmp_path, text, message):
    (tmp_path / "town").write_text(text)
    with pytest.raises(vo.InputError, match=f"town: .*{message}"):
        vo.Channel(buildings=tmp_path / "town")
