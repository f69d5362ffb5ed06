"""Where in the grid a vehicle may send, or must."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from v2vopt.formulations.constraints.built_in import BuiltIn, Indices, Vehicles
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.rules.constraint import LinearConstraint
from v2vopt.formulations.support.errors import InputError


@dataclass(frozen=True, eq=False)
class LatencyWindow(BuiltIn):
    """x[i,s,k] = 0 unless first <= s <= last. Each is one subframe index, or one for each vehicle."""

    first: ArrayLike
    last: ArrayLike
    vehicles: Vehicles = None
    _: KW_ONLY
    name: str = "latency_window"
    formula = r"x_{isk} = 0 \quad \text{unless } \mathit{first}_i \le s \le \mathit{last}_i"

    def linear(self, problem: Problem) -> Sequence[LinearConstraint]:
        n, s, _ = problem.shape
        who = self._vehicles(problem, self.vehicles)
        first, last = self._spread(self.first, who, n, 0.0), self._spread(self.last, who, n, np.inf)
        if (first > last).any():
            raise InputError(f"{self.name} ends before it begins")
        outside = (np.arange(s) < first[:, None]) | (np.arange(s) > last[:, None])
        return [LinearConstraint(outside[..., None], per="vehicle", upper=0)]


@dataclass(frozen=True, eq=False)
class Deadline(BuiltIn):
    """x[i,s,k] = 0 unless s <= last."""

    last: ArrayLike
    vehicles: Vehicles = None
    _: KW_ONLY
    name: str = "deadline"
    formula = r"x_{isk} = 0 \quad \text{unless } s \le \mathit{last}_i"

    def linear(self, problem: Problem) -> Sequence[LinearConstraint]:
        return LatencyWindow(0, self.last, self.vehicles, name=self.name).linear(problem)


@dataclass(frozen=True, eq=False)
class Reserved(BuiltIn):
    """x[i,s,k] = 0 for s in `subframes` and k in `subchannels`, unless i is in `owners`.

    Leave out one of the two to reserve all of it.
    """

    subframes: Indices = None
    subchannels: Indices = None
    _: KW_ONLY
    owners: Vehicles = ()
    name: str = "reserved"
    formula = r"x_{isk} = 0 \quad \text{for reserved } (s, k), \text{ unless } i \text{ owns them}"

    def linear(self, problem: Problem) -> Sequence[LinearConstraint]:
        if self.subframes is None and self.subchannels is None:
            raise InputError(f"{self.name} needs subframes, subchannels or both")
        _, s, k = problem.shape
        subframes = self._axis(self.subframes, s, "subframes")
        barred = np.zeros(problem.shape, dtype=bool)
        barred[:, subframes[:, None], self._axis(self.subchannels, k, "subchannels")] = True
        barred[self._vehicles(problem, self.owners)] = False
        return [LinearConstraint(barred, upper=0)]


@dataclass(frozen=True, eq=False)
class Pin(BuiltIn):
    """x[vehicle, subframe, subchannel] = 1; with no subchannel, the vehicle sends in that subframe."""

    vehicle: int | str
    subframe: int
    subchannel: int | None = None
    _: KW_ONLY
    name: str = "pin"
    formula = r"\sum_{k \in K_0} x_{i_0 s_0 k} \ge 1"

    def linear(self, problem: Problem) -> Sequence[LinearConstraint]:
        _, s, k = problem.shape
        who = self._vehicles(problem, self.vehicle)
        if len(who) != 1:
            raise InputError(f"{self.name} takes one vehicle; give each vehicle a Pin of its own")
        subframe, subchannel = (
            self._axis(self.subframe, s, "subframe"),
            self._axis(self.subchannel, k, "subchannel"),
        )
        place = np.zeros(problem.shape, dtype=bool)
        place[np.ix_(who, subframe, subchannel)] = True
        return [LinearConstraint(place, lower=1)]
