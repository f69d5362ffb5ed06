"""Read a checkpoint of format 1, which numbered its trials through the whole grid.

Its settings hold the fingerprints of the grid and of the list of methods. Those of each point and method are parts of
that text.
"""

import itertools
import json
import re
from collections.abc import Iterable, Iterator

from v2vopt.experiments.fingerprint import told_apart

_TOKEN = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|.""", re.DOTALL)


def rows_of_format_1(jobs: Iterable[tuple[int, str]], settings: dict[str, str]) -> Iterator[tuple[str, int, str, str]]:
    """The point, trial, method and JSON of each row."""
    axes = [[f"{name}: {value}" for value in _items(values)] for name, values in map(_items, _items(settings["grid"]))]
    points = told_apart("{" + ", ".join(sorted(point)) + "}" for point in itertools.product(*axes))
    methods, trials = _items(settings["list of methods"]), int(settings["number of trials"])
    for job, rows in jobs:
        for method, row in zip(methods, json.loads(rows), strict=True):
            yield points[job // trials], job % trials, method, json.dumps(row)


def _items(fingerprint: str) -> list[str]:
    """Those of a list, which is written as [a, b]."""
    items, depth = [""], 0
    for token in _TOKEN.findall(fingerprint[1:-1]):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items if item]
