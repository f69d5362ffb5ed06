"""Reading a large trace, against pandas reading the same file into a data frame."""

import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from v2vopt.experiments.benchmarks.measure import Figure, race
from v2vopt.scenarios.files.traces.trace_files import read_trace

_VEHICLES, _FRAMES_EACH, _FRAMES = 2000, 500, 9000  # as in a quarter of an hour of NGSIM's US-101


def ngsim_like(vehicles: int, seed: int) -> pd.DataFrame:
    """Made-up tracks in NGSIM's columns and order: vehicle by vehicle, ten frames a second."""
    rng = np.random.default_rng(seed)

    def each_vehicle(low: float, high: float, decimals: int) -> np.ndarray:
        return rng.uniform(low, high, vehicles).round(decimals).repeat(_FRAMES_EACH)

    age = np.tile(np.arange(_FRAMES_EACH), vehicles)
    vehicle = np.arange(1, vehicles + 1).repeat(_FRAMES_EACH)
    frame = vehicle * _FRAMES // _VEHICLES + age
    speed, across = each_vehicle(20, 60, 2), each_vehicle(0, 60, 3)
    along = (speed * age / 10).round(3)
    columns = {
        "Vehicle_ID": vehicle,
        "Frame_ID": frame,
        "Total_Frames": _FRAMES_EACH,
        "Global_Time": 1118846980000 + 100 * frame,
        "Local_X": across,
        "Local_Y": along,
        "Global_X": (6451000 + along).round(3),
        "Global_Y": (1873000 + across).round(3),
        "v_Length": each_vehicle(12, 18, 1),
        "v_Width": each_vehicle(5, 7, 1),
        "v_Class": 2,
        "v_Vel": speed,
        "v_Acc": rng.normal(0, 3, len(age)).round(2),
        "Lane_ID": (across // 12 + 1).astype(int),
        "Preceding": vehicle - 1,
        "Following": vehicle + 1,
        "Space_Headway": rng.uniform(20, 200, len(age)).round(2),
        "Time_Headway": rng.uniform(1, 5, len(age)).round(2),
    }
    return pd.DataFrame(columns)


def _reports(path: Path) -> int:
    return sum(map(len, read_trace(path)))


def _rows(path: Path, **keywords: str | None) -> int:
    return len(pd.read_csv(path, **keywords))


def run(seeds: Sequence[int]) -> Iterator[Figure]:
    frame = ngsim_like(_VEHICLES, seeds[0])
    with tempfile.TemporaryDirectory() as folder:
        table, text = Path(folder, "ngsim.csv"), Path(folder, "ngsim.txt")
        frame.to_csv(table, index=False)
        frame.to_csv(text, index=False, header=False, sep=" ")
        text.write_bytes(text.read_bytes().replace(b" ", b"   "))
        rivals = {table: partial(_rows, table), text: partial(_rows, text, sep=r"\s+", header=None)}
        for path, rival in rivals.items():
            ours, theirs = race(len(seeds), partial(_reports, path), rival)
            name = f"a million rows of NGSIM as {path.suffix}, every step / pandas.read_csv: time"
            yield Figure(name, ours / theirs, "x", at_most=3, detail=f"{ours:.2f} s / {theirs:.2f} s")
