"""Find a tree in which given sets of edges are paths: graph realisation, by Tutte's bridges.

A set of edges is an int, with a bit for each edge. A tree is the list of its vertices, and a vertex is the set of edges
between it and the root. So the path between two vertices is their exclusive or.

Take an inner edge. The paths that avoid it tie the other edges into *bridges*, each of which lies on one side of it.
Realise each bridge together with that edge, share the bridges between the two sides, and join them (Bixby and
Cunningham, 1980).
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple


class _Split(NamedTuple):
    edge: int
    bridges: list[int]
    through: list[int]  # the paths that use the edge
    is_far: list[bool]  # each bridge's side


def realise(n_edges: int, paths: Iterable[int], check_time: Callable[[], None]) -> list[int] | None:
    """The tree's vertices, or None if there is no tree. Shared paths must connect all the edges.

    A tree that comes back is right if any is, so the caller checks it.
    """
    pending = [((1 << n_edges) - 1, set(paths))]
    steps: list[_Split | int] = []  # an int is the edges of a star
    while pending:
        check_time()
        edges, own = pending.pop()
        longest = max(own, key=int.bit_count, default=0)
        if longest.bit_count() <= 2:
            steps.append(edges)
            continue
        split = _split(edges, own, longest)
        if split is None:
            return None
        steps.append(split)
        pending += [(bridge | split.edge, _restricted(own, bridge | split.edge)) for bridge in split.bridges]

    trees: list[list[int]] = []
    for step in reversed(steps):
        if isinstance(step, _Split):
            parts = [trees.pop() for _ in step.bridges][::-1]
            trees.append(_joined(step, parts))
        else:
            trees.append([0, *bits(step)])  # in a star, any two edges are a path
    return trees[0]


def bits(edges: int) -> Iterator[int]:
    while edges:
        yield (lowest := edges & -edges)
        edges ^= lowest


def _restricted(paths: set[int], edges: int) -> set[int]:
    return {part for path in paths if (part := path & edges) & (part - 1)}


def _split(edges: int, paths: set[int], longest: int) -> _Split | None:
    """Of any three edges of a path, one lies between the others, and so has at least two bridges."""
    candidates = list(bits(longest))
    candidates = candidates[:: len(candidates) // 12 + 1]
    busiest = sorted(candidates, key=lambda edge: -sum(1 for path in paths if path & edge))
    for edge in busiest[:3]:
        bridges = _bridges(edges ^ edge, (path for path in paths if not path & edge))
        if len(bridges) > 1:
            through = [path for path in paths if path & edge]
            sides = _sides([_classes(bridge, through) for bridge in bridges])
            return None if sides is None else _Split(edge, bridges, through, sides)
    return None


def _bridges(edges: int, paths: Iterable[int]) -> list[int]:
    group = {edge.bit_length(): edge for edge in bits(edges)}  # by one of its edges, which leads it
    leader = {number: number for number in group}
    for path in paths:
        met, merged = [], 0
        while rest := path & ~merged:
            number = rest.bit_length()
            while leader[number] != number:
                leader[number] = leader[leader[number]]
                number = leader[number]
            met.append(number)
            merged |= group.pop(number)
        leader.update(dict.fromkeys(met, met[0]))
        group[met[0]] = merged
    return list(group.values())


def _classes(bridge: int, through: list[int]) -> list[int]:
    """The paths that enter the bridge, grouped by their way in it. A group has a bit for each path."""
    classes: dict[int, int] = {}
    for number, path in enumerate(through):
        if way := path & bridge:
            classes[way] = classes.get(way, 0) | 1 << number
    return list(classes.values())


def _sides(classes: list[list[int]]) -> list[bool] | None:
    """Two bridges fit on one side if no path enters both, or if all that enter one take the same way in the other."""
    entering = [sum(own) for own in classes]

    def hangs_from(a: int, b: int) -> bool:
        return any(entering[a] & group == entering[a] for group in classes[b])

    is_far: dict[int, bool] = {}
    for start in range(len(classes)):
        queue = [] if start in is_far else [start]
        is_far.setdefault(start, False)
        for a in queue:
            for b in range(len(classes)):
                if a == b or not entering[a] & entering[b] or hangs_from(a, b) or hangs_from(b, a):
                    continue
                if b not in is_far:
                    is_far[b] = not is_far[a]
                    queue.append(b)
                elif is_far[b] == is_far[a]:
                    return None
    return [is_far[number] for number in range(len(classes))]


def _joined(split: _Split, parts: list[list[int]]) -> list[int]:
    """From the edge outwards, hang each bridge where the paths that enter it have come to."""
    edge, through = split.edge, split.through
    classes = [_classes(bridge, through) for bridge in split.bridges]
    vertices, placed = [0, edge], {False: 0, True: edge}
    for number in sorted(range(len(parts)), key=lambda b: (-sum(classes[b]).bit_count(), len(classes[b]))):
        bridge, side, part = split.bridges[number], split.is_far[number], parts[number]
        anchor = next(path for path in through if path & bridge) & placed[side]
        known = set(part)
        at_edge = next((vertex for vertex in part if vertex ^ edge in known), 0)
        vertices += [anchor | way for vertex in part if (way := (vertex ^ at_edge) & bridge)]
        placed[side] |= bridge
    return vertices
