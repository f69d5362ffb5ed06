"""When vehicles send, relative to each other.

The rows are time-indexed cliques: each says that two events in time exclude each other. They give a far tighter LP
than a row on the difference of two subframe numbers. A vehicle that is not served is in none of them.
"""

from collections.abc import Iterable, Sequence, Set
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from v2vopt.formulations.constraints.built_in import BuiltIn, Vehicles
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.rules.constraint import Constraint, Role, TimingRows
from v2vopt.formulations.support.arrays import Mask, whole_number
from v2vopt.formulations.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Precedence(BuiltIn):
    """Each vehicle of the chain starts `min_gap` to `max_gap` subframes after the one before. There is no wrapping.

    For neighbours a, b and each subframe s: b has started by s, or a starts after s - min_gap, but not both; and
    a has started by s, or b starts after s + max_gap, but not both.

    Args:
        chain: Vehicles in their order, by index or by id.
        min_gap: In subframes.
        max_gap: In subframes. The default is no limit.
        name: What duals, reasons and model files call it.

    Examples:
        >>> problem = vo.Problem([[1, 2, 3], [1, 2, 9]])
        >>> vo.solve(problem.with_constraints(vo.Precedence([1, 0]))).subframe.tolist()
        [2, 1]
    """

    chain: Iterable[int | str]
    min_gap: int = 1
    max_gap: int | None = None
    _: KW_ONLY
    name: str = "precedence"
    formula = (
        r"\sum_{t \le s} z_{bt} + \sum_{t > s - g_{\min}} z_{at} \le 1, \quad "
        r"\sum_{t \le s} z_{at} + \sum_{t > s + g_{\max}} z_{bt} \le 1 \quad \forall\, a \to b,\ s"
    )

    def __post_init__(self) -> None:
        if isinstance(self.chain, Set):
            raise InputError(f"the chain of {self.name!r} must be in order, which a set is not")
        super().__post_init__()

    def linear(self, problem: Problem) -> Sequence[Constraint]:
        s = problem.shape[1]
        chain = self._vehicles(problem, () if self.chain is None else self.chain)
        if len(set(chain.tolist())) < max(len(chain), 2):
            raise InputError(f"the chain of {self.name!r} needs two or more vehicles, each once")
        least = whole_number(self.min_gap, f"min_gap of {self.name!r}")
        row, subframe = np.ogrid[:s, :s]
        ahead, behind = [subframe > row - min(least, s)], [subframe <= row]
        if self.max_gap is not None:
            most = whole_number(self.max_gap, f"max_gap of {self.name!r}", at_least=least)
            ahead.append(subframe <= row)
            behind.append(subframe > row + min(most, s))

        links = np.arange(len(chain) - 1)
        roles = Role(links, chain[:-1], np.vstack(ahead)), Role(links, chain[1:], np.vstack(behind))
        axes = {"link": len(chain) - 1, "side": len(ahead), "subframe": s}
        return [TimingRows(roles, np.ones(len(ahead) * s), axes, counts="starts")]


@dataclass(frozen=True, eq=False)
class Separation(BuiltIn):
    """The two of each pair send at least `min_gap` subframes apart, in either order and in all their transmissions.

    For each pair and each window of `min_gap` subframes: at most one of the two sends in it.

    Args:
        pairs: Pairs of vehicles, by index or by id.
        min_gap: In subframes.
        name: What duals, reasons and model files call it.

    Examples:
        >>> problem = vo.Problem([[1, 2, 3], [1, 2, 9]])
        >>> vo.solve(problem.with_constraints(vo.Separation([(0, 1)], min_gap=2))).subframe.tolist()
        [0, 2]
    """

    pairs: Iterable[Iterable[int | str]]
    min_gap: int
    _: KW_ONLY
    name: str = "separation"
    formula = r"\max_{s \le t < s + g} y_{at} + \max_{s \le t < s + g} y_{bt} \le 1 \quad \forall\, (a, b),\ s"

    def linear(self, problem: Problem) -> Sequence[Constraint]:
        s = problem.shape[1]
        given = self.pairs if isinstance(self.pairs, tuple) else (self.pairs,)
        pairs = [self._vehicles(problem, pair) for pair in given]
        if any(len(pair) != 2 or pair[0] == pair[1] for pair in pairs):
            raise InputError(f"pairs of {self.name!r} must be a list of pairs of different vehicles, such as [(0, 1)]")
        windows = _windows(whole_number(self.min_gap, f"min_gap of {self.name!r}"), s)
        if not pairs or not self.min_gap:
            return []
        roles = [Role(np.arange(len(pairs)), side, windows) for side in np.transpose(pairs)]
        axes = {"pair": len(pairs), "window": len(windows)}
        return [TimingRows(roles, np.ones(len(windows)), axes, at_most_once=True)]


@dataclass(frozen=True, eq=False)
class WindowLoad(BuiltIn):
    """At most `cap` transmissions in any `length` consecutive subframes. A transmission counts once, however wide.

    Args:
        cap: One, or one for each window.
        length: In subframes.
        vehicles: Those that count, by index or by id. The default is everyone.
        name: What duals, reasons and model files call it.

    Examples:
        >>> problem = vo.Problem([[1, 2, 3], [1, 2, 9]])
        >>> vo.solve(problem.with_constraints(vo.WindowLoad(1, length=2))).subframe.tolist()
        [0, 2]
    """

    cap: ArrayLike
    length: int
    vehicles: Vehicles = None
    _: KW_ONLY
    name: str = "window_load"
    formula = r"\sum_{i \in V} \sum_{s \le t < s + \ell} y_{it} \le \mathit{cap} \quad \forall\, s"

    def linear(self, problem: Problem) -> Sequence[Constraint]:
        s = problem.shape[1]
        windows = _windows(whole_number(self.length, f"length of {self.name!r}", at_least=1), s)
        caps = self._spread(self.cap, np.arange(len(windows)), len(windows), np.inf)
        members = np.unique(self._vehicles(problem, self.vehicles))
        return [TimingRows([Role(np.zeros_like(members), members, windows)], caps, {"window": len(windows)})]


def _windows(length: int, subframes: int) -> Mask:
    """[window, subframe]. A window that is longer than the grid is the whole grid."""
    first, subframe = np.ogrid[: max(subframes - length, 0) + 1, :subframes]
    return (first <= subframe) & (subframe < first + min(length, subframes))
