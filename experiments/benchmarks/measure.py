"""Timing, memory, and a measured figure beside its target."""

import gc
import os
import platform
import tracemalloc
from collections.abc import Callable
from importlib.metadata import version
from time import perf_counter
from typing import Any, NamedTuple, TypeVar

import numpy as np

_T = TypeVar("_T")


class Figure(NamedTuple):
    name: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None
    detail: str = ""
    case: str | None = None  # these three are set for a share of the LP bound
    limit_s: float | None = None
    solver: str | None = None

    @property
    def met(self) -> bool | None:
        if self.at_most is not None:
            return bool(self.value <= self.at_most)
        return None if self.at_least is None else bool(self.value >= self.at_least)

    def __str__(self) -> str:
        target = f"<= {self.at_most:g}" if self.at_most is not None else f">= {self.at_least or 0:g}"
        verdict = "" if self.met is None else f"{target} {'met' if self.met else 'MISSED'}"
        return f"{self.name:<66}{self.value:>9.5g} {self.unit:<3}{verdict:<18} {self.detail}".rstrip()


def machine() -> str:
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "highspy", "pyomo", "cvxpy", "pandas")
    )
    return f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {libraries}"


def timed(call: Callable[..., _T], *arguments: Any, **keywords: Any) -> tuple[float, _T]:
    started = perf_counter()
    answer = call(*arguments, **keywords)
    return perf_counter() - started, answer


def race(repeats: int, *calls: Callable[[], Any]) -> list[float]:
    """The median seconds of calls that take turns. Each returns its objective, and all must agree."""
    rounds = []
    for _ in range(repeats):
        if repeats < 20:
            gc.collect()
        seconds, objectives = zip(*map(timed, calls), strict=True)
        # The textbook models stop at HiGHS's default gap.
        np.testing.assert_allclose(objectives, objectives[0], rtol=1e-4)
        rounds.append(seconds)
    return np.median(rounds, axis=0).tolist()


def peak_bytes(call: Callable[..., Any], *arguments: Any, **keywords: Any) -> int:
    """The most that Python and NumPy held at once during the call, above what they held before."""
    tracemalloc.start()
    try:
        call(*arguments, **keywords)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
