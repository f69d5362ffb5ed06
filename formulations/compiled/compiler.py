"""Compile a problem to choices and rows. Objectives, power and overload are settled here and nowhere later."""

from collections.abc import Hashable, Sequence

from v2vopt.formulations.clusters import Clusters
from v2vopt.formulations.compiled.budget import Budget, ConcaveBudget
from v2vopt.formulations.compiled.families import Rule
from v2vopt.formulations.compiled.form import Form
from v2vopt.formulations.compiled.labels import Labels
from v2vopt.formulations.compiled.masks import Restrictions, restrict
from v2vopt.formulations.compiled.menu import Menu
from v2vopt.formulations.compiled.power_curve import PowerCurve
from v2vopt.formulations.compiled.values import build_menu
from v2vopt.formulations.objectives import OBJECTIVES
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import one_of
from v2vopt.formulations.support.errors import InputError


def compile_problem(problem: Problem, formulation: str | None = None) -> Form:
    """The formulation asked for if it is exact; by default, the reduced one wherever that is exact."""
    restrictions = restrict(problem)
    menu, curve = build_menu(problem, restrictions, _is_reduced(problem, restrictions, formulation))
    objective = OBJECTIVES[problem.objective]
    return Form(
        problem.shape,
        menu,
        restrictions.optional,
        Clusters.of(problem.clusters, problem.shape[0]),
        tuple(Rule(name, blocks) for name, blocks in restrictions.rows.items()),
        _budget(problem, restrictions, menu, curve),
        objective.worst_first,
        objective.sign,
        _labels(problem, restrictions),
    )


def _is_reduced(problem: Problem, restrictions: Restrictions, formulation: str | None) -> bool:
    """The paper's macro-vertex rule: among a vehicle's choices that no row tells apart, keep the best."""
    if formulation is not None:
        one_of(formulation, ("full", "reduced"), "formulation")
    breakers = [
        name
        for name, blocks in restrictions.rows.items()
        if problem.shape[2] > 1 and any(block.tells_subchannels_apart for block in blocks)
    ]
    if formulation == "reduced" and breakers:
        raise InputError(
            f"the macro-vertex reduction is not exact here, because {', '.join(map(repr, breakers))} tells "
            'the subchannels of a subframe apart. Use formulation="full".'
        )
    return formulation != "full" and not breakers


def _budget(problem: Problem, restrictions: Restrictions, menu: Menu, curve: PowerCurve | None) -> Budget | None:
    if problem.power is None or problem.power.budget_w is None:
        return None
    cap = problem.power.budget_w
    why_drawn = "at the lowest level" if restrictions.floor is None else "to reach their minimum rates"
    return Budget(cap, menu, why_drawn) if curve is None else ConcaveBudget(cap, menu, why_drawn, curve)


def _labels(problem: Problem, restrictions: Restrictions) -> Labels:
    axes: dict[str, Sequence[Hashable]] = {
        "vehicle": problem.vehicles,
        "subframe": problem.subframe_labels,
        "subchannel": problem.subchannel_labels,
        "cluster": problem.cluster_names,
    }
    if problem.power and problem.power.levels_dbm:
        axes["level"] = [f"{level:g} dBm" for level in problem.power.levels_dbm]
    return Labels(axes, problem.allowed, restrictions.masks)
