"""A Hamiltonian on single spins, before any clustering."""

from dataclasses import dataclass, field

import numpy as np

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

    def spins_of(self, sites: Cluster) -> tuple[float, ...]:
        return tuple(self.spins[site] for site in sites)


def with_single_spins(clusters: Clustering, spin_count: int) -> Clustering:
    """The clusters, and each spin that they leave out as a cluster of its own."""
    taken = {site for cluster in clusters for site in cluster}
    return (*clusters, *((site,) for site in range(spin_count) if site not in taken))
