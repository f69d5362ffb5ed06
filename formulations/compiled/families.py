"""Named families of rows. A family is a rule for writing rows, so a solver pays only for the choices it asks about."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from v2vopt.formulations.clusters import Clusters
from v2vopt.formulations.compiled.choices import Choices
from v2vopt.formulations.rules.blocks import Block
from v2vopt.formulations.rules.names import HALF_DUPLEX
from v2vopt.formulations.support.arrays import AXES, TOLERANCE, Floats, Ints
from v2vopt.formulations.support.indexing import entries_of_rows


class Entries(NamedTuple):
    row: Ints
    choice: Ints  # a position among the `Choices`
    weight: Floats


class Family(ABC):
    """lower <= the sum of the chosen choices' weights <= upper, for each row."""

    name: str
    axes: dict[str, int]  # the rows are numbered over these, in C order
    lower: Floats
    upper: Floats
    tolerance = TOLERANCE
    is_cap = True  # leaving a vehicle out can never break it

    @abstractmethod
    def entries(self, choices: Choices) -> Entries: ...

    def matrix(self, choices: Choices) -> sparse.csr_array:
        row, choice, weight = self.entries(choices)
        return sparse.csr_array((weight, (row, choice)), shape=(len(self.upper), len(choices)))

    def holds(self, chosen: Choices) -> bool:
        row, _, weight = self.entries(chosen)
        total = np.bincount(row, weight, minlength=len(self.upper))
        slack = self.tolerance * np.bincount(row, np.abs(weight), minlength=len(self.upper))
        return bool(((total >= self.lower - slack) & (total <= self.upper + slack)).all())


class HalfDuplex(Family):
    """At most one vehicle of a cluster sends in a subframe."""

    def __init__(self, clusters: Clusters, subframes: int) -> None:
        self.name, self.axes = HALF_DUPLEX, {"cluster": len(clusters.members), "subframe": subframes}
        self.upper = np.ones(len(clusters.members) * subframes)
        self.lower = -np.inf * self.upper
        self._of_vehicle = clusters.of_vehicle

    def entries(self, choices: Choices) -> Entries:
        sending = choices.resources
        position, entry = entries_of_rows(self._of_vehicle.indptr, sending.vehicle)
        cluster = self._of_vehicle.indices[entry].astype(np.intp)
        row = cluster * self.axes["subframe"] + sending.subframe[position]
        return Entries(row, sending.choice[position], np.ones(len(row)))


@dataclass(eq=False)
class Rule(Family):
    """The rows of a constraint, built in or a user's own."""

    name: str
    blocks: list[Block]

    def __post_init__(self) -> None:
        first = self.blocks[0]
        self.axes = {"part": len(self.blocks)} if len(self.blocks) > 1 else {}
        self.axes |= {AXES[axis]: size for axis, size in zip(first.axes, first.upper.shape, strict=True)}
        self.is_cap = all(block.is_packing for block in self.blocks)
        self.lower = np.ravel([block.lower for block in self.blocks])
        self.upper = np.ravel([block.upper for block in self.blocks])

    def entries(self, choices: Choices) -> Entries:
        parts = []
        for number, block in enumerate(self.blocks):
            row, weight = block.entries(*choices.resources[1:])
            used = np.flatnonzero(weight)
            parts.append((row[used] + number * block.upper.size, choices.resources.choice[used], weight[used]))
        return Entries(*map(np.concatenate, zip(*parts, strict=True)))
