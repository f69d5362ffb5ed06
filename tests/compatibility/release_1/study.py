"""The sweep that wrote `study.sqlite`. A checkpoint knows its factory by the source, so this file must not change."""

import numpy as np

import v2vopt as vo

POWER = vo.PowerControl(23, [14, 20, 23], budget_w=0.4)
LOAD = vo.SubchannelLoad([2, 3])
RULES = [
    vo.MinRate(0.5),
    vo.Deadline(3, vehicles=0),
    vo.LatencyWindow(0, 3),
    vo.Reserved(subframes=0, owners=[0, 1, 2]),
    vo.Pin(2, 1),
    vo.HiddenNode(),
    vo.MaxMoves(3, [0, 2, 1]),
    vo.LinearConstraint(np.ones((3, 1, 1)), "subframe", upper=2, name="own"),
]
BASE = vo.Problem(np.arange(24).reshape(3, 4, 2), clusters={"a": [0, 1], "b": [1, 2]}, constraints=RULES)
CHANNEL = vo.Channel("winner-b1")
ROAD = vo.Snapshot([[0, 0], [50, 0], [90, 0]])
STARTED = []


def factory(rng, boost):
    STARTED.append(boost)
    sinr_db = BASE.rates + boost + rng.integers(3, size=BASE.shape) + CHANNEL.threshold_db + len(ROAD)
    return vo.Problem.from_sinr(sinr_db, power=POWER, clusters=BASE.clusters, constraints=[LOAD, *RULES])


def run(checkpoint):
    return vo.sweep(factory, {"boost": [0, 5]}, ["auto", "ilp"], trials=3, workers=1, checkpoint=checkpoint)
