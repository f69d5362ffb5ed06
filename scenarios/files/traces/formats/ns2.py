"""An ns-2 mobility script, as setdest, BonnMotion and SUMO's traceExporter write it.

A node drives in a straight line at the speed of its last order, stops on arrival, and turns at once on a new order.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from v2vopt.formulations.support.arrays import Floats
from v2vopt.formulations.support.errors import InputError, warn
from v2vopt.formulations.support.text_files import open_text
from v2vopt.scenarios.files.tables.numbers import parse_number
from v2vopt.scenarios.files.tables.text_source import lines_of
from v2vopt.scenarios.files.traces.trace_steps import Extent, RawStep, RawTrace, TraceOptions

_COMMAND = re.compile(
    r'(?:\$ns_?\s+at\s+(\S+)\s+["{]\s*)?\\?\$node_?\((\w+)\)\s+(set\s+[XY]_|setdest)(?:\s+|$)([^"};#]*)'
)
_MAX_STEPS = 10_000_000
_FASTEST_M_PER_S = 100  # an order to reach the origin faster than this, or at no speed, only takes the node away


class _Order(NamedTuple):
    time: float
    verb: str  # "X_", "Y_" or "setdest"
    numbers: list[float]


class _Leg(NamedTuple):
    """From (x, y) at `start`, to the goal at `arrival`."""

    start: float
    arrival: float
    x: float
    y: float
    goal_x: float
    goal_y: float


def recognises(head: str) -> bool:
    return any(_COMMAND.match(line.strip()) for line in head.splitlines())


def read(path: Path, options: TraceOptions) -> RawTrace:
    orders = _orders(path, options.encoding)
    tracks = [_legs(node, own) for node, own in orders.items()]
    last_s = max(0.0, *(track[-1].arrival for track in tracks))
    step_s = options.step_s or 1.0
    count = math.ceil(last_s / step_s - 1e-3) + 1
    if count > _MAX_STEPS:
        raise InputError(f"the last node arrives at {last_s:g} s, which is past the limit of {_MAX_STEPS:,} steps")
    steps = _steps(np.array(list(orders), dtype=object), tracks, step_s, count)
    extent = Extent(len(orders), 0.0, (count - 1) * step_s)
    return RawTrace(f"ns-2 mobility, every {step_s:g} s", steps, "m", extent, may_have_gaps=False)


def _orders(path: Path, encoding: str | None) -> dict[str, list[_Order]]:
    """Each node's, in order of time. Where it starts is an order before all time."""
    orders = defaultdict(list)
    with open_text(path, encoding) as file:
        for row, line in enumerate(lines_of(file), start=1):
            if command := _COMMAND.match(line.strip()):
                time = parse_number(command[1], ".", row, "the time") if command[1] else -math.inf
                verb = command[3].split()[-1]
                numbers = [parse_number(cell, ".", row, verb) for cell in command[4].split()]
                is_closed = not command[1] or command.end() < len(line.strip())
                if len(numbers) != (3 if verb == "setdest" else 1) or min(numbers[2:], default=0) < 0 or not is_closed:
                    raise InputError(f"row {row}: write set X_ X, or setdest X Y SPEED; is the file truncated?")
                orders[command[2]].append(_Order(max(time, 0) if verb == "setdest" else time, verb, numbers))
            elif "setdest" in line and not line.lstrip().startswith("#"):
                raise InputError(f'row {row}: an order must read $ns_ at TIME "$node_(N) setdest X Y SPEED"')
    return {node: sorted(own, key=lambda order: order.time) for node, own in orders.items()}


def _legs(node: str, orders: list[_Order]) -> list[_Leg]:
    legs = [_Leg(-math.inf, -math.inf, *[math.nan] * 4)]
    for time, verb, numbers in orders:
        x, y = _position(legs[-1], time)
        arrival = time
        if verb != "setdest":
            x, y = goal = (numbers[0], y) if verb == "X_" else (x, numbers[0])
        elif math.isnan(x + y):
            raise InputError(f"node {node} is told to move at {time:g} s, but has no set X_ and set Y_ before that")
        elif numbers[:2] == [0, 0] and not 0 < numbers[2] <= _FASTEST_M_PER_S:
            x, y = goal = 0.0, 0.0
        elif numbers[2] == 0:
            goal = x, y
        else:
            goal = numbers[0], numbers[1]
            arrival += math.dist((x, y), goal) / numbers[2]
        legs.append(_Leg(time, arrival, x, y, *goal))
    return legs


def _position(leg: _Leg, time: float) -> tuple[float, float]:
    if time >= leg.arrival:
        return leg.goal_x, leg.goal_y
    part = (time - leg.start) / (leg.arrival - leg.start)
    return leg.x + part * (leg.goal_x - leg.x), leg.y + part * (leg.goal_y - leg.y)


def _steps(nodes: np.ndarray, tracks: list[list[_Leg]], step_s: float, count: int) -> Iterator[RawStep]:
    legs: Floats = np.array([leg for track in tracks for leg in track])
    lengths = np.array([len(track) for track in tracks])
    current = lengths.cumsum() - lengths
    ends = np.append(legs[1:, 0], np.inf)
    ends[lengths.cumsum() - 1] = np.inf
    for tick in range(count):
        time = round(tick * step_s, 9)
        while (is_over := ends[current] <= time).any():
            current[is_over] += 1

        start, arrival = legs[current, :2].T
        origin, points = legs[current, 2:4], legs[current, 4:]
        moving = time < arrival
        part = (time - start[moving]) / (arrival[moving] - start[moving])
        points[moving] = origin[moving] + part[:, None] * (points[moving] - origin[moving])

        is_parked = ~moving & ~points.any(axis=1)
        if is_parked.any():
            warn("nodes that stand at the origin were taken to be out of the scenario for that time")
        present = ~is_parked & np.isfinite(points).all(axis=1)
        yield RawStep(time, nodes[present].tolist(), points[present])
