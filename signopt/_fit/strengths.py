"""A model's Hamiltonian as a few numbers. They show what a parameter does, whatever it is called."""

from typing import NamedTuple

import numpy as np

from signopt._job.couplings import anisotropies_of
from signopt._job.model_schema import ModelSection
from signopt._job.tensors import (
    energy_scale,
    exchange_tensors,
    g_tensors,
    pattern_tensors,
    single_ion_tensors,
    static_field_of,
)


class Strengths(NamedTuple):
    """Energies are in kelvin, and each number keeps its place whatever the parameters are."""

    couplings: np.ndarray  # the elements of their tensors
    single_ions: np.ndarray
    others: np.ndarray  # those of the static field and of the model's own terms
    g: np.ndarray  # by site of the cell or the bond list

    @classmethod
    def of(cls, section: ModelSection, sites: int) -> "Strengths":
        scale, spin = energy_scale(section), section.longest_spin
        unnamed = max((abs(bond[2]) for bond in section.bonds or () if isinstance(bond[2], float)), default=0)
        tensors = [*exchange_tensors(section).values(), pattern_tensors(section)]
        tensors.append(scale * unnamed * np.array([1, anisotropies_of(section)[""]]))
        terms = [scale * np.ravel(part) for term in section.terms for part in (term.real, term.imag) if part]
        # The factors make the splitting of the levels about the same for equal numbers.
        couplings = spin * (spin + 1) / 0.75 * np.concatenate(list(map(np.ravel, tensors)))
        single_ions = spin * (spin + 1) / 0.75 * single_ion_tensors(section, sites).ravel()
        others = 2 * np.concatenate([spin * static_field_of(section), *terms])
        return cls(couplings, single_ions, others, g_tensors(section, sites))

    @property
    def energies(self) -> np.ndarray:
        return np.concatenate([self.couplings, self.single_ions, self.others])

    def change_to(self, other: "Strengths") -> tuple[float, float]:
        """Return that of the energies and of g, each over one that would make it another material."""
        energy, g = np.abs(self.energies).max() + 1e-9, max(1, np.abs(self.g).max() / 4)
        return float(np.abs(other.energies - self.energies).max() / energy), float(np.abs(other.g - self.g).max() / g)

    def is_a_relabelling_of(self, other: "Strengths") -> bool:
        """Tell whether they differ only in the order of the couplings, or in the sign of a dm, a field or g."""
        ours, theirs = (
            Strengths(np.sort(each.couplings), each.single_ions, np.sort(np.abs(each.others)), np.abs(each.g))
            for each in (self, other)
        )
        return max(ours.change_to(theirs)) < 1e-3
