"""Packet reception on traces, in the reference setting: WINNER B1, 320 m, and a flat leakage of -30 dB."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from v2vopt.experiments.benchmarks.measure import Figure, peak_bytes, timed
from v2vopt.scenarios.files.traces.trace_files import read_snapshot, read_trace, sample_trace
from v2vopt.scenarios.radio import reception
from v2vopt.scenarios.radio.channel import Channel
from v2vopt.scenarios.radio.snapshot import Snapshot
from v2vopt.scenarios.scheduling import schedulers

REFERENCE = Channel(leakage_db=-30)
_schedule = partial(schedulers.schedule, channel=REFERENCE)
_evaluate = partial(reception.evaluate, channel=REFERENCE)


def jam(vehicles: int, length_m: float, lanes: int, seed: int) -> Snapshot:
    """A straight road with its lanes evenly filled."""
    rng, lane = np.random.default_rng(seed), np.arange(vehicles) % lanes
    along = (np.arange(vehicles) // lanes + rng.uniform(-0.2, 0.2, vehicles)) * length_m * lanes / vehicles
    return Snapshot(np.column_stack([along, 4.0 * lane]))


def crossing(vehicles: int, length_m: float, lanes: int, seed: int) -> Snapshot:
    road = jam(vehicles // 2, length_m, lanes, seed).positions - (length_m / 2, 2.0 * lanes)
    return Snapshot(np.vstack([road, road[:, ::-1]]))


def city(block: Snapshot, across: int, down: int) -> Snapshot:
    """Copies of a snapshot side by side, so at its density."""
    pitch = np.ptp(block.positions, axis=0)
    return Snapshot(np.vstack([block.positions + pitch * cell for cell in np.ndindex(across, down)]))


def run(seeds: Sequence[int]) -> Iterator[Figure]:
    grid, highway = (read_snapshot(sample_trace(name)) for name in ("grid", "highway"))
    cases = {
        "grid, 100 x 7": (grid, 100, 7, 0.995),
        "grid, 50 x 3": (grid, 50, 3, 0.67),
        "highway, 50 x 3": (highway, 50, 3, 0.993),
        "jam, 800 on 2 km, 100 x 7": (jam(800, 2000, 6, seeds[0]), 100, 7, 0.99),
        "jam, 800 on 1 km, 100 x 7": (jam(800, 1000, 6, seeds[0]), 100, 7, 0.99),
        "crossing, 800 on 2 x 1 km, 100 x 7": (crossing(800, 1000, 4, seeds[0]), 100, 7, 0.99),
    }
    for name, (snapshot, s, k, target) in cases.items():
        prr = {
            method: [
                _evaluate(snapshot, _schedule(snapshot, s, k, method=method, seed=seed), seed=seed).prr
                for seed in seeds
            ]
            for method in schedulers.SCHEDULERS
        }
        ours = prr.pop("matching")
        others = ", ".join(f"{method} {np.mean(values):.3f}" for method, values in prr.items())
        yield Figure(f"{name}: least PRR", min(ours), at_least=target, detail=f"mean {np.mean(ours):.4f}; {others}")

    cold = [timed(_schedule, grid, seed=seed)[0] for seed in seeds]
    yield Figure("grid, 590 vehicles from cold: longest time", max(cold), "s", at_most=2)
    yield from _later_steps(seeds)

    large = city(grid, 5, 2)
    seconds, found = timed(_schedule, large, seed=seeds[0])
    detail = f"{seconds:.3g} s / {np.median(cold):.3g} s; PRR {_evaluate(large, found).prr:.4f}"
    yield Figure(
        "5,900 / 590 vehicles at one density: time", seconds / float(np.median(cold)), "x", at_most=15, detail=detail
    )
    yield Figure("5,900 vehicles: peak memory", peak_bytes(_schedule, large) / 1e9, "GB", at_most=2)


def _later_steps(seeds: Sequence[int]) -> Iterator[Figure]:
    first, *later = read_trace(sample_trace("grid"))
    drops, seconds = [], []
    for seed in seeds:
        found = _schedule(first, seed=seed)
        cold = _evaluate(first, found, seed=seed).prr
        for snapshot in later:
            taken, found = timed(_schedule, snapshot, start=found, time_limit=0.1, seed=seed)
            drops.append(cold - _evaluate(snapshot, found, seed=seed).prr)
            seconds.append(taken)
    yield Figure(
        "grid, 0.1 s for each later step: largest drop in PRR",
        max(drops),
        at_most=0.005,
        detail=f"longest {max(seconds):.3g} s",
    )
