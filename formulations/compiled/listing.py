"""Write a form out as one sparse matrix, for the back ends and the unimodularity check."""

import numpy as np
from scipy import sparse

from v2vopt.formulations.compiled.budget import ConcaveBudget
from v2vopt.formulations.compiled.choices import Choices
from v2vopt.formulations.compiled.form import Form
from v2vopt.formulations.compiled.linear_form import Extra, LinearForm, Rows, widened
from v2vopt.formulations.compiled.scaling import row_scale
from v2vopt.formulations.rules.names import ONE_RESOURCE, TANGENT, WORST_RATE
from v2vopt.formulations.support.arrays import Floats, Ints


def write_out(form: Form, ids: Ints | None = None) -> LinearForm:
    """One column for each of these choices, or for all. The objective is the first stage after the number served."""
    columns = form.menu.choices(form.menu.ids() if ids is None else ids)
    one_each = _by_vehicle(form, columns, np.ones(len(columns)))
    families = [Rows.of(ONE_RESOURCE, one_each, np.where(form.optional, -np.inf, 1), 1, {"vehicle": form.shape[0]})]
    families += [Rows.of(f.name, f.matrix(columns), f.lower, f.upper, f.axes) for f in form.families]
    linear = LinearForm(form, columns, form.sign * columns.value, tuple(families), maximise=form.sign > 0)

    # An objective that is not a sum becomes one further variable, which rows hold down.
    if form.worst_first:
        name, unit = "worst", 1 / row_scale(columns.rate)
        last = _worst_rate(form, columns, unit)
    elif form.concave is not None:
        name, unit = "utility", _utility_unit(columns)
        last = tangents(form.concave, columns, [0.0])
    else:
        return linear
    return widened(linear, [*families, last], [Extra(name)], np.append(np.zeros(len(columns)), unit))


def tangents(budget: ConcaveBudget, columns: Choices, shadows: list[float]) -> Rows:
    """utility <= sum of h(m) x + m * budget for each shadow price m, where h(m) = max_p value(p) - m p.

    Every such row holds for every allocation, and the lowest is exact, so they approximate the concave
    value of a continuous power budget from outside.
    """
    curve, unit = budget.curve.take(columns.id), _utility_unit(columns)
    matrix = np.array([np.append(-curve.best_value(shadow), unit) for shadow in shadows])
    return Rows.of(TANGENT, matrix, upper=np.array(shadows) * budget.cap, axes={"cut": len(shadows)})


def _utility_unit(columns: Choices) -> float:
    return 1 / row_scale(columns.value)


def _by_vehicle(form: Form, columns: Choices, weights: Floats) -> sparse.csr_array:
    by_column = weights, columns.vehicle, np.arange(len(columns) + 1)
    return sparse.csc_array(by_column, shape=(form.shape[0], len(columns))).tocsr()


def _worst_rate(form: Form, columns: Choices, unit: float) -> Rows:
    """worst <= each vehicle's rate, where one unit of `worst` is `unit` Mbit/s.

    A vehicle that goes unserved is credited with the top rate, so that it does not count.
    """
    n = form.shape[0]
    credit = np.where(form.optional, columns.rate.max(initial=0), 0.0)
    matrix = sparse.hstack([_by_vehicle(form, columns, credit[columns.vehicle] - columns.rate), np.full((n, 1), unit)])
    return Rows.of(WORST_RATE, matrix, upper=credit, axes={"vehicle": n})
