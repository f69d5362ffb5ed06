"""Split a form into parts that have no bearing on each other."""

from dataclasses import replace

import numpy as np

from v2vopt.formulations.clusters import Clusters, components, incidence_matrix
from v2vopt.formulations.compiled.families import Rule
from v2vopt.formulations.compiled.form import Form
from v2vopt.formulations.compiled.menu import Menu
from v2vopt.formulations.rules.blocks import Block, DenseBlock
from v2vopt.formulations.support.arrays import Ints


def independent_parts(form: Form) -> list[tuple[Ints, Form]]:
    """Each part's vehicles and form. All must be served. The parts that are plain matchings stay together."""
    n = form.shape[0]
    whole: list[tuple[Ints, Form]] = [(np.arange(n), form)]
    if form.budget is not None:
        return whole
    ties = [*form.clusters.members, *(_counted(block, n) for rule in form.rules for block in rule.blocks)]
    count, of_tie, of_vehicle = components(incidence_matrix(ties, n))
    label = np.where(np.bincount(of_tie, minlength=count)[of_vehicle] == 1, -1, of_vehicle)
    groups = [np.flatnonzero(label == part) for part in np.unique(label)]
    return whole if len(groups) == 1 else [(group, _restricted(form, group)) for group in groups]


def ids_in_part(form: Form, vehicles: Ints, ids: Ints) -> Ints:
    vehicle, rest = np.divmod(ids, form.menu.spans[0, 1])
    inside = np.isin(vehicle, vehicles)
    return np.searchsorted(vehicles, vehicle[inside]) * form.menu.spans[0, 1] + rest[inside]


def ids_in_whole(form: Form, vehicles: Ints, ids: Ints) -> Ints:
    vehicle, rest = np.divmod(ids, form.menu.spans[0, 1])
    return vehicles[vehicle] * form.menu.spans[0, 1] + rest


def _counted(block: Block, n: int) -> Ints:
    counted = np.flatnonzero(block.counted(n))
    return counted if len(counted) else np.zeros(1, dtype=np.intp)  # it may still be unsatisfiable


def _restricted(form: Form, vehicles: Ints) -> Form:
    n = form.shape[0]
    position = np.full(n, -1)
    position[vehicles] = np.arange(len(vehicles))
    rules = []
    for rule in form.rules:
        dense = [block for block in rule.blocks if isinstance(block, DenseBlock)]
        blocks: list[Block] = [b.of_vehicles(vehicles) for b in dense if position[_counted(b, n)[0]] >= 0]
        rules += [Rule(rule.name, blocks)] if blocks else []
    inside = [c for c, members in enumerate(form.clusters.members) if (position[members] >= 0).any()]
    axes = form.labels.axes
    names = {"vehicle": [axes["vehicle"][i] for i in vehicles], "cluster": [axes["cluster"][c] for c in inside]}
    return replace(
        form,
        shape=(len(vehicles), *form.shape[1:]),
        menu=_menu_of(form.menu, vehicles),
        optional=form.optional[vehicles],
        clusters=Clusters(tuple(position[form.clusters.members[c]] for c in inside), len(vehicles)),
        rules=tuple(rules),
        labels=replace(form.labels, axes={**axes, **names}, allowed=form.labels.allowed[vehicles], masks={}),
    )


def _menu_of(menu: Menu, vehicles: Ints) -> Menu:
    (whole,) = menu.sections
    merit = None if whole.merit is None else whole.merit[vehicles]
    kept = None if whole.kept is None else whole.kept[vehicles]
    shape = (len(vehicles), *whole.shape[1:])
    section = replace(whole, vehicles=np.arange(len(vehicles)), shape=shape, merit=merit, kept=kept)
    arrays: dict = {name: getattr(menu, name) for name in ("value", "power", "score")}
    arrays = {name: whole.view(array)[vehicles].ravel() for name, array in arrays.items() if array is not None}
    return replace(menu, shape=(len(vehicles), *menu.shape[1:]), sections=(section,), **arrays)
