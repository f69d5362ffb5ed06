"""Choose a back end and build its model. Pyomo and CVXPY are imported here, at first use."""

from importlib import import_module

from v2vopt.formulations.compiled.compiler import compile_problem
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import one_of
from v2vopt.formulations.support.errors import InputError
from v2vopt.solvers.backends.native import Model

BACKENDS = ("highs", "pyomo", "cvxpy")
_MODELS = {"highs": "Highspy", "pyomo": "Pyomo", "cvxpy": "Cvxpy"}


def build(problem: Problem, backend: str = "pyomo", formulation: str = "full") -> Model:
    """The problem as a Pyomo, CVXPY or highspy model that can be printed, extended, solved and saved.

    The default formulation is the full one, since a constraint added later may tell subchannels apart.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"build() takes a Problem, not a {type(problem).__name__}")
    one_of(backend, BACKENDS, "backend")
    return model_class(backend)(compile_problem(problem, formulation))


def model_class(backend: str) -> type[Model]:
    name = _MODELS[backend]
    return getattr(import_module(f"v2vopt.solvers.backends.{name.lower()}_model"), f"{name}Model")


def backend_with(solver: str, backend: str | None) -> str:
    """The back end through which a solver other than HiGHS is reached."""
    if backend == "highs":
        raise InputError(f'solver={solver!r} needs backend="pyomo" or backend="cvxpy"')
    candidates = [backend] if backend else ["cvxpy", "pyomo"]
    for candidate in candidates:
        if import_module(f"v2vopt.solvers.backends.{candidate}_solvers").is_installed(solver):
            return candidate
    raise InputError(f"the solver {solver!r} is not installed for {' or '.join(candidates)}")
