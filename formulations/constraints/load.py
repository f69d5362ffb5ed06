"""Caps on what vehicles use together."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from v2vopt.formulations.constraints.built_in import BuiltIn, Indices
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.rules.constraint import LinearConstraint


@dataclass(frozen=True, eq=False)
class SubchannelLoad(BuiltIn):
    """At most so many uses of a subchannel in a period: the sum of x[i,s,k] over i and s is at most `cap`.

    Args:
        cap: One, or one for each of the subchannels.
        subchannels: Indices. The default is all of them.
        name: What duals, reasons and model files call it.

    Examples:
        >>> problem = vo.Problem([[[2, 1]] * 2] * 2, constraints=[vo.SubchannelLoad(1)])
        >>> vo.solve(problem).objective
        3.0
    """

    cap: ArrayLike
    subchannels: Indices = None
    _: KW_ONLY
    name: str = "subchannel_load"
    formula = r"\sum_{i,s} x_{isk} \le \mathit{cap}_k \quad \forall\, k"

    def linear(self, problem: Problem) -> Sequence[LinearConstraint]:
        k = problem.shape[2]
        caps = self._spread(self.cap, self._axis(self.subchannels, k, "subchannels"), k, np.inf)
        return [LinearConstraint(1.0, per="subchannel", upper=caps)]
