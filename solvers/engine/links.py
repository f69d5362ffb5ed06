"""Find rows that bind two vehicles' subframes tightly, and turn them into trees that dynamic programming solves."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from v2vopt.formulations.compiled.families import Family, Rule
from v2vopt.formulations.compiled.form import Form
from v2vopt.formulations.compiled.menu import Menu
from v2vopt.formulations.rules.blocks import Block, SparseBlock, TimingBlock
from v2vopt.formulations.support.arrays import TOLERANCE, Floats, Ints, Mask
from v2vopt.solvers.engine.kernels.arrays import INDEX, Forest
from v2vopt.solvers.engine.kernels.selection import list_partners

_TIGHT = 0.6  # with a larger share of their slots compatible, two vehicles move well enough alone
_MOST_SLOTS = 400

_Tables = dict[tuple, Mask]  # by whatever decides them, since most links have the same rows


class _Link(NamedTuple):
    first: int
    second: int
    allowed: Mask  # [first's slot, second's slot]; the last of each is going unserved


@dataclass(frozen=True, eq=False)
class Links:
    parent: Ints  # for each vehicle, or -1
    tree_of: Ints  # for each vehicle, or -1
    member: Ints
    table_of: Ints  # for each vehicle that has a parent
    tables: Mask  # [table, its slot, its parent's slot], padded to one size; the last of each is going unserved

    def forest(self, first: Ints, slot: Ints) -> Forest:
        """The trees over columns, given each vehicle's first column and each column's slot, or -1 for unserved."""
        first, size = first.astype(INDEX), np.diff(first)
        slot = slot.astype(np.int64) % self.tables.shape[1]
        return Forest(
            first,
            self.tree_of,
            np.searchsorted(self.tree_of[self.member], np.arange(self.tree_of.max() + 2)).astype(np.int64),
            self.member,
            self.parent,
            np.append(0, np.cumsum(np.where(self.parent >= 0, size[self.parent], 0))).astype(INDEX),
            *list_partners(first, slot, self.parent, self.table_of, self.tables),
        )


def find_links(form: Form) -> tuple[Links, list[Family]]:
    """The trees, and the form's families without the blocks that those stand for."""
    blocks = [block for rule in form.rules if isinstance(rule, Rule) for block in rule.blocks]
    tables: _Tables = {}
    found = {id(block): list(_links_in(block, form.menu, tables)) for block in blocks}
    allowed: dict[tuple[int, int], Mask] = {}
    for link in (link for links in found.values() for link in links if link is not None):
        pair = min(link[:2]), max(link[:2])
        table = link.allowed if link.first < link.second else link.allowed.T
        allowed[pair] = allowed[pair] & table if pair in allowed else table
    links = _spanning_forest(allowed, form.shape[0])

    def is_in_trees(link: _Link | None) -> bool:
        return link is not None and (links.parent[link.first] == link.second or links.parent[link.second] == link.first)

    families: list[Family] = []
    for family in form.families:
        if isinstance(family, Rule):
            kept = [block for block in family.blocks if not all(map(is_in_trees, found[id(block)]))]
            families += [family if len(kept) == len(family.blocks) else Rule(family.name, kept)] if kept else []
        else:
            families.append(family)
    return links, families


def _links_in(block: Block, menu: Menu, tables: _Tables) -> Iterator[_Link | None]:
    """The block as links. None stands for rows that are no link."""
    if max(section.shape[1] for section in menu.sections) > _MOST_SLOTS:
        yield None
    elif isinstance(block, TimingBlock):
        yield from _timing_links(block, menu, tables)
    else:
        yield from _other_links(block, menu, tables)


def _timing_links(block: TimingBlock, menu: Menu, tables: _Tables) -> Iterator[_Link | None]:
    roles, upper = block.rows.roles, block.rows.upper
    if len(roles) != 2 or any(not np.array_equal(role.group, np.arange(len(roles[0].group))) for role in roles):
        yield None
        return
    rows = block.counts, block.rows.at_most_once, upper.tobytes(), *(role.pattern.tobytes() for role in roles)
    for first, second in zip(roles[0].vehicle.tolist(), roles[1].vehicle.tolist(), strict=True):
        kinds = menu.section_of[first], menu.section_of[second]
        if (rows, kinds) not in tables:
            weights = [
                block.by_slot(r.pattern, menu.sections[k].grants.subframes) for r, k in zip(roles, kinds, strict=True)
            ]
            tables[rows, kinds] = _allowed(weights[0], weights[1], np.full(len(upper), -np.inf), upper)
        yield _Link(first, second, tables[rows, kinds])


def _other_links(block: Block, menu: Menu, tables: _Tables) -> Iterator[_Link | None]:
    pairs = _pairs_of_rows(block, menu)
    has_free_width = any(section.grants.need.width is None for section in menu.sections)
    if pairs is None or (menu.shape[2] > 1 and block.tells_options_apart(has_free_width)):
        yield None
        return

    # No row tells a slot's options apart, so its first stands for all.
    vehicles = np.unique(pairs)
    ids = {vehicle: menu.first_in_slots(vehicle) for vehicle in vehicles.tolist()}
    choices = menu.choices(np.concatenate(list(ids.values())))
    matrix = Rule("link", [block]).matrix(choices)
    distinct, link_of_row = np.unique(pairs, axis=0, return_inverse=True)
    for number, pair in enumerate(distinct.tolist()):
        rows = np.flatnonzero(link_of_row == number)
        own = matrix[rows]
        parts = [own[:, np.searchsorted(choices.id, ids[vehicle])].toarray() for vehicle in pair]
        parts += [block.lower.ravel()[rows], block.upper.ravel()[rows]]
        key = b"".join(part.tobytes() for part in parts), parts[0].shape
        if key not in tables:
            tables[key] = _allowed(*parts)
        yield _Link(pair[0], pair[1], tables[key]) if pair[0] != pair[1] else None


def _pairs_of_rows(block: Block, menu: Menu) -> Ints | None:
    """[row, 2]: the vehicles in each row; None if some row has more, or none."""
    counted = np.flatnonzero(block.counted(menu.shape[0]))
    if len(counted) == 2:
        return np.tile(counted, (block.upper.size, 1))
    if not isinstance(block, SparseBlock) or not np.diff(block.matrix.indptr).all() or not block.upper.size:
        return None
    vehicle, starts = block.matrix.indices // (menu.shape[1] * menu.shape[2]), block.matrix.indptr
    pairs = np.column_stack([vehicle[starts[:-1]], vehicle[starts[1:] - 1]])
    lowest, highest = (np.repeat(side, np.diff(starts)) for side in pairs.T)
    return pairs if ((vehicle == lowest) | (vehicle == highest)).all() else None


def _allowed(first: Floats, second: Floats, lower: Floats, upper: Floats) -> Mask:
    """From each vehicle's weights as [row, slot]: the pairs of slots that keep every row."""
    first, second = np.pad(first, ((0, 0), (0, 1))), np.pad(second, ((0, 0), (0, 1)))
    is_binary = all(((weights == 0) | (weights == 1)).all() for weights in (first, second))
    if is_binary and (upper == 1).all() and (lower <= 0).all():
        return first.T @ second == 0
    allowed = np.ones((first.shape[1], second.shape[1]), dtype=bool)
    for own, other, low, high in zip(first, second, lower, upper, strict=True):
        total, slack = own[:, None] + other, TOLERANCE * (np.abs(own)[:, None] + np.abs(other))
        allowed &= (total >= low - slack) & (total <= high + slack)
    return allowed


def _spanning_forest(allowed: dict[tuple[int, int], Mask], n: int) -> Links:
    """Where links form a circle, the loosest is left to the rows."""
    looseness = {pair: np.count_nonzero(table) / table.size for pair, table in allowed.items()}
    looseness = {pair: 1 + share for pair, share in looseness.items() if share < _TIGHT}
    parent, tree_of, table_of = (np.full(n, -1, dtype=np.int64) for _ in range(3))
    member: list[int] = []
    if looseness:
        pairs = np.transpose(list(looseness)).astype(np.int32)
        graph = minimum_spanning_tree(sparse.csr_array((list(looseness.values()), pairs), (n, n)))
        label = connected_components(graph, directed=False)[1]
        roots = np.unique(label, return_index=True)[1][np.bincount(label) > 1]
        # One search from a hub that joins all the roots orders every tree.
        hub = sparse.csr_array((np.ones(len(roots)), (np.zeros(len(roots), dtype=int), roots)), (1, n + 1))
        whole = sparse.vstack([sparse.hstack([graph, sparse.csr_array((n, 1))]), hub], format="csr")
        order, above = (found.astype(np.int64) for found in breadth_first_order(whole, n, directed=False))
        order = order[1:]
        tree_of[order] = np.searchsorted(label[roots], label[order])
        parent[order] = np.where(above[order] == n, -1, above[order])
        member = order[np.argsort(tree_of[order], kind="stable")].tolist()

    children = np.flatnonzero(parent >= 0)
    table_of[children] = np.arange(len(children))
    size = max((max(allowed[pair].shape) for pair in looseness), default=1)
    tables = np.zeros((len(children), size, size), dtype=bool)
    for padded, child, above in zip(tables, children.tolist(), parent[children].tolist(), strict=True):
        table = allowed[child, above] if child < above else allowed[above, child].T
        rows, columns = table.shape[0] - 1, table.shape[1] - 1
        padded[:rows, :columns], padded[:rows, -1] = table[:-1, :-1], table[:-1, -1]
        padded[-1, :columns], padded[-1, -1] = table[-1, :-1], table[-1, -1]
    return Links(parent, tree_of, np.array(member, dtype=np.int64), table_of, tables)
