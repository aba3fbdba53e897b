"""Unit cells, and the finite lattices that they tile."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from signopt._model.clustering import Cluster, Clustering, with_single_spins

Offset = tuple[int, ...]
Member = tuple[int, Offset]  # a site of the cell, and the cell's offset


class CellBond(NamedTuple):
    """A bond from site `first` of a cell to site `second` of the cell shifted by `offset`."""

    coupling: str
    first: int
    second: int
    offset: Offset
    turn: int = 0  # which of the cell's turns carries the first bond of this coupling to it
    shape: int | None = None  # its place in the cell's patterns


@dataclass(frozen=True)
class UnitCell:
    vectors: Sequence[Sequence[float]]
    positions: Sequence[Sequence[float]]  # Cartesian
    bonds: Sequence[CellBond]
    # Clusters that share a rotation must list their spins alike under the lattice's symmetry.
    clusters: dict[str, Sequence[Sequence[Member]]] = field(default_factory=dict)
    # For clusters that fill several cells: the vectors, in cells, by which they repeat.
    cluster_periods: dict[str, Sequence[Offset]] = field(default_factory=dict)
    default_couplings: dict[str, float] = field(default_factory=dict)  # those that are not 1
    turns: Sequence[np.ndarray] = (np.eye(3),)  # a crystal's symmetry operations, as Cartesian matrices
    # Named couplings that add to those of the bonds: a tensor for each shape of bond. Their default is 0.
    patterns: dict[str, np.ndarray] = field(default_factory=dict)
    conventional_vectors: Sequence[Sequence[float]] = ()  # that a neutron's hkl refer to, if not its own
    in_spin_axes: Sequence[Sequence[float]] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))  # the x, y and z of its positions

    @property
    def coupling_names(self) -> list[str]:
        return list(dict.fromkeys(bond.coupling for bond in self.bonds))

    def periods_of(self, clustering: str) -> "Supercell":
        return Supercell(self.cluster_periods.get(clustering, np.eye(len(self.vectors), dtype=int).tolist()))

    def frame(self) -> np.ndarray:
        """Return the vectors, and unit vectors across them if the positions have more dimensions, as on a ladder."""
        across = scipy.linalg.null_space(np.array(self.vectors, float)).T
        signs = np.sign(across[np.arange(len(across)), np.abs(across).argmax(axis=1)])
        return np.vstack([self.vectors, across * signs[:, None]])


class Supercell:
    """The cells in the parallelepiped of some whole vectors."""

    def __init__(self, vectors: Sequence[Sequence[int]]) -> None:
        self.vectors = np.array(vectors)
        self.volume = abs(round(np.linalg.det(self.vectors)))
        self._adjugate = np.rint(np.linalg.inv(self.vectors) * self.volume).astype(np.int64)

    def wrap(self, places: np.ndarray | Offset) -> tuple[np.ndarray, np.ndarray]:
        """Return each place's image in the supercell, and how many of each vector lie between the two."""
        windings = (np.asarray(places) @ self._adjugate) // self.volume
        return places - windings @ self.vectors, windings

    def cells(self) -> np.ndarray:
        # The sides of the triangular form of the vectors are the ratios of the common divisors of their minors.
        divisors = [1]
        for count in range(1, len(self.vectors) + 1):
            minors = [
                round(np.linalg.det(self.vectors[list(rows), :count]))
                for rows in itertools.combinations(range(len(self.vectors)), count)
            ]
            divisors.append(int(np.gcd.reduce(minors)))
        sides = [high // low for low, high in itertools.pairwise(divisors)]
        return np.unique(self.wrap(np.indices(sides).reshape(len(sides), -1).T)[0], axis=0)

    def momenta(self) -> list[tuple[Fraction, ...]]:
        """Return the momenta that are periodic on the supercell, in [0, 1) of each reciprocal vector."""
        numerators = Supercell(self.vectors.T.tolist()).cells() @ self._adjugate.T % self.volume
        return sorted(tuple(Fraction(part, self.volume) for part in row) for row in numerators.tolist())


class Lattice:
    """The cells of a supercell. Site s of the cell numbered c is spin c * (sites in a cell) + s."""

    def __init__(self, cell: UnitCell, supercell: Supercell, is_open: Sequence[bool] | bool = False) -> None:
        self.cell, self.supercell = cell, supercell
        self.is_open = np.broadcast_to(is_open, len(cell.vectors))  # along each vector of the supercell
        self.cells = supercell.cells()
        self._numbers = {tuple(place): number for number, place in enumerate(self.cells.tolist())}
        self.spin_count = len(self.cells) * len(cell.positions)

    def spins_at(self, site: int, offset: Offset) -> list[int | None]:
        """Return that site as seen from each cell; None beyond an open boundary."""
        places, windings = self.supercell.wrap(self.cells + offset)
        return [
            None if is_outside else self._numbers[tuple(place)] * len(self.cell.positions) + site
            for place, is_outside in zip(places.tolist(), (windings * self.is_open).any(axis=1), strict=True)
        ]

    def bonds(self) -> list[tuple[str, int, int]]:
        return [(bond.coupling, first, second) for bond, first, second in self.placed_bonds()]

    def placed_bonds(self) -> list[tuple[CellBond, int, int]]:
        ends = [self.spins_at(bond.second, bond.offset) for bond in self.cell.bonds]
        return [
            (bond, number * len(self.cell.positions) + bond.first, end)
            for number, own_ends in enumerate(zip(*ends, strict=True))
            for bond, end in zip(self.cell.bonds, own_ends, strict=True)
            if end is not None
        ]

    def clustering(self, name: str) -> Clustering:
        """Lay the named clusters in each cell of their period where their spins are still free."""
        spins = [[self.spins_at(*member) for member in members] for members in self.cell.clusters[name]]
        copies = [list(zip(*by_member, strict=True)) for by_member in spins]
        clusters: list[Cluster] = []
        taken: set[int | None] = {None}
        for number in np.flatnonzero(~self.cell.periods_of(name).wrap(self.cells)[0].any(axis=1)):
            for cluster in (by_cell[number] for by_cell in copies):
                if len(set(cluster) - taken) == len(cluster):
                    clusters.append(cluster)
                    taken.update(cluster)
        return with_single_spins(tuple(clusters), self.spin_count)

    @cached_property
    def coordinates(self) -> np.ndarray:
        """Return the positions in units of the cell's vectors."""
        return self.positions() @ np.linalg.inv(self.cell.frame())

    def periods(self) -> np.ndarray:
        """Return the Cartesian vectors round the periodic directions."""
        return self.supercell.vectors[~self.is_open] @ np.array(self.cell.vectors, float)

    def positions(self) -> np.ndarray:
        corners = self.cells @ np.array(self.cell.vectors, float)
        return (corners[:, None] + np.array(self.cell.positions)).reshape(self.spin_count, -1)
