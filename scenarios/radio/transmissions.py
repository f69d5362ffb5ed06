"""What goes on the air under a schedule: one entry for each time that a vehicle sends."""

from typing import Any, NamedTuple

import numpy as np

from v2vopt.formulations.allocation import allocation_on, by_id, resources_of
from v2vopt.formulations.demand import group_by_need
from v2vopt.formulations.support.arrays import Ints, Mask
from v2vopt.formulations.support.errors import InputError
from v2vopt.scenarios.radio.schedule import Schedule, check_grid, resources_in
from v2vopt.scenarios.radio.snapshot import Snapshot


class Transmissions(NamedTuple):
    """A vehicle that is silent has one entry, in subframe -1."""

    vehicle: Ints  # in the snapshot
    subframe: Ints
    subchannels: Mask  # [transmission, subchannel]
    packet: Ints  # retransmissions carry the same packet, and each period a new one


def transmissions_in(snapshot: Snapshot, schedule: Any) -> Transmissions:
    n = len(snapshot)
    vehicle, subframe, subchannel, cycle = _resources(snapshot, schedule)
    silent = np.setdiff1d(np.arange(n), vehicle)
    keys = [np.append(vehicle, silent), np.append(subframe, np.full(len(silent), -1))]
    (sender, time), number = np.unique(keys, axis=1, return_inverse=True)
    number = number.ravel()[: len(vehicle)]  # of each resource's transmission

    check_grid(1, int(subchannel.max(initial=0)) + 1)
    subchannels = np.zeros((len(sender), subchannel.max(initial=0) + 1), dtype=bool)
    subchannels[number, subchannel] = True
    packet = sender.copy()
    packet[number] += n * cycle
    return Transmissions(sender, time, subchannels, packet)


def _resources(snapshot: Snapshot, schedule: Any) -> tuple[Ints, Ints, Ints, Ints]:
    """The vehicle, subframe and subchannel of each resource in use, and the number of its period."""
    if hasattr(schedule, "problem"):
        problem, found = schedule.problem, allocation_on(snapshot.vehicles, schedule)
        period = np.empty(problem.shape[0], dtype=np.intp)
        for need, vehicles in group_by_need(problem.demand, problem.shape).items():
            period[vehicles] = need.period
        period, _ = by_id(snapshot.vehicles, problem.vehicles, period, period)
        return *found.resources, found.subframe // period[found.vehicle]

    if isinstance(schedule, Schedule) and schedule.width is not None:
        schedule = schedule.to_frame()
    if _has_wide_grants(schedule):
        position = {name: i for i, name in enumerate(snapshot.vehicles)}
        vehicle = np.array([position.get(name, -1) for name in schedule["vehicle"]])
        subframe, subchannel = resources_of(schedule, len(vehicle))
    else:
        vehicle, (subframe, subchannel) = np.arange(len(snapshot)), resources_in(snapshot, schedule)
    used = (vehicle >= 0) & (subframe >= 0)
    return vehicle[used], subframe[used], subchannel[used], np.zeros(used.sum(), dtype=np.intp)


def _has_wide_grants(schedule: Any) -> bool:
    """Whether it is a table with several rows for a vehicle, each on another subchannel of one subframe."""
    columns = getattr(schedule, "columns", ())
    if not {"vehicle", "subframe", "subchannel"} <= set(columns) or schedule["vehicle"].is_unique:
        return False
    if "time" in columns and schedule["time"].nunique() > 1:
        raise InputError("the table has a vehicle twice; pass the rows of one time only")
    if schedule.duplicated(["vehicle", "subchannel"]).any() or schedule.groupby("vehicle").subframe.nunique().max() > 1:
        raise InputError(
            "the table has a vehicle twice, and cannot say whether that is a retransmission or a new period; "
            "pass the Result itself"
        )
    return True
