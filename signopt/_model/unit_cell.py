"""Unit cells, and the finite lattices that they tile."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from signopt._errors import InputError
from signopt._model.spin_model import Cluster, Clustering, with_single_spins

Offset = tuple[int, ...]
Member = tuple[int, Offset]  # a site of the cell, and the cell's offset


class CellBond(NamedTuple):
    """Joins site `first` of a cell to site `second` of the cell shifted by `offset`."""

    coupling: str
    first: int
    second: int
    offset: Offset


@dataclass(frozen=True)
class UnitCell:
    vectors: Sequence[Sequence[float]]
    positions: Sequence[Sequence[float]]  # Cartesian
    bonds: Sequence[CellBond]
    # Clusters that share a rotation must list their spins alike under the lattice's symmetry.
    clusters: dict[str, Sequence[Sequence[Member]]] = field(default_factory=dict)
    default_couplings: dict[str, float] = field(default_factory=dict)  # those that are not 1

    @property
    def coupling_names(self) -> list[str]:
        return list(dict.fromkeys(bond.coupling for bond in self.bonds))


class Lattice:
    """A periodic block of cells. Site s of the cell numbered c is spin c * (sites in a cell) + s."""

    def __init__(self, cell: UnitCell, size: Sequence[int]) -> None:
        if len(size) != len(cell.vectors):
            raise InputError(f"model.size: this lattice takes {len(cell.vectors)} number(s), not {len(size)}")
        self.cell = cell
        self.size = tuple(size)
        self.cells = list(itertools.product(*map(range, size)))
        self._numbers = {place: number for number, place in enumerate(self.cells)}
        self.spin_count = len(self.cells) * len(cell.positions)

    def spin_at(self, place: Offset, site: int, offset: Offset) -> int:
        wrapped = tuple(np.add(place, offset) % self.size)
        return self._numbers[wrapped] * len(self.cell.positions) + site

    def bonds(self) -> list[tuple[str, int, int]]:
        origin = (0,) * len(self.size)
        return [
            (coupling, self.spin_at(place, first, origin), self.spin_at(place, second, offset))
            for place in self.cells
            for coupling, first, second, offset in self.cell.bonds
        ]

    def clustering(self, name: str) -> Clustering:
        """Lay the named clusters in each cell where their spins are still free."""
        clusters: list[Cluster] = []
        taken: set[int] = set()
        for place, members in itertools.product(self.cells, self.cell.clusters[name]):
            cluster = tuple(self.spin_at(place, *member) for member in members)
            if len(set(cluster) - taken) == len(cluster):
                clusters.append(cluster)
                taken.update(cluster)
        return with_single_spins(tuple(clusters), self.spin_count)
