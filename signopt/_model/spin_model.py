"""A Hamiltonian on single spins, before any clustering."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from signopt._model.clustering import Cluster, Clustering
from signopt._model.operators import embed, total_spin
from signopt._model.unit_cell import Lattice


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
    lattice: Lattice | None = None
    # By direction of the field (a powder has three), and spin: v in M = sum of v . S. None stands for S^z.
    moments: np.ndarray | None = None
    is_turned: bool = False  # so that its z axis lies along the field

    def spins_of(self, sites: Cluster) -> tuple[float, ...]:
        return tuple(self.spins[site] for site in sites)

    def distinct_terms(self) -> list[tuple[Term, int]]:
        """One of each group of terms that share a matrix, and the size of the group."""
        groups: dict[int, tuple[Term, int]] = {}
        for term in self.terms:
            groups[id(term.matrix)] = term, groups.get(id(term.matrix), (term, 0))[1] + 1
        return list(groups.values())

    @cached_property
    def local_width(self) -> float:
        """The most that changing one spin can change the energy: the summed spectral widths of its terms."""
        width_of = {id(term.matrix): np.ptp(np.linalg.eigvalsh(term.matrix)) for term, _ in self.distinct_terms()}
        widths = np.zeros(len(self.spins))
        for term in self.terms:
            widths[list(term.sites)] += width_of[id(term.matrix)]
        return float(widths.max())

    @cached_property
    def summed_width(self) -> float:
        """Of the spectra of all terms."""
        return float(sum(count * np.ptp(np.linalg.eigvalsh(term.matrix)) for term, count in self.distinct_terms()))

    def conserves_spin_z(self) -> bool:
        """Terms that break it may cancel, as S^x S^x and S^y S^y do, so those on the same spins are added first."""
        breaking = {id(term.matrix) for term, _ in self.distinct_terms() if self._changing_spin_z(term).any()}
        groups = defaultdict(list)
        for term in self.terms if breaking else ():
            if id(term.matrix) in breaking:
                groups[tuple(sorted(term.sites))].append(term)
        for sites, terms in groups.items():
            parts = [embed(term.matrix, list(map(sites.index, term.sites)), self.spins_of(sites)) for term in terms]
            if np.abs(self._changing_spin_z(Term(sites, np.sum(parts, axis=0)))).max() > 1e-14 * np.abs(parts).max():
                return False
        return True

    def _changing_spin_z(self, term: Term) -> np.ndarray:
        """Its elements that do."""
        spin_z = total_spin(self.spins_of(term.sites))[2].diagonal()
        return term.matrix[spin_z[:, None] != spin_z]

    def is_isotropic(self) -> bool:
        """Whether each term commutes with the total spin."""
        for term, _ in self.distinct_terms():
            total = total_spin(self.spins_of(term.sites))
            if np.abs(total @ term.matrix - term.matrix @ total).max() > 1e-14 * np.abs(term.matrix).max():
                return False
        return True

    @cached_property
    def moment_along_z(self) -> float | None:
        """M over the total S^z, if that is a number."""
        if self.moments is None:
            return 1.0
        first = self.moments[0, 0]
        return float(first[2]) if (self.moments == first).all() and not first[:2].any() else None

    @property
    def largest_moment(self) -> float:
        """The most that one spin can change M."""
        return 2 * max(self.spins) * (1 if self.moments is None else float(np.linalg.norm(self.moments, axis=2).max()))

    def conserves_moment(self) -> bool:
        return self.moment_along_z is not None and self.conserves_spin_z()

    def is_time_reversal_symmetric(self) -> bool:
        """Whether reversing every spin leaves each term as it is."""
        for term, _ in self.distinct_terms():
            spin_z = total_spin(self.spins_of(term.sites))[2].diagonal().real
            reversed_matrix = term.matrix[::-1, ::-1].conj() * np.cos(np.pi * (spin_z[:, None] - spin_z))
            if np.abs(reversed_matrix - term.matrix).max() > 1e-14 * np.abs(term.matrix).max():
                return False
        return True

    def is_flip_symmetric(self) -> bool:
        """Whether turning every S^z round leaves each term as it is."""
        return all(np.array_equal(term.matrix, term.matrix[::-1, ::-1]) for term, _ in self.distinct_terms())

    @cached_property
    def digest(self) -> str:
        """Tells this Hamiltonian from others. Stored chains carry it, so its recipe must never change.

        Elements count to nine digits, since the last ones may differ from one machine to the next.
        """
        texts = {id(term.matrix): _to_nine_digits(term.matrix) for term, _ in self.distinct_terms()}
        digest = hashlib.sha256(np.array(self.spins, "<f8").tobytes())
        for term in self.terms:
            digest.update(f"{list(map(int, term.sites))} {texts[id(term.matrix)]};".encode())
        return digest.hexdigest()[:16]


def _to_nine_digits(matrix: np.ndarray) -> str:
    parts = np.concatenate([matrix.real.ravel(), matrix.imag.ravel()]) + 0.0  # which turns -0 into 0
    return hashlib.sha256(" ".join(f"{part:.8e}" for part in parts).encode()).hexdigest()[:16]
