import shutil

import cvxpy as cp
import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import v2vopt as vo
from oracles import assert_optimal, brute_force

RATES = np.random.default_rng(5).uniform(1, 9, (3, 4, 2))
USE = np.random.default_rng(6).integers(1, 6, RATES.shape)
ALLOWED = np.arange(24).reshape(RATES.shape) % 5 != 0
PROBLEM = vo.Problem(RATES, allowed=ALLOWED, vehicles=["=cmd()", "bus 7", "ü"])
GAP_OPTIMA = [336, 327, 339, 341, 326]
GAP_BOUNDS = [343.5872, 339.3766, 349.6828, 350.3997, 335.7640]


def total(model, weights):
    """The weighted sum of x, in the back end's own algebra."""
    if model.backend == "cvxpy":
        return cp.sum(cp.multiply(weights, model.x))
    return sum(float(weights[index]) * model.x[index] for index in np.ndindex(weights.shape) if weights[index])


def use(choice):
    return sum(USE[i][edge] for i, edge in enumerate(choice))


def new_integer(model, upper):
    if model.backend == "cvxpy":
        return cp.Variable(integer=True, bounds=[0, upper], name="extra")
    if model.backend == "highs":
        return model.native.addIntegral(0, upper)
    model.native.extra = pyo.Var(domain=pyo.Integers, bounds=(0, upper))
    return model.native.extra


@pytest.mark.parametrize("number", range(5))
def test_generalised_assignment_has_its_published_values(shared, backend, number):
    tokens = np.array((shared / "orlib_gap1.txt").read_text().split(), dtype=int)[1:].reshape(5, -1)[number]
    m, n = tokens[:2]
    (profit, uses), capacity = tokens[2:-m].reshape(2, m, n), tokens[-m:]
    base = vo.Problem(profit.T, clusters=[[job] for job in range(n)])
    posed = base.with_constraints(vo.LinearConstraint(uses.T[:, :, None], per="subframe", upper=capacity))
    model = vo.build(base, backend)
    model.add(
        [total(model, (uses.T * (np.arange(m) == a))[:, :, None]) <= capacity[a].item() for a in range(m)],
        "load",
    )
    for report in (vo.compare(posed, backend=backend), vo.compare(model)):
        assert report.ilp.objective == GAP_OPTIMA[number]
        assert report.lp.objective == pytest.approx(GAP_BOUNDS[number], abs=1e-4)
        assert (report.unimodularity.is_tu, report.graph) == (False, None)
    assert vo.solve(posed).objective == GAP_OPTIMA[number]


@pytest.mark.parametrize("keywords", [{}, {"objective": "max_min"}, {"overload": "best_effort"}])
def test_a_model_can_be_extended_and_solved_again(backend, keywords):
    problem = PROBLEM.replace(**keywords)
    model = vo.build(problem, backend)
    assert_optimal(vo.solve(model), *brute_force(problem))
    for cap in (10, 7):
        model.add(total(model, USE) <= cap, name="use")
        relaxed = vo.solve(model, "lp")
        best, winners = brute_force(problem, lambda c, cap=cap: all(c) and use(c) <= cap)
        assert_optimal(vo.solve(model), best, winners)
        assert relaxed.objective >= best[1] - 1e-9


def test_new_variables_and_a_new_objective(backend, tmp_path):
    model = vo.build(PROBLEM, backend)
    blocks = new_integer(model, upper=9)
    model.add(total(model, USE) <= 5 * blocks, name="blocks")
    model.set_objective(3 * blocks - total(model, RATES) + 100, sense="minimize")
    costs = []
    brute_force(
        PROBLEM,
        lambda c: costs.append(3 * np.ceil(use(c) / 5) - sum(RATES[i][e] for i, e in enumerate(c)) + 100),
    )
    report = vo.compare(model)
    assert report.ilp.objective == pytest.approx(min(costs))
    assert report.lp.objective == pytest.approx(100 - brute_force(PROBLEM.replace(rates=RATES - 0.6 * USE))[0][1])
    assert report.integrality_gap == pytest.approx(report.ilp.objective - report.lp.objective)
    assert report.integrality_gap > 0
    assert not report.lp.is_integral
    for name, relax, expected in (
        ("ilp.lp", False, report.ilp),
        ("ilp.mps", False, report.ilp),
        ("lp.lp", True, report.lp),
    ):
        model.write(tmp_path / name, relax=relax)
        assert solve_file(tmp_path / name) == pytest.approx(expected.objective)


def solve_file(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getObjectiveValue()


@pytest.mark.parametrize("name", ["a b\nEnd\\ <= 3", "end", "e1", "name", "x", "日本", "infeasible"])
def test_any_name_is_safe(backend, name, tmp_path):
    model = vo.build(PROBLEM.with_constraints(vo.SubchannelLoad(2, name=name)), backend)
    model.add(total(model, USE) <= 7, name=name)
    assert {name, f"{name}_2"} <= set(vo.solve(model, "lp").duals)
    model.write(tmp_path / "model.lp")
    assert solve_file(tmp_path / "model.lp") == pytest.approx(vo.solve(model).objective)
    assert all(word in (tmp_path / "model.lp").read_text() for word in ("x_2_3_1", "half_duplex_0_3", "one_resource_1"))


@pytest.mark.parametrize("sense", ["maximize", "minimize"])
@pytest.mark.parametrize("relation", ["__le__", "__ge__", "__eq__"])
def test_native_duals_are_finite_differences(backend, relation, sense):
    def relaxed(limit):
        model = vo.build(PROBLEM, backend)
        model.set_objective(total(model, RATES if sense == "maximize" else -RATES), sense)
        model.add(getattr(total(model, USE), relation)(limit), name="use")
        return vo.solve(model, "lp")

    limit = 13.3 if relation == "__ge__" else 7.3
    slope = (relaxed(limit + 1e-3).objective - relaxed(limit).objective) / 1e-3
    assert abs(slope) > 0.01
    assert relaxed(limit).duals["use"] == pytest.approx(slope, abs=1e-6)


def test_additions_are_never_dropped(backend):
    model = vo.build(PROBLEM, backend)
    assert vo.solve(model, "graph").status == "optimal"
    model.add(total(model, USE) <= 7, name="use")
    for route in ({"method": "graph"}, {"method": "greedy"}, {"formulation": "reduced"}):
        with pytest.raises(vo.InputError, match="'use'"):
            vo.solve(model, **route)
    model.add(total(model, USE) >= 8, name="more")
    assert all(name in vo.solve(model).reason for name in ("use", "more"))


def test_the_matrix_of_a_model_has_the_users_rows_in_the_right_columns(backend):
    model = vo.build(PROBLEM, backend)
    model.add(total(model, USE) <= 7, name="use")
    verdict = vo.check_unimodular(model)
    assert verdict.matrix.toarray()[-1].tolist() == USE[ALLOWED].tolist()
    assert verdict.row_names == ["use"]


def test_changes_made_directly_in_pyomo_count():
    model = vo.build(PROBLEM, "pyomo")
    model.native.cap = pyo.Constraint(expr=total(model, USE) <= 9)
    model.x[0, 1, 1].fix(1)
    assert_optimal(vo.solve(model), *brute_force(PROBLEM, lambda c: use(c) <= 9 and c[0] == (1, 1)))
    assert sum(model.x[index].value * USE[index] for index in model.x) <= 9 + 1e-6
    with pytest.raises(vo.InputError, match="'cap', a fixed variable"):
        vo.solve(model, "graph")


@pytest.mark.parametrize("backend", ["pyomo", "cvxpy"])
@pytest.mark.parametrize("unit", [1e-13, 1e-7, 1e9])
def test_native_rows_in_extreme_units(backend, unit):
    model = vo.build(PROBLEM, backend)
    model.add(total(model, USE * unit) <= 7.5 * unit, name="use")
    assert_optimal(vo.solve(model), *brute_force(PROBLEM, lambda c: use(c) <= 7.5))
    plain = vo.solve(PROBLEM.with_constraints(vo.LinearConstraint(USE, upper=7.5, name="use")), "lp")
    assert vo.solve(model, "lp").duals["use"] * unit == pytest.approx(plain.duals["use"])


def test_a_disjunction_is_refused_until_it_is_linearised():
    model = vo.build(PROBLEM, "pyomo")
    model.add(Disjunction(expr=[[sum(model.x[:, :, k]) == 0] for k in (0, 1)]), name="either")
    for method in ("auto", "graph"):
        with pytest.raises(vo.InputError, match="either"):
            vo.solve(model, method)
    pyo.TransformationFactory("gdp.bigm").apply_to(model.native)
    assert_optimal(vo.solve(model), *brute_force(PROBLEM, lambda c: len({k for _, k in c}) == 1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: model.native.one_resource[2].deactivate(), "'one_resource' was changed"),
        (lambda model: model.x[0, 0, 0].fix(1), "masked"),
        (lambda model: setattr(model.x, "domain", pyo.NonNegativeReals), "stay binary"),
    ],
)
def test_undoing_the_problem_in_its_model_is_refused(change, message):
    model = vo.build(PROBLEM, "pyomo")
    change(model)
    with pytest.raises(vo.InputError, match=message):
        vo.solve(model)


def test_fractional_bounds_reach_the_exported_lp(tmp_path):
    model = vo.build(PROBLEM, "pyomo")
    model.x.setub(0.5)
    model.write(tmp_path / "half.lp", relax=True)
    assert solve_file(tmp_path / "half.lp") == pytest.approx(vo.solve(model, "lp").objective)


def test_piecewise_linear_atoms_and_direct_changes_in_cvxpy():
    model = vo.build(PROBLEM, "cvxpy")
    spread = cp.max(cp.sum(model.x, axis=(0, 1))) <= 2
    model.native = cp.Problem(model.native.objective, [*model.native.constraints, spread])
    assert_optimal(vo.compare(model).ilp, *brute_force(PROBLEM, lambda c: len({k for _, k in c}) > 1))


@pytest.mark.parametrize("backend", ["pyomo", "cvxpy"])
def test_nonlinear_additions_get_a_clear_error(backend):
    model = vo.build(PROBLEM, backend)
    model.add(total(model, USE) ** 2 <= 49, name="square")
    for call in (vo.solve, vo.compare, vo.check_unimodular):
        with pytest.raises(vo.InputError, match="'square' is not linear"):
            call(model)


def test_another_solver_takes_a_convex_addition():
    model = vo.build(PROBLEM, "cvxpy")
    model.add(total(model, USE) ** 2 <= 7.5**2)
    linear = PROBLEM.with_constraints(vo.LinearConstraint(USE, upper=7.5))
    assert vo.solve(model, "lp", solver="clarabel").objective == pytest.approx(vo.solve(linear, "lp").objective, 1e-5)


@pytest.mark.parametrize(
    ("backend", "solver", "program"),
    [("cvxpy", "scipy", None), ("pyomo", "glpk", "glpsol"), ("pyomo", "cbc", "cbc")],
)
def test_other_solvers(backend, solver, program):
    if program and not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    problem = PROBLEM.with_constraints(vo.LinearConstraint(USE, upper=7.5, name="use"))
    report = vo.compare(problem, backend=backend, solver=solver, time_limit=30)
    assert_optimal(report.ilp, *brute_force(problem, lambda c: use(c) <= 7.5))
    assert report.lp.duals["use"] == pytest.approx(vo.solve(problem, "lp").duals["use"], 1e-5)


def test_what_is_no_constraint_is_refused(backend):
    model = vo.build(PROBLEM, backend)
    for wrong in (True, "x <= 1", vo.Deadline(1)):
        with pytest.raises(vo.InputError):
            model.add(wrong)


def test_an_empty_sum_is_named_as_the_cause():
    model = vo.build(PROBLEM, "pyomo")
    nothing, something = sum(model.x[i, 0, 0] for i in []), model.x[0, 1, 1]
    by_rule = pyo.Constraint([0, 1], rule=lambda _, row: (something, nothing)[row] <= 0)
    for rows in (nothing <= 1, [something <= 0, nothing <= 1], (nothing >= 1,), (0, nothing, 1), by_rule):
        with pytest.raises(vo.InputError, match=r"'load'.*a sum is empty"):
            model.add(rows, name="load")
    assert vo.solve(model, "graph").status == "optimal"  # nothing was left behind


def test_relaxing_leaves_a_users_pyomo_variable_as_it_was():
    model = vo.build(PROBLEM, "pyomo")
    model.native.limit = pyo.Param(initialize=3, mutable=True)
    extra = model.native.extra = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(None, model.native.limit))
    model.set_objective(extra)
    assert vo.solve(model, "lp").objective == 3
    model.native.limit, extra.domain = 5, pyo.Integers
    assert extra.bounds == (None, 5)
