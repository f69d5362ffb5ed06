"""The verified, immutable outcome of a solve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from v2vopt.formulations.allocation import Allocation
from v2vopt.formulations.compiled.choices import Choices
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats, Ints, Mask, ReadOnly, frozen
from v2vopt.formulations.support.errors import NoAllocationError
from v2vopt.solvers.common.answer import Answer, Duals, relative_gap
from v2vopt.solvers.matching.graph import graph_duals
from v2vopt.solvers.verify import audit

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Result(ReadOnly):
    """What `solve` found.

    Attributes:
        status: "optimal" (proved), "feasible" (valid but not proved best), "infeasible" (proved) or "unknown".
        objective: Recomputed from the problem's data; for a fractional LP, the LP's value.
        bound: A proved limit on the best objective, or None.
        reason: Why the problem is infeasible, or why the answer is not proved.
        method, formulation, backend: The route taken. The last two are None where no model was solved.
        size: The rows and columns of that model.
    """

    problem: Problem
    status: str
    objective: float | None
    bound: float | None
    reason: str | None
    method: str
    formulation: str | None
    backend: str | None
    size: tuple[int, int] | None
    build_seconds: float
    solve_seconds: float
    _allocation: Allocation | None = field(kw_only=True)
    _rate: Floats = field(kw_only=True)
    _solution: tuple[Choices, Floats] | None = field(kw_only=True)  # the columns that are not 0, and their values
    _duals: Duals | None = field(kw_only=True)

    @property
    def gap(self) -> float | None:
        """|bound - objective| / |objective|, and 0 where the status is "optimal"."""
        if self.objective is None or self.bound is None:
            return None
        return 0.0 if self.status == "optimal" else relative_gap(self.objective, self.bound)

    @property
    def has_allocation(self) -> bool:
        return self._allocation is not None

    @property
    def is_integral(self) -> bool:
        """Whether there is an answer and its values are within 1e-6 of whole numbers."""
        return self.has_allocation

    @property
    def subframe(self) -> Ints:
        """Each vehicle's subframe index, or -1 if it is not served."""
        return self._require().subframe

    @property
    def subchannel(self) -> Ints:
        return self._require().subchannel

    @property
    def served(self) -> Mask:
        return self.subframe >= 0

    @property
    def rate(self) -> Floats:
        self._require()
        return self._rate

    @property
    def power_w(self) -> Floats | None:
        """Each vehicle's power; None without power control."""
        return self._require().power_w

    @cached_property
    def x(self) -> Floats:
        """The solver's own values as [vehicle, subframe, subchannel], never rounded.

        The reduced y[i,s] stands at the best subchannel. Where the LP or ILP has a variable for each power
        level, a fourth axis holds the levels.
        """
        if self._solution is None:
            x = np.zeros(self.problem.shape)
            x[self._require().edges] = 1
            return frozen(x)
        columns, values = self._solution
        levels = columns.shape[-1:] if "level" in columns.axes else ()
        x = np.zeros(self.problem.shape + levels)
        x[(*columns.edges, *(columns.cell % count for count in levels))] = values
        return frozen(x)

    @property
    def duals(self) -> Mapping[str, Floats] | None:
        """By constraint name, the change of the objective for each unit that a right-hand side grows.

        The LP has them, and so has the graph method where it serves everyone under an additive objective.
        """
        duals = self._duals
        if self.method == "graph" and self._allocation is not None:
            duals = graph_duals(self.problem, self._allocation)
        return None if duals is None else MappingProxyType({k: frozen(v)[()] for k, v in duals.items()})

    def to_frame(self) -> "pd.DataFrame":
        """One row for each vehicle, in the problem's own ids and labels. Those not served have no resource."""
        import pandas as pd

        def labelled(labels: tuple, index: Ints) -> pd.Series:
            values = [labels[i] if i >= 0 else None for i in index]
            return pd.Series(values) if index.min() >= 0 else pd.Series(values, dtype=object).convert_dtypes()

        frame = pd.DataFrame(
            {
                "vehicle": list(self.problem.vehicles),
                "subframe": labelled(self.problem.subframe_labels, self.subframe),
                "subchannel": labelled(self.problem.subchannel_labels, self.subchannel),
                "rate": self.rate,
            }
        )
        return frame if self.power_w is None else frame.assign(power_w=self.power_w)

    def summary(self) -> str:
        route = ", ".join(part for part in (self.method, self.formulation, self.backend) if part)
        lines = {"status": self.status, "reason": self.reason}
        if self.objective is not None:
            lines["objective"] = f"{self.objective:.8g}"
        if self.bound is not None and self.gap != 0:
            lines["bound"] = f"{self.bound:.8g}" + ("" if self.gap is None else f" (gap {self.gap:.3%})")
        if self.has_allocation:
            rates = self.rate[self.served]
            lines["served"] = f"{len(rates)} of {len(self.rate)} vehicles"
            if len(rates):
                lines["rate"] = f"worst {rates.min():.4g}, mean {rates.mean():.4g}, best {rates.max():.4g}"
            if self.power_w is not None:
                lines["power"] = f"{self.power_w.sum():.6g} W"
        elif self._solution is not None:
            lines["integral"] = "no: the LP's answer is fractional, so there is no allocation"
        lines["route"] = f"{route}; {self.build_seconds + self.solve_seconds:.3g} s"
        return "\n".join(f"{key:<10} {text}" for key, text in lines.items() if text)

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, objective={self.objective}, method={self.method!r})"

    def _require(self) -> Allocation:
        if self._allocation is not None:
            return self._allocation
        if self._solution is not None:
            raise NoAllocationError('the LP\'s answer is fractional: read result.x, or use method="ilp"')
        raise NoAllocationError(f"the status is {self.status}, so there is no allocation: {self.reason}")


def verified(
    problem: Problem,
    answer: Answer,
    method: str,
    backend: str | None,
    build_seconds: float,
    solve_seconds: float,
) -> Result:
    """The result of an answer. An allocation that fails its audit is withheld."""
    objective = answer.objective
    rate: Floats = np.empty(0)
    if answer.allocation is not None:
        fault, rate, recomputed = audit(problem, answer.allocation)
        if fault:
            answer, objective = Answer("unknown", reason=f"the answer failed verification: {fault}"), None
        else:
            objective = recomputed if objective is None else objective
    for array in answer.allocation or ():
        if array is not None:
            frozen(array)
    bound, form, solution = answer.bound, answer.form, None
    if bound is None and answer.status == "optimal":
        bound = objective
    if bound is not None and objective is not None:  # rounding may have left it on the wrong side
        maximise = problem._sign > 0 if form is None else form.maximise
        bound = max(bound, objective) if maximise else min(bound, objective)
    if form is not None and answer.values is not None:
        used = np.flatnonzero(answer.values)
        solution = form.columns.take(used), answer.values[used]
    return Result(
        problem,
        answer.status,
        objective,
        bound,
        answer.reason,
        method,
        None if form is None else form.formulation,
        backend,
        None if form is None else form.shape,
        build_seconds,
        solve_seconds,
        _allocation=answer.allocation,
        _rate=frozen(rate),
        _solution=solution,
        _duals=answer.duals,
    )
