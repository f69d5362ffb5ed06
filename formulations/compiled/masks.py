"""Sort a problem's constraints into those that only remove choices and those that need rows."""

from dataclasses import dataclass, field

import numpy as np

from v2vopt.formulations.problem import Problem, blocks_of, mask_of
from v2vopt.formulations.rules.blocks import Block
from v2vopt.formulations.support.arrays import TOLERANCE, Floats, Mask


@dataclass(eq=False)
class Restrictions:
    """What a problem's mask, constraints and overload rule come to."""

    usable: Mask | None  # the resources that every mask leaves; None if nothing is masked
    optional: Mask  # the vehicles that may go unserved
    floor: Floats | None = None  # each vehicle's minimum rate, which power control must keep
    masks: dict[str, Mask] = field(default_factory=dict)  # the constraints that only remove resources
    rows: dict[str, list[Block]] = field(default_factory=dict)  # the others

    def add_mask(self, name: str, mask: Mask, shape: tuple[int, int, int]) -> None:
        self.masks[name] = np.broadcast_to(mask, shape)
        self.usable = self.masks[name] if self.usable is None else self.usable & mask


def restrict(problem: Problem) -> Restrictions:
    shape = problem.shape
    found = Restrictions(mask_of(problem), optional=np.full(shape[0], problem.overload == "best_effort"))
    for name, blocks in blocks_of(problem).items():
        _sort(name, blocks, shape, found)
        for block in blocks:
            if block.limits_rate:
                found.floor = block.lower if found.floor is None else np.maximum(found.floor, block.lower)
    if problem.objective == "proportional_fair" and (problem.allowed & (problem.rates == 0)).any():
        found.add_mask("proportional_fair (which needs a rate above 0)", problem.rates > 0, shape)
    return found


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
    owners = block.counted(shape[0])
    if owners.sum() == 1:
        return ~owners[:, None, None] | (fits & (needs_edge.sum() == needs_edge)), owners & needs_edge.any()
    one_sign = (weights >= 0).all() or (weights <= 0).all()
    idle = (weights == 0) | (np.where(weights > 0, upper, -lower) == np.inf)
    if one_sign and not needs_edge.any() and (idle | ~fits).all():
        return idle, False
    return None
