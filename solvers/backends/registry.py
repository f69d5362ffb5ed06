"""The back ends by name. Pyomo and CVXPY are imported here, at first use."""

from importlib import import_module

from v2vopt.formulations.compiled.linear_form import LinearForm
from v2vopt.formulations.support.errors import InputError
from v2vopt.solvers.backends.native import NativeModel

# For each: the module and the class of its model.
_MODELS = {
    "highs": ("highspy_model", "HighspyModel"),
    "pyomo": ("pyomo_model", "PyomoModel"),
    "cvxpy": ("cvxpy_model", "CvxpyModel"),
}
BACKENDS = tuple(_MODELS)


def native_model(backend: str, form: LinearForm) -> NativeModel:
    module, name = _MODELS[backend]
    return getattr(import_module(f"{__package__}.{module}"), name)(form)


def backend_with(solver: str, backend: str | None) -> str:
    """The back end through which a solver other than HiGHS is reached."""
    if backend == "highs":
        raise InputError(f'solver={solver!r} needs backend="pyomo" or backend="cvxpy"')
    candidates = [backend] if backend else ["cvxpy", "pyomo"]
    for candidate in candidates:
        if import_module(f"{__package__}.{candidate}_solvers").is_installed(solver):
            return candidate
    raise InputError(f"the solver {solver!r} is not installed for {' or '.join(candidates)}")
