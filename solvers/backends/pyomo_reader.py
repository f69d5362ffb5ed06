"""Read a user's Pyomo constraints and objective into the linear form."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn
from scipy import sparse

from v2vopt.formulations.linear_form import Extra, LinearForm, Rows
from v2vopt.solvers.backends.model import NonlinearError, numbered, widened


def unreadable(native: Any) -> list[str]:
    """The active components that constrain the model in a way that is no row, such as disjunctions and SOS."""
    kinds = {kind for kind in native.collect_ctypes(active=True) if issubclass(kind, ActiveComponent)}
    kinds -= {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix}
    return sorted(part.name for kind in kinds for part in native.component_objects(kind, active=True))


class PyomoReader:
    def __init__(self, native: Any, form: LinearForm, variables: list[Any]) -> None:
        for name in unreadable(native):
            raise NonlinearError(f"component {name!r}")
        self._form = form
        self._column = {id(variable): column for column, variable in enumerate(variables)}
        self._extras = list(form.extras)

    def rows(self, name: str, constraints: list[Any]) -> Rows:
        matrix, constant = self._matrix([row.body for row in constraints], f"constraint {name!r}")
        lower = np.array([-np.inf if row.lb is None else row.lb for row in constraints]) - constant
        upper = np.array([np.inf if row.ub is None else row.ub for row in constraints]) - constant
        return Rows.of(name, matrix, lower, upper, numbered(len(constraints)))

    def form(self, families: list[Rows], objective: Any) -> LinearForm:
        """The form of these families, with a Pyomo objective or else the problem's own."""
        if objective is None:
            return widened(self._form, families, self._extras, self._form.cost)
        cost, constant = self._matrix([objective.expr], "the objective")
        form = widened(self._form, families, self._extras, cost.toarray()[0])
        return replace(form, maximise=objective.sense == pyo.maximize, offset=float(constant[0]))

    def _matrix(self, expressions: list[Any], what: str) -> tuple[sparse.csr_array, np.ndarray]:
        columns: list[int] = []
        weights, starts, constants = [], [0], []
        for expression in expressions:
            terms = generate_standard_repn(expression, quadratic=False)
            if not terms.is_linear():
                raise NonlinearError(what)
            weights += terms.linear_coefs
            columns += map(self._column_of, terms.linear_vars)
            starts.append(len(columns))
            constants.append(terms.constant)
        shape = (len(expressions), len(self._column))
        return sparse.csr_array((weights, columns, starts), shape, dtype=float), np.array(constants, dtype=float)

    def _column_of(self, variable: Any) -> int:
        if id(variable) not in self._column:
            self._column[id(variable)] = len(self._column)
            lower, upper = variable.bounds
            bounds = -np.inf if lower is None else lower, np.inf if upper is None else upper
            self._extras.append(Extra(variable.name, *bounds, variable.is_integer()))
        return self._column[id(variable)]
