"""What the Pyomo, CVXPY and highspy models that users extend have in common."""

import warnings
from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from v2vopt.formulations.compiled.linear_form import LinearForm
from v2vopt.formulations.compiled.masks import OWN_FAMILIES, unused_name
from v2vopt.formulations.compiled.scaling import cost_scale, row_scale
from v2vopt.formulations.compiled.values import shares_continuous_budget
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats, Mask, one_of
from v2vopt.formulations.support.atomic import PathLike
from v2vopt.formulations.support.errors import InputError
from v2vopt.solvers.backends.backend import Backend, Request
from v2vopt.solvers.backends.export import write_form

FEASIBILITY = 1e-6


class NonlinearError(InputError):
    def __init__(self, what: str) -> None:
        super().__init__(
            f"{what} is not linear, so HiGHS cannot take it and it has no matrix. Linearise it, or pass "
            "solver= to solve() with a solver that can."
        )


def empty_sum(what: str, symptom: str = "is a constant") -> InputError:
    return InputError(
        f"{what} {symptom}: it has no variable in it, as happens when a sum is empty. "
        "Leave it out if it holds; if it does not, the model is infeasible."
    )


def own_rows_changed(what: str) -> InputError:
    return InputError(
        f"{what} was changed or removed in the model, but every answer is verified against the problem. "
        "Change the problem, and build it again."
    )


class Model(Backend):
    """A problem as a real Pyomo, CVXPY or highspy model, to extend and then pass to `solve` or `compare`.

    Attributes:
        x: The back end's own variables: [vehicle, subframe, subchannel], or [vehicle, subframe] if the
            formulation is reduced. Power levels that share a budget add a last axis.
        native: The `ConcreteModel`, `cvxpy.Problem` or `highspy.Highs`. What is added to it directly counts too.
    """

    backend: str
    x: Any
    native: Any

    def __init__(self, form: LinearForm) -> None:
        self._form = form
        self._as_solved = form
        self._names = {*OWN_FAMILIES, *form.problem._restrictions.blocks}

    @property
    def problem(self) -> Problem:
        return self._form.problem

    @property
    def formulation(self) -> str:
        return self._form.formulation

    def add(self, constraint: Any, name: str = "constraint") -> None:
        """Add one of the back end's own constraints, or a list of them, under a name."""
        name = unused_name(name, self._names)
        self._add(constraint, name)
        self._names.add(name)

    def set_objective(self, expression: Any, sense: str = "maximize") -> None:
        """Replace the objective with one of the back end's own expressions."""
        one_of(sense, ("maximize", "minimize"), "sense")
        self._set_objective(expression, sense == "maximize")

    def write(self, path: PathLike, *, relax: bool = False) -> None:
        """Save the ILP, or with `relax` the LP, as an .lp or .mps file. It warns if the file has another optimum."""
        scale = write_form(self._current_form(), path, relax)
        differences = []
        if scale != 1:
            differences.append(f"its objective is scaled to suit solvers' tolerances, so divide that by {scale!r}")
        if self.problem._restrictions.optional.any():
            differences.append("it holds the objective alone, without first serving as many vehicles as possible")
        if shares_continuous_budget(self.problem) and self._keeps_objective():
            differences.append("it holds only the first tangent of the continuous power budget, which gives a bound")
        if differences:
            warnings.warn(f"{path} does not have the model's optimum: {'; '.join(differences)}", stacklevel=2)

    def __repr__(self) -> str:
        return f"Model(backend={self.backend!r}, formulation={self.formulation!r}, problem={self.problem!r})"

    @abstractmethod
    def _add(self, constraint: Any, name: str) -> None: ...

    @abstractmethod
    def _set_objective(self, expression: Any, maximise: bool) -> None: ...

    @abstractmethod
    def _current_form(self) -> LinearForm:
        """The native model as it stands, read back into a linear form. Raises `NonlinearError`."""

    @abstractmethod
    def _changes(self) -> list[str]:
        """In words, whatever makes the native model differ from its problem."""

    def _prepare(self, nonlinear_is_fine: bool) -> LinearForm:
        """Read the native model back before a solve, which then takes its scales from that."""
        self._as_solved = self._form
        try:
            self._as_solved = self._current_form() if self._changes() else self._form
        except NonlinearError:
            if not nonlinear_is_fine:
                raise
        return self._as_solved

    def _cost_scale(self, request: Request) -> float:
        unread = self._as_solved is self._form and not self._keeps_objective()
        return (
            1.0
            if request.cost is None and unread
            else cost_scale(self._as_solved.cost if request.cost is None else request.cost)
        )

    def _row_scale(self, name: str) -> float:
        return next((row_scale(rows.matrix.data) for rows in self._as_solved.families if rows.name == name), 1.0)

    def _breaks(self, name: str, excess: Floats | float, size: Floats | float) -> bool:
        return bool(np.any(excess > FEASIBILITY * (1 / self._row_scale(name) + size)))

    def _on_grid(self, by_choice: Floats | Mask) -> Floats:
        """A value for each choice, as the flattened x with 0 in its masked cells."""
        columns = self._form.columns
        grid = np.zeros(np.prod(columns.shape))
        grid[columns.cell] = by_choice
        return grid


def items_of(constraint: Any, single: type | tuple[type, ...], name: str, backend: str) -> list[Any]:
    many = not isinstance(constraint, single) and isinstance(constraint, Iterable) and not isinstance(constraint, str)
    items = list(constraint.ravel() if isinstance(constraint, np.ndarray) else constraint) if many else [constraint]
    for position, item in enumerate(items):
        if isinstance(item, bool | np.bool_):
            raise empty_sum(f"item {position} of {name!r}" if many else f"constraint {name!r}", f"is just {item}")
        if not isinstance(item, single):
            raise InputError(
                f"{name!r} is a {type(item).__name__}, not a {backend} constraint. "
                "v2vopt's own constraints go to Problem(constraints=...)."
            )
    return items


def own_bounds(lower: Floats, upper: Floats) -> Floats | None:
    return None if (lower == 0).all() and (upper == 1).all() else np.array([lower, upper])


def numbered(count: int) -> dict[str, int]:
    """The axes of a user's family of `count` rows."""
    return {} if count == 1 else {"row": count}
