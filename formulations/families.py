"""The built-in constraints. Each is written as `LinearConstraint`s, as a user's own would be.

`vehicles` takes indices, or ids where those are text. None means every vehicle.
"""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, is_dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from v2vopt.formulations.allocation import carry_over
from v2vopt.formulations.rules.constraint import Constraint, LinearConstraint
from v2vopt.formulations.support.arrays import Floats, Ints, finite_array, indices, whole_number
from v2vopt.formulations.support.errors import InputError

if TYPE_CHECKING:
    from v2vopt.formulations.problem import Problem

Vehicles = int | str | Iterable[int | str] | None
Indices = int | Iterable[int] | None


@dataclass(frozen=True, eq=False)
class _BuiltIn(Constraint):
    def __post_init__(self) -> None:
        # Copies, so that changing a list afterwards, or exhausting an iterator, cannot change a problem.
        for key, value in vars(self).items():
            if isinstance(value, np.ndarray):
                value = vars(self)[key] = value.tolist()
            if isinstance(value, Iterable) and not isinstance(value, str):
                vars(self)[key] = tuple(value)

    def _vehicles(self, problem: "Problem", vehicles: Vehicles) -> Ints:
        if vehicles is None:
            return np.arange(problem.shape[0])
        items = vehicles if isinstance(vehicles, tuple) else (vehicles,)
        position: dict[Any, int] = {name: i for i, name in enumerate(problem.vehicles) if isinstance(name, str)}
        for item in items:
            if isinstance(item, str) and item not in position:
                raise InputError(f"{self.name}: no vehicle has the id {item!r}")
        found = [position[item] if isinstance(item, str) else item for item in items]
        return indices(found, problem.shape[0], f"vehicles of {self.name!r}")

    def _axis(self, chosen: Indices, size: int, axis: str) -> Ints:
        return np.arange(size) if chosen is None else indices(chosen, size, f"{axis} of {self.name!r}")

    def _spread(self, values: ArrayLike, over: Ints, size: int, rest: float) -> Floats:
        """`values` at the indices `over`, and `rest` elsewhere."""
        given = finite_array(values, self.name)
        if given.shape not in ((), over.shape):
            raise InputError(f"{self.name} needs one number or {len(over)}, but has {given.size}")
        spread = np.full(size, rest)
        spread[over] = given
        return spread


@dataclass(frozen=True, eq=False)
class MinRate(_BuiltIn):
    """sum over s, k of c[i,s,k] x[i,s,k] >= rate. Under power control, c is the rate at the chosen power."""

    rate: ArrayLike
    vehicles: Vehicles = None
    _: KW_ONLY
    name: str = "min_rate"

    def linear(self, problem: "Problem") -> Sequence[LinearConstraint]:
        floor = self._spread(self.rate, self._vehicles(problem, self.vehicles), problem.shape[0], -np.inf)
        return [LinearConstraint(problem.rates, per="vehicle", lower=floor)]


@dataclass(frozen=True, eq=False)
class LatencyWindow(_BuiltIn):
    """x[i,s,k] = 0 unless first <= s <= last. Each is one subframe index, or one for each vehicle."""

    first: ArrayLike
    last: ArrayLike
    vehicles: Vehicles = None
    _: KW_ONLY
    name: str = "latency_window"

    def linear(self, problem: "Problem") -> Sequence[LinearConstraint]:
        n, s, _ = problem.shape
        who = self._vehicles(problem, self.vehicles)
        first, last = self._spread(self.first, who, n, 0.0), self._spread(self.last, who, n, np.inf)
        if (first > last).any():
            raise InputError(f"{self.name} ends before it begins")
        return [LinearConstraint(np.arange(s)[:, None], per="vehicle", lower=first, upper=last)]


@dataclass(frozen=True, eq=False)
class Deadline(_BuiltIn):
    """x[i,s,k] = 0 unless s <= last."""

    last: ArrayLike
    vehicles: Vehicles = None
    _: KW_ONLY
    name: str = "deadline"

    def linear(self, problem: "Problem") -> Sequence[LinearConstraint]:
        return LatencyWindow(0, self.last, self.vehicles, name=self.name).linear(problem)


@dataclass(frozen=True, eq=False)
class Reserved(_BuiltIn):
    """x[i,s,k] = 0 for s in `subframes` and k in `subchannels`, unless i is in `owners`.

    Leave out one of the two to reserve all of it.
    """

    subframes: Indices = None
    subchannels: Indices = None
    _: KW_ONLY
    owners: Vehicles = ()
    name: str = "reserved"

    def linear(self, problem: "Problem") -> Sequence[LinearConstraint]:
        if self.subframes is None and self.subchannels is None:
            raise InputError(f"{self.name} needs subframes, subchannels or both")
        _, s, k = problem.shape
        subframes = self._axis(self.subframes, s, "subframes")
        barred = np.zeros(problem.shape, dtype=bool)
        barred[:, subframes[:, None], self._axis(self.subchannels, k, "subchannels")] = True
        barred[self._vehicles(problem, self.owners)] = False
        return [LinearConstraint(barred, upper=0)]


@dataclass(frozen=True, eq=False)
class Pin(_BuiltIn):
    """x[vehicle, subframe, subchannel] = 1; with no subchannel, the sum over k is 1."""

    vehicle: int | str
    subframe: int
    subchannel: int | None = None
    _: KW_ONLY
    name: str = "pin"

    def linear(self, problem: "Problem") -> Sequence[LinearConstraint]:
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


@dataclass(frozen=True, eq=False)
class SubchannelLoad(_BuiltIn):
    """sum over i, s of x[i,s,k] <= cap, for each k in `subchannels`."""

    cap: ArrayLike
    subchannels: Indices = None
    _: KW_ONLY
    name: str = "subchannel_load"

    def linear(self, problem: "Problem") -> Sequence[LinearConstraint]:
        k = problem.shape[2]
        caps = self._spread(self.cap, self._axis(self.subchannels, k, "subchannels"), k, np.inf)
        return [LinearConstraint(1.0, per="subchannel", upper=caps)]


@dataclass(frozen=True, eq=False)
class MaxMoves(_BuiltIn):
    """sum over i of (1 - x[i, previous resource of i]) <= limit.

    `previous` is a `Result`, whose vehicles are matched by id, or a subframe for each vehicle. With
    subframes alone, a change of subchannel is no move. New vehicles, and those at -1, move for free.
    """

    limit: int
    previous: Any
    _: KW_ONLY
    name: str = "max_moves"

    def __post_init__(self) -> None:
        super().__post_init__()
        # An earlier problem's constraints hold the result before it, and so on back to the first period.
        result: Any = self.previous
        if is_dataclass(type(result)) and hasattr(result, "problem"):
            old = result.problem
            labels = {name: getattr(old, name) for name in ("vehicles", "subframe_labels", "subchannel_labels")}
            vars(self)["previous"] = replace(result, problem=type(old)(old.rates, **labels))

    def linear(self, problem: "Problem") -> Sequence[LinearConstraint]:
        limit = whole_number(self.limit, f"limit of {self.name!r}")
        subframe, subchannel = carry_over(self.previous, problem, f"previous of {self.name!r}")
        held = np.flatnonzero(subframe >= 0)
        stays = np.zeros(problem.shape if subchannel is not None else (*problem.shape[:2], 1))
        stays[held, subframe[held], 0 if subchannel is None else subchannel[held]] = 1
        return [LinearConstraint(-stays, upper=limit - len(held))]


@dataclass(frozen=True, eq=False)
class HiddenNode(_BuiltIn):
    """sum over i in A or B of x[i,s,k] <= 1, for each resource and each two clusters A, B that intersect.

    Two such vehicles may not hear each other, yet collide at a receiver between them. The union of the two
    clusters is a clique of that conflict, so one row replaces every pair in it.
    """

    _: KW_ONLY
    name: str = "hidden_node"

    def linear(self, problem: "Problem") -> Sequence[LinearConstraint]:
        clusters = problem._clusters.incidence
        first, second = sparse.triu(clusters @ clusters.T, k=1).nonzero()
        if not len(first):
            return []
        unions = sparse.vstack([clusters, clusters[first] + clusters[second]], format="csr").sign()
        # Largest first, and clusters before equal unions: half-duplex already covers a cluster.
        kept: list[int] = []
        holding: list[set[int]] = [set() for _ in problem.vehicles]
        for row in np.argsort(-np.diff(unions.indptr), kind="stable").tolist():
            members = unions.indices[unions.indptr[row] : unions.indptr[row + 1]].tolist()
            if members and not set.intersection(*(holding[i] for i in members)):
                kept.append(row)
                for i in members:
                    holding[i].add(row)
        cliques = unions[[row for row in sorted(kept) if row >= clusters.shape[0]]].toarray()
        return [LinearConstraint(row[:, None, None], ("subframe", "subchannel"), upper=1) for row in cliques]
