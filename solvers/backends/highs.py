"""The direct back end: a linear form's arrays go straight to HiGHS."""

import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from v2vopt.formulations.arrays import Floats, Ints
from v2vopt.formulations.errors import InputError
from v2vopt.formulations.linear_form import LinearForm
from v2vopt.formulations.scaling import cost_scale, row_scale
from v2vopt.solvers.backends.task import Outcome, Runner, Task, outcome, settled
from v2vopt.solvers.clock import Clock

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.005
FEASIBLE = 2  # HiGHS's primal_solution_status


class Direct(Runner):
    def __init__(self, form: LinearForm) -> None:
        self._form = form

    def _run(self, task: Task) -> Outcome:
        return run_highs(self._form, task)


def load(form: LinearForm, relax: bool, scale: float = 1.0, scale_rows: bool = True) -> Any:
    """A silent `highspy.Highs` that holds the form, with its objective times `scale`."""
    # Imported at first use, because highspy cannot share a process with OR-Tools.
    import highspy

    matrix, (row_lower, row_upper) = form.matrix(), form.limits()
    if scale_rows:
        factor = np.repeat(_row_scales(form), [len(rows.cell) for rows in form.families])
        if (factor != 1).any():
            matrix = sparse.csr_array(sparse.diags_array(factor) @ matrix)
            row_lower, row_upper = row_lower * factor, row_upper * factor
    lower, upper, integer = form.bounds(relax)
    sense = highspy.ObjSense.kMaximize if form.maximise else highspy.ObjSense.kMinimize
    highs = highspy.Highs()
    highs.silent()
    header = (
        *matrix.shape[::-1],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(sense),
        form.offset * scale,
    )
    vectors = (form.cost * scale, lower, upper, row_lower, row_upper)
    highs.passModel(*header, *vectors, matrix.indptr, matrix.indices, matrix.data, integer.astype(np.int32))
    return highs


def check_options(options: Mapping[str, Any]) -> None:
    """Refuse a mistyped option on every back end; Pyomo would ignore it."""
    import highspy

    highs = highspy.Highs()
    highs.silent()
    _set_options(highs, options)


def _set_options(highs: Any, options: Mapping[str, Any]) -> None:
    import highspy

    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise InputError(f"HiGHS does not accept the option {name}={value!r}")


def ending_of(model_status: str) -> str:
    """What a HiGHS model status, given by its name, means for `outcome`."""
    if model_status in ("kTimeLimit", "kInterrupt", "kHighsInterrupt", "kIterationLimit", "kSolutionLimit"):
        return "limit"
    known = {"kOptimal": "converged", "kInfeasible": "infeasible", "kUnbounded": "unbounded"}
    return known.get(model_status, model_status.removeprefix("k"))


def run_highs(form: LinearForm, task: Task) -> Outcome:
    trivial = settled(form, task)
    if trivial is not None:
        return trivial
    form = replace(form, families=form.families + task.rows)
    if task.cost is not None:
        form = replace(form, cost=task.cost, maximise=True, offset=0.0)
    scale = cost_scale(form.cost)
    highs = load(form, task.relax, scale)
    _set_options(highs, task.highs_options())
    if task.start is not None and not task.relax:
        highs.setSolution(len(task.start), np.arange(len(task.start), dtype=np.int32), task.start.round())

    watch = _Watch(highs)
    if not watch.run(highs.run, task.clock):
        objective = None if watch.values is None else float(form.cost @ watch.values) + form.offset
        return outcome(task, "limit", watch.values, objective, watch.bound / scale)

    info, solution, ending = highs.getInfo(), highs.getSolution(), ending_of(highs.getModelStatus().name)
    if ending == "UnboundedOrInfeasible" and not form.extras:  # the choices are bounded
        ending = "infeasible"
    bound = info.mip_dual_bound / scale if info.valid else None
    if info.primal_solution_status != FEASIBLE:
        return outcome(task, ending, bound=bound)
    duals = None
    if task.relax:
        by_family = np.split(solution.row_dual, np.cumsum([len(rows.cell) for rows in form.families]))
        triples = zip(form.families, by_family, _row_scales(form), strict=False)
        duals = {rows.name: rows.spread(dual * factor / scale) for rows, dual, factor in triples}
    return outcome(task, ending, np.array(solution.col_value), info.objective_function_value / scale, bound, duals)


def irreducible_rows(form: LinearForm, clock: Clock) -> Ints | None:
    """Rows of an infeasible LP that are infeasible by themselves, by HiGHS's IIS; None if it finds none."""
    import highspy

    empty = np.flatnonzero(np.diff(form.matrix().indptr) == 0)
    if len(empty) or clock.expired:
        return empty[:1]
    highs = load(form, relax=True)
    # Making the set irreducible takes an LP for each of its columns, so only small models get that.
    strategy = int(highspy.IisStrategy.kIisStrategyFromLp)
    strategy |= int(highspy.IisStrategy.kIisStrategyIrreducible) * (len(form.cost) <= 2000)
    _set_options(highs, {"iis_strategy": strategy, "iis_time_limit": clock.remaining, "presolve": "off"})
    found: list[Any] = []
    _Watch(highs).run(lambda: found.append(highs.getIis()[1]), clock)
    return np.sort(found[0].row_index_).astype(np.intp) if found and found[0].valid_ else None


def _row_scales(form: LinearForm) -> list[float]:
    return [row_scale(rows.matrix.data) for rows in form.families]


class _Watch:
    """Runs HiGHS in a thread, because it checks its own time limit rarely, and notes its progress.

    At the deadline or on Ctrl-C the caller goes on with the last solution seen, and HiGHS is told to stop.
    """

    def __init__(self, highs: Any) -> None:
        self.values: Floats | None = None
        self.bound = np.inf
        self._stop = False
        self._highs = highs
        highs.cbSimplexInterrupt.subscribe(self._check)
        highs.cbMipInterrupt.subscribe(self._note_bound)
        highs.cbMipImprovingSolution.subscribe(self._note_solution)

    def run(self, call: Any, clock: Clock) -> bool:
        """Whether `call` ended in time."""
        done = threading.Event()

        def work() -> None:
            try:
                call()
            finally:
                self._highs.clearCallbacks()
                self._highs = None
                done.set()

        threading.Thread(target=work, name="v2vopt-highs").start()
        try:
            while not done.wait(min(clock.remaining, _POLL_SECONDS)) and not clock.expired:
                pass
        finally:
            self._stop = True
        return done.wait(_GRACE_SECONDS)

    def _check(self, event: Any) -> None:
        if self._stop:
            event.interrupt()

    def _note_bound(self, event: Any) -> None:
        self.bound = event.data_out.mip_dual_bound
        self._check(event)

    def _note_solution(self, event: Any) -> None:
        self.values = np.array(event.data_out.mip_solution)
