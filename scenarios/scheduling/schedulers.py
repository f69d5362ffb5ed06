"""`schedule`: a snapshot's resources, by iterated matching or by a baseline."""

from typing import Any

import numpy as np

from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Ints, frozen, number, one_of, whole_number
from v2vopt.formulations.support.errors import InputError
from v2vopt.scenarios.radio.channel import Channel, as_channel
from v2vopt.scenarios.radio.schedule import Schedule, check_grid, resources_on_grid
from v2vopt.scenarios.radio.snapshot import Snapshot, check_snapshot
from v2vopt.scenarios.scheduling import placements
from v2vopt.scenarios.scheduling.iterated_matching import IteratedMatching
from v2vopt.scenarios.scheduling.trace_problem import problem_from_snapshot
from v2vopt.solvers.common.clock import INTERRUPTED, Clock, checked_limit
from v2vopt.solvers.solve import solve

_PLACEMENTS = {"random": placements.at_random, "ordered": placements.ordered, "max_reuse": placements.max_reuse}
SCHEDULERS = ("matching", *_PLACEMENTS, "sum_rate")
_SUM_RATE_SECONDS = 2.0


def schedule(
    snapshot: Snapshot,
    subframes: int = 100,
    subchannels: int = 7,
    *,
    method: str = "matching",
    channel: Channel | str = "winner-b1",
    range_m: float = 320.0,
    time_limit: float | None = None,
    start: Any = None,
    seed: int = 0,
) -> Schedule:
    """Give every vehicle a resource, from positions alone, so that as many packets as possible are received.

    Args:
        method: "matching", or one of the baselines "random", "ordered", "max_reuse" and "sum_rate".
        time_limit: Seconds. Without one, "matching" does a fixed amount of work and is repeatable, and
            "sum_rate" is given 2 s.
        start: The previous step's `Schedule`, whose vehicles are matched by id. "matching" improves on it, and
            "sum_rate" measures its SINR under it.
    """
    clock = Clock(checked_limit(time_limit))
    check_snapshot(snapshot)
    check_grid(subframes, subchannels)
    one_of(method, SCHEDULERS, "method")
    channel, range_m = as_channel(channel), number(range_m, "range_m", above=0)
    rng, positions = np.random.default_rng(whole_number(seed, "seed")), snapshot.positions
    if start is not None and method in _PLACEMENTS:
        raise InputError(f"method={method!r} takes no start")

    subframe, subchannel = _PLACEMENTS.get(method, placements.ordered)(positions, subframes, subchannels, rng)
    kept = np.zeros(len(snapshot), dtype=bool)
    if start is not None:
        earlier = resources_on_grid(snapshot, start, "start", subframes, subchannels)
        kept = earlier[0] >= 0
        subframe, subchannel = np.where(kept, earlier, (subframe, subchannel))

    if method == "matching" and len(snapshot) > 1:
        resource = subframe * subchannels + subchannel
        search = IteratedMatching(positions, subframes, subchannels, channel, range_m, rng)
        search.improve(resource, clock, warm=bool(kept.mean() > 0.5))
        subframe, subchannel = np.divmod(resource, subchannels)
    elif method == "sum_rate" and len(snapshot):
        current = (
            (subframe, subchannel)
            if start is not None
            else placements.at_random(positions, subframes, subchannels, rng)
        )
        problem = problem_from_snapshot(
            snapshot, subframes, subchannels, channel=channel, range_m=range_m, current=current, overload="best_effort"
        )
        subframe, subchannel = _by_sum_rate(problem, current, clock, seed)
    return Schedule(snapshot.time, snapshot.vehicles, frozen(subframe), frozen(subchannel))


def _by_sum_rate(problem: Problem, current: tuple[Ints, Ints], clock: Clock, seed: int) -> tuple[Ints, Ints]:
    """Vehicles that half-duplex leaves no room for keep their current resource, since silence loses every packet."""
    seconds = clock.remaining if clock.remaining < np.inf else _SUM_RATE_SECONDS
    result = solve(problem, time_limit=seconds, gap=0.01, seed=seed, progress=False)
    if result.reason and INTERRUPTED in result.reason:
        raise KeyboardInterrupt
    if not result.has_allocation:
        return current
    return np.where(result.served, result.subframe, current[0]), np.where(result.served, result.subchannel, current[1])
