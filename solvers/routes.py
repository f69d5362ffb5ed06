"""Which way a form is solved."""

from collections.abc import Callable
from dataclasses import replace

from v2vopt.formulations.compiled.form import Form
from v2vopt.formulations.compiled.listing import write_out
from v2vopt.formulations.support.clock import Clock
from v2vopt.solvers.backends.backend import Backend
from v2vopt.solvers.backends.conflict import describe_conflict
from v2vopt.solvers.backends.highs import Direct
from v2vopt.solvers.backends.registry import native_model
from v2vopt.solvers.baselines.exhaustive import solve_exhaustive
from v2vopt.solvers.baselines.in_turn import solve_greedy, solve_random
from v2vopt.solvers.common.answer import Answer
from v2vopt.solvers.common.request import Request
from v2vopt.solvers.engine.stages import solve_engine
from v2vopt.solvers.matching.graph import graph_obstacle, solve_graph
from v2vopt.solvers.matching.shortage import find_shortage

METHODS = ("auto", "graph", "ilp", "lp", "exhaustive", "greedy", "random")
ON_A_BACKEND = ("ilp", "lp")
WITHOUT_A_BACKEND: dict[str, Callable[[Form, Request], Answer]] = {
    "auto": solve_engine,
    "graph": solve_graph,
    "exhaustive": solve_exhaustive,
    "greedy": solve_greedy,
    "random": solve_random,
}


def pick_method(method: str, form: Form, wants_model: bool) -> str:
    """What "auto" comes to: the first row that applies."""
    table = (
        (method != "auto", method),
        (wants_model, "ilp"),
        (graph_obstacle(form) is None, "graph"),
        (True, "auto"),
    )
    return next(picked for applies, picked in table if applies)


def make_backend(name: str, form: Form) -> Backend:
    return Direct(write_out(form)) if name == "highs" else native_model(name, write_out(form))


def explained(form: Form, answer: Answer, clock: Clock) -> Answer:
    """Give an infeasible answer its reason, and turn a failure into infeasibility only where that is proved."""
    if answer.status in ("optimal", "feasible") or (answer.status == "infeasible" and answer.reason):
        return answer
    shortage = find_shortage(form)
    if shortage:
        return Answer("infeasible", reason=shortage, model=answer.model)
    if answer.status == "infeasible":
        return replace(answer, reason=describe_conflict(answer.model or write_out(form), clock))
    return answer
