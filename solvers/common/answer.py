"""What a method hands back, before it is verified and becomes a `Result`."""

from dataclasses import dataclass

from v2vopt.formulations.allocation import Allocation
from v2vopt.formulations.compiled.linear_form import LinearForm
from v2vopt.formulations.support.arrays import Floats

Duals = dict[str, Floats]

OPTIMALITY = 1e-6  # "optimal" means that no allocation is better by more than this share of the objective


@dataclass(frozen=True, eq=False)
class Answer:
    status: str
    allocation: Allocation | None = None
    bound: float | None = None  # left out, an optimal answer is its own bound
    reason: str | None = None
    objective: float | None = None  # only where the allocation does not give it: an LP's, or a user's own
    form: LinearForm | None = None
    values: Floats | None = None  # the solver's, one for each choice of `form`
    duals: Duals | None = None


def relative_gap(objective: float, bound: float) -> float:
    if bound == objective:
        return 0.0
    return abs(bound - objective) / abs(objective) if objective else float("inf")
