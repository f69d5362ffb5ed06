"""A snapshot as a `Problem`: clusters by range, and SINR from the channel and the resources in use."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from v2vopt.formulations.clusters import Members
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats, Ints, number, whole_number
from v2vopt.formulations.support.errors import InputError
from v2vopt.scenarios.files.problems.grid_data import check_size
from v2vopt.scenarios.radio.channel import Channel, as_channel, from_db, links, mean_snr_db
from v2vopt.scenarios.radio.schedule import check_grid, resources_on_grid
from v2vopt.scenarios.radio.snapshot import Snapshot, check_snapshot

_JUDGES = 8


def problem_from_snapshot(
    snapshot: Snapshot,
    subframes: int = 100,
    subchannels: int = 7,
    *,
    channel: Channel | str = "winner-b1",
    range_m: float = 320.0,
    current: Any = None,
    seed: int | None = None,
    **keywords: Any,
) -> Problem:
    """The sum-rate problem of the vehicles in a snapshot.

    Two vehicles share a cluster exactly if they are within `range_m` of each other. A vehicle's SINR on a
    resource is that of its worst receiver among the 8 farthest in range, with all other vehicles sending
    where `current` has them. A vehicle with no one in range is judged at `range_m`, against noise alone.

    Args:
        current: A `Schedule`, a `Result` or a pair of arrays. The default is an idle band.
        seed: Draws shadowing. The default is path loss alone.
        keywords: For `Problem.from_sinr`, such as constraints, overload or power. With power control, the
            SINR is that at `power.max_dbm`, and the others' interference stays as it is.
    """
    check_snapshot(snapshot)
    check_grid(subframes, subchannels)
    check_size((len(snapshot), subframes, subchannels))
    if not len(snapshot):
        raise InputError(f"the step at time {snapshot.time:.15g} has no vehicles")
    channel, range_m = as_channel(channel), number(range_m, "range_m", above=0)
    seed = None if seed is None else whole_number(seed, "seed")
    subframe = subchannel = np.full(len(snapshot), -1)
    if current is not None:
        subframe, subchannel = resources_on_grid(snapshot, current, "current", subframes, subchannels)

    positions = snapshot.positions
    neighbours = [np.array(near) for near in KDTree(positions).query_ball_point(positions, range_m, return_sorted=True)]
    sinr = _sinr(positions, neighbours, subframe, subchannel, (subframes, subchannels), channel, range_m, seed)
    boost = getattr(keywords.get("power"), "max_dbm", channel.tx_dbm) - channel.tx_dbm
    clusters = list(map(Members, range_cliques(positions, neighbours)))
    defaults: dict[str, Any] = {"vehicles": snapshot.vehicles, "clusters": clusters}
    return Problem.from_sinr(10 * np.log10(sinr) + boost, **(defaults | keywords))


def range_cliques(positions: Floats, neighbours: list[Ints]) -> list[Ints]:
    """Maximal cliques that cover every pair in range. Listing all of them could take exponential time."""
    n = len(positions)
    adjacent = np.zeros((n, n), dtype=bool)
    for vehicle, near in enumerate(neighbours):
        adjacent[vehicle, near] = True
    uncovered, points, cliques = adjacent.copy(), positions @ [1, 1j], []
    for vehicle in np.argsort(positions[:, np.ptp(positions, axis=0).argmax()], kind="stable"):
        while len(partners := np.flatnonzero(uncovered[vehicle])):
            # Around the longest pair that is left, nearest to its midpoint first.
            partner = partners[np.abs(points[partners] - points[vehicle]).argmax()]
            pool = np.flatnonzero(adjacent[vehicle] & adjacent[partner])
            pool = pool[np.argsort(np.abs(points[pool] - (points[vehicle] + points[partner]) / 2))]
            fits, members = np.ones(n, dtype=bool), []
            for candidate in pool.tolist():
                if fits[candidate]:
                    members.append(candidate)
                    fits &= adjacent[candidate]
            uncovered[np.ix_(members, members)] = False
            cliques.append(np.sort(members))
    return cliques


def _sinr(
    positions: Floats,
    neighbours: list[Ints],
    subframe: Ints,
    subchannel: Ints,
    grid: tuple[int, int],
    channel: Channel,
    range_m: float,
    seed: int | None,
) -> Floats:
    n, leakage = len(positions), channel.leakage(grid[1])
    everyone = np.arange(n)
    heard = np.ones((n, *grid))  # noise and interference at each vehicle, over the noise
    for used in np.unique(subframe[subframe >= 0]):
        senders = np.flatnonzero(subframe == used)
        power = links(channel, positions, senders, everyone, seed)[1] * (senders[:, None] != everyone)
        heard[:, used] += power.T @ leakage[subchannel[senders]]

    sinr = np.full((n, *grid), from_db(mean_snr_db(channel, range_m)))
    for vehicle, near in enumerate(neighbours):
        receivers = near[near != vehicle]
        if len(receivers):
            distance, signal = (row[0] for row in links(channel, positions, np.array([vehicle]), receivers, seed))
            judges = np.argsort(distance)[-_JUDGES:]
            disturbance = heard[receivers[judges]]
            if subframe[vehicle] >= 0:  # it does not interfere with itself
                disturbance[:, subframe[vehicle]] -= signal[judges, None] * leakage[subchannel[vehicle]]
            sinr[vehicle] = (signal[judges, None, None] / np.maximum(disturbance, 1)).min(axis=0)
    return sinr
