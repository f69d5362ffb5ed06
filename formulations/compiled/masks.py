"""Sort a problem's constraints into those that only remove edges and those that need rows."""

from collections.abc import Container
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from v2vopt.formulations.families import MinRate
from v2vopt.formulations.rules.constraint import Block
from v2vopt.formulations.support.arrays import TOLERANCE, Floats, Mask
from v2vopt.formulations.support.errors import InputError

if TYPE_CHECKING:
    from v2vopt.formulations.problem import Problem

# The row families that v2vopt writes itself.
ONE_RESOURCE = "one_resource"
HALF_DUPLEX = "half_duplex"
POWER_BUDGET = "power_budget"
WORST_RATE = "worst_rate"
TANGENT = "tangent"
SERVED = "served"
OWN_FAMILIES = (ONE_RESOURCE, HALF_DUPLEX, POWER_BUDGET, WORST_RATE, TANGENT, SERVED)


@dataclass(eq=False)
class Restrictions:
    """What a problem's mask, constraints and overload rule come to."""

    usable: Mask | None  # the edges that every mask leaves; None if nothing is masked
    optional: Mask  # the vehicles that may go unserved
    floor: Floats | None = None  # each vehicle's minimum rate, which power control must keep
    blocks: dict[str, list[Block]] = field(default_factory=dict)  # every constraint, as it was written
    masks: dict[str, Mask] = field(default_factory=dict)  # those that only remove edges
    rows: dict[str, list[Block]] = field(default_factory=dict)  # the others

    def add_mask(self, name: str, mask: Mask, shape: tuple[int, int, int]) -> None:
        self.masks[name] = np.broadcast_to(mask, shape)
        self.usable = self.masks[name] if self.usable is None else self.usable & mask


def restrict(problem: "Problem", allowed: Mask | None) -> Restrictions:
    shape = problem.shape
    found = Restrictions(allowed, optional=np.full(shape[0], problem.overload == "best_effort"))
    for constraint in problem.constraints:
        name = unused_name(constraint.name, {*OWN_FAMILIES, *found.blocks})
        blocks = found.blocks[name] = [Block.fit(part, shape, name) for part in constraint.linear(problem)]
        if len({block.axes for block in blocks}) > 1:
            raise InputError(f"the parts of constraint {name!r} must all have the same per")
        _sort(name, blocks, shape, found)
        if isinstance(constraint, MinRate):
            floor = blocks[0].lower
            found.floor = floor if found.floor is None else np.maximum(found.floor, floor)
    if problem.objective == "proportional_fair" and (problem.allowed & (problem.rates == 0)).any():
        found.add_mask("proportional_fair (which needs a rate above 0)", problem.rates > 0, shape)
    return found


def unused_name(name: str, taken: Container[str]) -> str:
    """`name`, or else name_2, name_3, ..."""
    if not isinstance(name, str) or not name:
        raise InputError(f"a constraint's name must be text, not {name!r}")
    candidate, count = name, 1
    while candidate in taken:
        count += 1
        candidate = f"{name}_{count}"
    return candidate


def _sort(name: str, blocks: list[Block], shape: tuple[int, int, int], found: Restrictions) -> None:
    mask = np.ones((1, 1, 1), dtype=bool)
    required = np.zeros(shape[0], dtype=bool)
    for block in blocks:
        meaning = _as_mask(block, shape)
        if meaning is None:
            found.rows[name] = blocks
            return
        mask = mask & meaning[0]
        required |= meaning[1]
    found.optional &= ~required
    if not mask.all():
        found.add_mask(name, mask, shape)


def _as_mask(block: Block, shape: tuple[int, int, int]) -> tuple[Mask, Mask | bool] | None:
    """The edges a block leaves and the vehicles it forces to be served, if that is all it does.

    A vehicle takes one edge, so rows about a single vehicle can be checked edge by edge. Rows that are
    shared qualify only if each edge they count would break them alone.
    """
    weights, lower, upper = block.weights, block.on_grid(block.lower), block.on_grid(block.upper)
    slack = TOLERANCE * np.abs(weights)
    fits = (weights >= lower - slack) & (weights <= upper + slack)
    needs_edge = (lower > 0) | (upper < 0)
    if 0 in block.axes:
        unmet = needs_edge.sum(axis=(1, 2), keepdims=True)
        return fits & (unmet == needs_edge), False
    owners = block.counts(shape[0])
    if owners.sum() == 1:
        return ~owners[:, None, None] | (fits & (needs_edge.sum() == needs_edge)), owners & needs_edge.any()
    one_sign = (weights >= 0).all() or (weights <= 0).all()
    idle = (weights == 0) | (np.where(weights > 0, upper, -lower) == np.inf)
    if one_sign and not needs_edge.any() and (idle | ~fits).all():
        return idle, False
    return None
