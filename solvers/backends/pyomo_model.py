"""The linear form as a Pyomo `ConcreteModel`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import Component
from pyomo.core.expr import LinearExpression, MonomialTermExpression, identify_variables
from pyomo.core.expr.relational_expr import RelationalExpression

from v2vopt.formulations.arrays import Floats, Mask
from v2vopt.formulations.errors import InputError
from v2vopt.formulations.linear_form import LinearForm, Rows
from v2vopt.formulations.scaling import cost_scale, row_scale
from v2vopt.solvers.answer import Duals
from v2vopt.solvers.backends.export import identifier
from v2vopt.solvers.backends.model import FEASIBILITY, Model, items_of
from v2vopt.solvers.backends.pyomo_reader import PyomoReader
from v2vopt.solvers.backends.pyomo_solvers import call_highs, call_other
from v2vopt.solvers.backends.task import Outcome, Task, outcome, settled


class PyomoModel(Model):
    backend = "pyomo"

    def __init__(self, form: LinearForm) -> None:
        super().__init__(form)
        native = self.native = pyo.ConcreteModel(name="v2vopt")
        for axis, size in zip(form.columns.axes, form.columns.shape, strict=True):
            native.add_component(f"{axis}s", pyo.RangeSet(0, size - 1))
        self.x = native.x = pyo.Var(*(native.component(f"{axis}s") for axis in form.columns.axes), domain=pyo.Binary)
        grid = list(self.x.values())
        for masked in np.flatnonzero(self._on_grid(np.ones(len(form.columns))) == 0):
            grid[masked].fix(0)
        self._choices = [grid[cell] for cell in form.columns.cell.tolist()]
        for extra in form.extras:
            native.add_component(extra.name, pyo.Var())
        self._variables = self._choices + [native.component(extra.name) for extra in form.extras]

        sense = pyo.maximize if form.maximise else pyo.minimize
        native.objective = pyo.Objective(expr=self._linear(form.cost), sense=sense)
        self._objective = (native.objective.expr, sense)
        self._titles: dict[int, str] = {}
        self._own = [self._add_rows(native, rows) for rows in form.families]

    def _linear(self, weights: Floats, columns: Any = None) -> Any:
        if columns is None:
            columns = np.flatnonzero(weights)
            weights = weights[columns]
        variables = [self._variables[column] for column in columns.tolist()]
        if not variables:  # an empty sum would make a constraint a Python boolean
            variables, weights = [self.x[next(iter(self.x))]], np.zeros(1)
        if (weights == 1).all():
            return LinearExpression(variables)
        return LinearExpression(
            [MonomialTermExpression(term) for term in zip(weights.tolist(), variables, strict=True)]
        )

    def _add_rows(self, block: Any, rows: Rows) -> tuple[Rows, Any, list[Any]]:
        """The family, its component, and the expressions by which a later change is noticed."""
        scale, matrix = row_scale(rows.matrix.data), rows.matrix
        limits = zip((rows.lower * scale).tolist(), (rows.upper * scale).tolist(), strict=True)
        expressions = []
        for start, stop, (lower, upper) in zip(matrix.indptr, matrix.indptr[1:], limits, strict=False):
            body = self._linear(matrix.data[start:stop] * scale, matrix.indices[start:stop])
            limited = (lower if lower > -np.inf else None, body, upper if upper < np.inf else None)
            expressions.append(body == upper if lower == upper else limited)
        if rows.shape:
            index = [tuple(i) for i in np.transpose(np.unravel_index(rows.cell, rows.shape)).tolist()]
            keys = [i if len(i) > 1 else i[0] for i in index]
            component = pyo.Constraint(keys, rule=dict(zip(keys, expressions, strict=True)))
        else:
            component = pyo.Constraint(expr=expressions[0] if expressions else pyo.Constraint.Skip)
        self._attach(block, component, rows.name)
        return rows, component, [row.expr for row in component.values()]

    def _attach(self, block: Any, component: Any, name: str) -> None:
        attribute = identifier(name)
        while hasattr(block, attribute):
            attribute += "_"
        block.add_component(attribute, component)
        self._titles[id(component)] = name

    def _add(self, constraint: Any, name: str) -> None:
        if isinstance(constraint, Component):
            return self._attach(self.native, constraint, name)
        ranged = isinstance(constraint, tuple) and not any(isinstance(c, RelationalExpression) for c in constraint)
        if ranged or isinstance(constraint, RelationalExpression):
            return self._attach(self.native, pyo.Constraint(expr=constraint), name)
        items = items_of(constraint, RelationalExpression, name, "Pyomo")
        return self._attach(self.native, pyo.Constraint(range(len(items)), rule=dict(enumerate(items))), name)

    def _set_objective(self, expression: Any, maximise: bool) -> None:
        objective = self._active_objective()
        objective.expr, objective.sense = expression, pyo.maximize if maximise else pyo.minimize

    def _active_objective(self) -> Any:
        active = list(self.native.component_data_objects(pyo.Objective, active=True))
        if len(active) != 1:
            raise InputError(f"the model has {len(active)} active objectives; replace it with model.set_objective()")
        return active[0]

    def _keeps_objective(self) -> bool:
        objective = self._active_objective()
        return objective.expr is self._objective[0] and objective.sense == self._objective[1]

    def _constraints(self) -> tuple[list[tuple[Rows, Any]], dict[str, list[Any]]]:
        """v2vopt's families that are untouched, and the active rows of every other component by name."""
        kept = [
            (rows, component)
            for rows, component, written in self._own
            if component.parent_block() is self.native
            and [id(row.expr) for row in component.values() if row.active] == list(map(id, written))
        ]
        others = {
            self._titles.get(id(component), component.name): [row for row in component.values() if row.active]
            for component in self.native.component_objects(pyo.Constraint, active=True)
            if all(component is not own for _, own in kept)
        }
        return kept, others

    def _fixed(self) -> Floats | None:
        fixed = [
            v.value if v.fixed else np.nan if v.bounds == (0, 1) else float(v.ub is None or v.ub >= 1)
            for v in self._choices
        ]
        return None if np.isnan(fixed).all() else np.array(fixed, dtype=float)

    def _changes(self) -> list[str]:
        kept, others = self._constraints()
        changes = [repr(name) for name in others] + ["a removed constraint"] * (len(kept) < len(self._own))
        changes += ["a fixed variable"] * (self._fixed() is not None)
        return changes + ["a new objective"] * (not self._keeps_objective())

    def _current_form(self) -> LinearForm:
        kept, others = self._constraints()
        reader = PyomoReader(self.native, self._form, self._variables)
        families = [rows for rows, _ in kept] + [reader.rows(name, rows) for name, rows in others.items()]
        objective = None if self._keeps_objective() else self._active_objective()
        return replace(reader.form(families, objective), fixed=self._fixed())

    def _run(self, task: Task) -> Outcome:
        trivial = settled(self._form, task)
        if trivial is not None:
            return trivial
        kept, others = self._constraints()
        with self._staged(task, others) as (scale, staged):
            ending, objective, bound, duals = (call_highs if task.solver is None else call_other)(self.native, task)
            if objective is None:
                return outcome(task, ending, bound=None if bound is None else bound / scale)
            by_name: Duals | None = None
            if duals is not None:
                by_name = {
                    name: np.array([duals.get(row, 0.0) / scale for row in rows]).squeeze()
                    for name, rows in others.items()
                }
                for rows, component in kept + staged:
                    dual = np.array([duals.get(row, 0.0) for row in component.values()])
                    by_name[rows.name] = rows.spread(dual * row_scale(rows.matrix.data) / scale)
        values = np.array([variable.value or 0.0 for variable in self._variables], dtype=float)
        return outcome(task, ending, values, objective / scale, None if bound is None else bound / scale, by_name)

    @contextmanager
    def _staged(self, task: Task, others: dict[str, list[Any]]) -> Iterator[tuple[float, list[tuple[Rows, Any]]]]:
        """Apply a task's objective, scale, rows and relaxation to the model, and undo them afterwards."""
        objective = self._active_objective()
        cost = task.cost
        if cost is None and self._keeps_objective():
            cost = self._form.cost
        elif cost is None and task.solver is None:
            cost = self._current_form().cost
        scale = 1.0 if cost is None else cost_scale(cost)
        stage = self.native._v2vopt_stage = pyo.Block()
        relaxed = []
        try:
            if task.cost is not None:
                stage.objective = pyo.Objective(expr=self._linear(task.cost * scale), sense=pyo.maximize)
                objective.deactivate()
            elif scale != 1:
                stage.objective = pyo.Objective(expr=scale * objective.expr, sense=objective.sense)
                objective.deactivate()
            for variable in [*self.x.values(), *self._user_integers(others)] if task.relax else ():
                bounds = variable.bounds
                relaxed.append((variable, variable.domain, variable._lb, variable._ub))
                if variable.parent_component() is self.x:  # see LinearForm.bounds
                    variable.domain = pyo.NonNegativeReals
                else:
                    variable.domain, variable.bounds = pyo.Reals, bounds
            yield scale, [self._add_rows(stage, rows)[:2] for rows in task.rows]
        finally:
            for variable, domain, *bounds in relaxed:
                variable.domain, variable.bounds = domain, bounds
            objective.activate()
            for component in stage.component_objects():
                self._titles.pop(id(component), None)
            self.native.del_component(stage)

    def _user_integers(self, others: dict[str, list[Any]]) -> list[Any]:
        expressions = [row.expr for rows in others.values() for row in rows]
        expressions += [] if self._keeps_objective() else [self._active_objective().expr]
        found = {id(v): v for expression in expressions for v in identify_variables(expression)}
        return [v for v in found.values() if v.is_integer() and v.parent_component() is not self.x]

    def _audit_additions(self, chosen: Mask) -> tuple[str | None, float | None]:
        others, own_objective = self._constraints()[1], self._keeps_objective()
        if not others and own_objective:
            return None, None
        solved = [variable.value for variable in self._choices]
        self._assign(chosen.astype(float).tolist())
        try:
            if any(abs(v.value - round(v.value)) > FEASIBILITY for v in self._user_integers(others) if v.value):
                return "an integer variable is fractional", None
            for name, rows in others.items():
                if any(min(row.lslack(), row.uslack()) < -FEASIBILITY * (1 + abs(row())) for row in rows):
                    return f"constraint {name!r} is broken", None
            return None, None if own_objective else float(self._active_objective()())
        finally:
            self._assign(solved)

    def _assign(self, values: list[float]) -> None:
        for variable, value in zip(self._choices, values, strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
