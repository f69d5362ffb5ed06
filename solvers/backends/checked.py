"""One call to a back end, whose answer is checked before it is believed."""

from dataclasses import replace

import numpy as np

from v2vopt.solvers.backends.backend import INFEASIBLE_OR_UNBOUNDED, Backend, Outcome
from v2vopt.solvers.common.answer import INTEGRALITY, Answer
from v2vopt.solvers.common.request import Request
from v2vopt.solvers.matching.shortage import find_shortage


def checked_call(backend: Backend, request: Request) -> Answer:
    """The call is repeated with tight tolerances and no presolve if its answer is in doubt."""
    model, form = backend.linear, backend.linear.source
    outcome = backend.run(request)
    if outcome.reason == INFEASIBLE_OR_UNBOUNDED:
        outcome = _tell_which(backend, request) or outcome
    may_retry = not request.careful and request.solver is None
    if outcome.status == "infeasible" and may_retry and not request.trust_infeasible and not find_shortage(form):
        return checked_call(backend, replace(request, careful=True))
    answer = Answer(outcome.status, bound=outcome.bound, reason=outcome.reason, model=model, duals=outcome.duals)
    if outcome.values is None:
        return answer

    values = outcome.values[: len(model.columns)]
    fault: str | None = "its values are not whole numbers"
    if np.abs(values - values.round()).max(initial=0) <= INTEGRALITY:
        chosen = form.chosen(model.columns.id[values > 0.5])
        fault, objective = backend.audit_additions(values > 0.5)
        fault = fault or form.fault(chosen)
        if not fault:
            reason = None if request.relax else answer.reason
            return replace(answer, chosen=chosen, objective=objective, values=values, reason=reason)
    if request.relax:
        return replace(answer, objective=outcome.objective, values=values)
    if may_retry and not request.clock.expired:
        return checked_call(backend, replace(request, careful=True))
    return Answer("unknown", reason=f"the solver's answer failed verification: {fault}", model=model)


def _tell_which(backend: Backend, request: Request) -> Outcome | None:
    """Infeasible or unbounded? With nothing to optimise, a model can only be the first."""
    plain = backend.run(replace(request, cost=np.zeros(len(backend.linear.cost))))
    if plain.status == "infeasible" or plain.reason == INFEASIBLE_OR_UNBOUNDED:
        return Outcome("infeasible")
    return None if plain.values is None else Outcome("unknown", "the objective is unbounded")
