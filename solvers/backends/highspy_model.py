"""The linear form as a `highspy.Highs`, for users who extend it in highspy's own expressions."""

from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from v2vopt.formulations.compiled.linear_form import Extra, LinearForm, Rows, widened
from v2vopt.formulations.support.arrays import Floats, Mask
from v2vopt.solvers.backends.backend import Outcome
from v2vopt.solvers.backends.highs import job_of, run_highs
from v2vopt.solvers.backends.highs_worker import load
from v2vopt.solvers.backends.native import FEASIBILITY, NativeModel, items_of, numbered, own_bounds, own_rows_changed
from v2vopt.solvers.common.request import Request


class HighspyModel(NativeModel):
    backend = "highs"

    def __init__(self, form: LinearForm) -> None:
        super().__init__(form)
        self.native = load(job_of(form, relax=False, scale_rows=False))
        choices = [highspy.highs_var(i, self.native) for i in range(len(form.columns))]
        self.x = np.full(tuple(form.x_axes.values()), highspy.highs_linear_expression(), dtype=object)
        if form.source.menu.is_plain:
            self.x.flat[form.columns.id] = choices
        else:
            usage = form.usage()
            for cell, users in enumerate(np.split(usage.indices, usage.indptr[1:-1])):
                self.x.flat[cell] = self.native.qsum(choices[i] for i in users) if len(users) else self.x.flat[cell]
        self._titles: dict[int, str] = {}
        self._values: Floats = np.zeros(0)

    def add(self, constraint: Any, name: str) -> None:
        for item in items_of(constraint, highspy.highs_linear_expression, name, "highspy"):
            self._titles[self.native.addConstr(item).index] = name

    def set_objective(self, expression: Any, maximise: bool) -> None:
        self.native.setObjective(expression, highspy.ObjSense.kMaximize if maximise else highspy.ObjSense.kMinimize)

    def keeps_objective(self) -> bool:
        return self._has_own_objective(self.as_written())

    def _has_own_objective(self, now: LinearForm) -> bool:
        own = self.linear
        same_cost = np.array_equal(now.cost, np.pad(own.cost, (0, len(now.cost) - len(own.cost))))
        return same_cost and (now.maximise, now.offset) == (own.maximise, own.offset)

    def changes(self) -> list[str]:
        now = self.as_written()
        changes = [repr(rows.name) for rows in now.families[len(self.linear.families) :]]
        changes += ["a fixed variable"] * (now.own_bounds is not None)
        return changes + ["a new objective"] * (not self._has_own_objective(now))

    def as_written(self) -> LinearForm:
        self.native.ensureRowwise()
        lp, form = self.native.getLp(), self.linear
        (own_rows, own_columns), n = form.shape, len(form.columns)
        stored = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
        matrix = sparse.csr_array(stored, shape=(lp.num_row_, lp.num_col_), dtype=float)
        limits = np.array([lp.row_lower_, lp.row_upper_])
        if not np.array_equal(limits[:, :own_rows], form.limits()):
            raise own_rows_changed("one of v2vopt's own rows")

        added: dict[str, list[int]] = {}
        for row in range(own_rows, lp.num_row_):
            added.setdefault(self._titles.get(row, f"row_{row}"), []).append(row)
        families = [
            Rows.of(name, matrix[rows], limits[0, rows], limits[1, rows], numbered(len(rows)))
            for name, rows in added.items()
        ]
        lower, upper, kinds = np.array(lp.col_lower_), np.array(lp.col_upper_), lp.integrality_
        extras = [
            Extra(f"column_{j}", lower[j], upper[j], bool(kinds) and kinds[j] == highspy.HighsVarType.kInteger)
            for j in range(own_columns, lp.num_col_)
        ]
        return replace(
            widened(form, [*form.families, *families], [*form.extras, *extras], np.array(lp.col_cost_)),
            maximise=lp.sense_ == highspy.ObjSense.kMaximize,
            offset=lp.offset_,
            own_bounds=own_bounds(lower[:n], upper[:n]),
        )

    def run(self, request: Request) -> Outcome:
        form = self.as_written()
        staged = widened(form, request.rows, form.extras, form.cost if request.cost is None else request.cost)
        found = run_highs(
            form, replace(request, rows=staged.families, cost=None if request.cost is None else staged.cost)
        )
        if found.values is not None:
            self.load(found.values)
        return found

    def load(self, values: Floats) -> None:
        self._values = values
        self.native.setSolution(len(values), np.arange(len(values), dtype=np.int32), values)

    def audit_additions(self, chosen: Mask) -> tuple[str | None, float | None]:
        form = self.as_written()
        values: Floats = np.append(chosen, self._values[len(chosen) :])
        if (np.abs(values - values.round())[form.bounds(relax=False)[2]] > FEASIBILITY).any():
            return "an integer variable is fractional", None
        for rows in form.families[len(self.linear.families) :]:
            total = rows.matrix @ values
            if self._breaks(rows.name, np.maximum(rows.lower - total, total - rows.upper), np.abs(total)):
                return f"constraint {rows.name!r} is broken", None
        return None, None if self._has_own_objective(form) else float(form.cost @ values + form.offset)
