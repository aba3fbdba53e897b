"""A Hamiltonian on single spins, before any clustering."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from signopt._model.axes import GIVEN_AXES, Axes, least_anisotropic_axes
from signopt._model.clustering import Cluster, Clustering
from signopt._model.infinite_temperature import variance_when_hot
from signopt._model.symmetries import Symmetries
from signopt._model.terms import Term, distinct_terms
from signopt._model.unit_cell import Lattice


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
        return distinct_terms(self.terms)

    @cached_property
    def symmetries(self) -> Symmetries:
        return Symmetries(self.spins, self.terms)

    def least_anisotropic_axes(self, terms: Iterable[Term]) -> Axes:
        """Return axes with z along the moment that these of its terms come nearest to conserving."""
        if self.symmetries.spin_z:
            return GIVEN_AXES
        return least_anisotropic_axes(self.spins, list(terms))

    @cached_property
    def _levels_of_terms(self) -> list[np.ndarray]:
        levels = {id(term.matrix): np.linalg.eigvalsh(term.matrix) for term, _ in self.distinct_terms()}
        return [levels[id(term.matrix)] for term in self.terms]

    @cached_property
    def local_width(self) -> float:
        """Return the most that changing one spin can change the energy: the summed spectral widths of its terms."""
        widths = [0.0] * len(self.spins)
        for term, levels in zip(self.terms, self._levels_of_terms, strict=True):
            for site in term.sites:
                widths[site] += levels[-1] - levels[0]
        return float(max(widths))

    @property
    def typical_coupling(self) -> float:
        """Return about the temperature above which no order survives; J for a spin 1/2 with four bonds."""
        return self.local_width / 4

    @cached_property
    def summed_width(self) -> float:
        """Return the sum of the spectral widths of all terms."""
        return float(sum(count * np.ptp(np.linalg.eigvalsh(term.matrix)) for term, count in self.distinct_terms()))

    @cached_property
    def energy_floor(self) -> float:
        """Return a lower bound on the energy per spin: each term at its lowest level."""
        return float(sum(levels[0] for levels in self._levels_of_terms)) / len(self.spins)

    @cached_property
    def energy_when_hot(self) -> float:
        """Return the energy per spin at infinite temperature."""
        return sum(np.trace(term.matrix).real / len(term.matrix) for term in self.terms) / len(self.spins)

    @cached_property
    def variance_when_hot(self) -> float:
        """Return the variance of H per spin, at infinite temperature."""
        return variance_when_hot(self.spins, self.terms) / len(self.spins)

    @cached_property
    def largest_entropy(self) -> float:
        """Return the entropy per spin at infinite temperature."""
        return float(np.log(2 * np.array(self.spins) + 1).mean())

    @cached_property
    def moment_along_z(self) -> float | None:
        """Return m over the total S^z, if that is a number."""
        if self.moments is None:
            return 1.0
        first = self.moments[0, 0]
        return float(first[2]) if (self.moments == first).all() and not first[:2].any() else None

    @property
    def largest_moment(self) -> float:
        """Return the most that one spin can change M."""
        return 2 * max(self.spins) * (1 if self.moments is None else float(np.linalg.norm(self.moments, axis=2).max()))

    @cached_property
    def saturation(self) -> float:
        """Return the largest that M per spin can be."""
        lengths = 1 if self.moments is None else np.linalg.norm(self.moments, axis=2).max(axis=0)
        return float(np.mean(lengths * np.array(self.spins)))

    @property
    def has_moment(self) -> bool:
        """Tell whether the field couples to anything. An Ising doublet has g = 0 across its axis."""
        return self.largest_moment > 0

    def conserves_moment(self) -> bool:
        """Tell whether M is a multiple of the total S^z, and that is conserved."""
        return self.moment_along_z is not None and self.symmetries.spin_z

    def serves_every_field(self) -> bool:
        """Tell whether the levels of this model in zero field, with S^z >= 0 alone, give those in any field."""
        return self.conserves_moment() and self.symmetries.flip

    @cached_property
    def digest(self) -> str:
        """Tell this Hamiltonian from others. Stored chains carry it, so its recipe must never change.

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
