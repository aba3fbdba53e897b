"""A Hamiltonian on single spins, before any clustering."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from signopt._model.operators import total_spin

if TYPE_CHECKING:
    from signopt._model.unit_cell import Lattice

Cluster = tuple[int, ...]
Clustering = tuple[Cluster, ...]


@dataclass(frozen=True, eq=False)
class Term:
    """A Hermitian matrix on one spin or two, as it enters H."""

    sites: tuple[int, ...]
    matrix: np.ndarray


@dataclass(frozen=True, eq=False)
class SpinModel:
    spins: tuple[float, ...]
    terms: tuple[Term, ...]
    clusterings: dict[str, Clustering] = field(default_factory=dict)  # those that the lattice names
    bonds: dict[str, list[Cluster]] = field(default_factory=dict)  # the pairs of each kind
    # In units of the lattice's vectors, so that a momentum k has the phases 2 pi k . x.
    coordinates: np.ndarray | None = None
    lattice: "Lattice | None" = None

    def spins_of(self, sites: Cluster) -> tuple[float, ...]:
        return tuple(self.spins[site] for site in sites)

    def distinct_terms(self) -> list[tuple[Term, int]]:
        """One of each group of terms that share a matrix, and the size of the group."""
        groups: dict[int, tuple[Term, int]] = {}
        for term in self.terms:
            groups[id(term.matrix)] = term, groups.get(id(term.matrix), (term, 0))[1] + 1
        return list(groups.values())

    def conserves_spin_z(self) -> bool:
        """Term by term."""
        for term, _ in self.distinct_terms():
            spin_z = total_spin(self.spins_of(term.sites))[2].diagonal()
            if term.matrix[spin_z[:, None] != spin_z].any():
                return False
        return True

    def is_flip_symmetric(self) -> bool:
        """Whether turning every S^z round leaves each term as it is."""
        return all(np.array_equal(term.matrix, term.matrix[::-1, ::-1]) for term, _ in self.distinct_terms())


def with_single_spins(clusters: Clustering, spin_count: int) -> Clustering:
    """The clusters, and each spin that they leave out as a cluster of its own."""
    taken = {site for cluster in clusters for site in cluster}
    return (*clusters, *((site,) for site in range(spin_count) if site not in taken))
