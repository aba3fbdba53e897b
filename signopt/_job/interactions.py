"""The terms that a job's couplings, spins and field give on any graph."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from signopt._errors import InputError
from signopt._job.couplings import anisotropies_of
from signopt._job.geometry import unit_cell
from signopt._job.model_schema import BOND_TYPES, ModelSection
from signopt._job.tensors import (
    energy_scale,
    exchange_tensors,
    for_each_site,
    pattern_tensors,
    single_ion_tensors,
    site_moments,
    static_field_of,
    turned,
)
from signopt._model.axes import tensor_in, vectors_in
from signopt._model.clustering import Cluster
from signopt._model.operators import along, bilinear, is_xxz, real_if_possible, spin_matrices
from signopt._model.spin_model import SpinModel
from signopt._model.terms import Term
from signopt._model.unit_cell import CellBond


class Bond(NamedTuple):
    first: int
    second: int
    coupling: float | str  # or its name
    type: str = "sdots"
    turn: int = 0  # see CellBond
    shape: int | None = None


class Interactions:
    """Each spin of a graph is like one of `sites` sites: those of the unit cell, or the spins of a bond list.

    All that it gives is written in the section's axes.
    """

    def __init__(self, section: ModelSection, sites: int) -> None:
        self._section, self._tensors = section, exchange_tensors(section)
        self._turns = unit_cell(section).turns if section.is_lattice else [np.eye(3)]
        self._patterns, self.spins = pattern_tensors(section), for_each_site(section, "spin", sites)
        self.single_ions = np.array([tensor_in(section.axes, tensor) for tensor in single_ion_tensors(section, sites)])
        self.moments = vectors_in(section.axes, site_moments(section, sites))
        self._static_field = vectors_in(section.axes, static_field_of(section))
        self._anisotropy = anisotropies_of(section)[""]  # of the bonds that have no name
        # Equal terms share one matrix, by which they are known as equal.
        self._two_site = cache(lambda first, second, *tensor: bilinear(first, second, np.reshape(tensor, (3, 3))))
        self._one_site, self.tensor_of = cache(_one_site), cache(self._tensor_of)

    def acts(self, bond: CellBond) -> bool:
        """Tell whether a bond's coupling is not 0, as most of a crystal's are."""
        return bool(self._tensors[bond.coupling].any() or (bond.shape is not None and self._patterns[bond.shape].any()))

    def _tensor_of(self, coupling: float | str, bond_type: str, turn: int, shape: int | None) -> tuple[float, ...]:
        if isinstance(coupling, str):
            tensor = turned(self._tensors[coupling], self._turns[turn])
            tensor = tensor if shape is None or not self._patterns.any() else tensor + self._patterns[shape]
        else:
            tensor = energy_scale(self._section) * coupling * np.diag([1, 1, self._anisotropy])
        transverse, longitudinal = BOND_TYPES[bond_type]
        if transverse != longitudinal and not is_xxz(tensor):
            raise InputError(f"model.couplings.{coupling}: a bond of the type {bond_type} takes one number")
        return tuple(tensor_in(self._section.axes, tensor * [transverse, transverse, longitudinal]).ravel().tolist())

    def on(self, bonds: Sequence[Bond], site_of: Sequence[int]) -> SpinModel:
        spins, terms = tuple(self.spins[site] for site in site_of), []
        kinds = defaultdict[str, list[Cluster]](list)
        for first, second, coupling, bond_type, turn, shape in bonds:
            if any(tensor := self.tensor_of(coupling, bond_type, turn, shape)):
                if first == second:
                    raise InputError("model.size: the lattice is so small that a bond joins a spin to itself")
                terms.append(Term((first, second), self._two_site(spins[first], spins[second], *tensor)))
                kinds[coupling if isinstance(coupling, str) else f"J={coupling:.12g}"].append((first, second))
        moments, is_turned = self._moments_for(SpinModel(spins, tuple(terms)))
        zeeman, has_static_field = self._section.field * moments[0], self._static_field.any()
        zeeman = (zeeman + self._static_field if has_static_field else zeeman).tolist()
        for spin, site in enumerate(site_of):
            if self._section.field or has_static_field or self.single_ions[site].any():
                terms.append(Term((spin,), self._one_site(spins[spin], *zeeman[site], *self.single_ions[site].flat)))
        return SpinModel(spins, tuple(terms), bonds=dict(kinds), moments=moments[:, site_of], is_turned=is_turned)

    def _moments_for(self, couplings: SpinModel) -> tuple[np.ndarray, bool]:
        """Where nothing but the field picks an axis, z is laid along it, and the moment is conserved."""
        moments = self.moments
        has_own_terms = self.single_ions.any() or self._static_field.any() or self._section.terms
        has_other_axes = has_own_terms or (moments != moments[:, :1]).any()
        if not moments[..., :2].any() or has_other_axes or not couplings.symmetries.isotropy:
            return moments, False
        length = np.sqrt((moments[:, 0] ** 2).sum(axis=1).mean())  # chi goes as its square, also in a powder
        return np.tile([0, 0, length], (1, moments.shape[1], 1)), True


def _one_site(spin: float, *numbers: float) -> np.ndarray:
    """Return s . D . S - h . S, from the three numbers of h and the nine of D."""
    field, tensor, components = np.array(numbers[:3]), np.reshape(numbers[3:], (3, 3)), spin_matrices(spin)
    squares = np.einsum("aij,bjk->abik", components, components)
    return real_if_possible(np.tensordot(tensor, squares, 2) - along(spin, field))
