"""Sparse Hamiltonians, and their levels sector by sector."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from signopt._basis.rotation import unsigned
from signopt._model.clusters import ClusterModel
from signopt._model.operators import dimension_of
from signopt._model.spin_model import SpinModel


def sum_of_terms(dimensions: Sequence[int], terms: Iterable[tuple[Sequence[int], np.ndarray]]) -> sparse.csr_array:
    """Each term is the sites that a matrix acts on, and that matrix."""
    states = np.arange(np.prod(dimensions)).reshape(dimensions)
    total = sparse.csr_array((states.size, states.size))
    for sites, matrix in terms:
        by_local_state = np.moveaxis(states, sites, range(len(sites))).reshape(len(matrix), -1)
        rows, columns = np.nonzero(matrix)
        elements = np.repeat((matrix if matrix.imag.any() else matrix.real)[rows, columns], by_local_state.shape[1])
        places = by_local_state[rows].ravel(), by_local_state[columns].ravel()
        total = total + sparse.csr_array((elements, places), shape=total.shape)
    return total


def hamiltonian_of(model: SpinModel) -> sparse.csr_array:
    return sum_of_terms([dimension_of([spin]) for spin in model.spins], ((t.sites, t.matrix) for t in model.terms))


def total_spin_z(spins: Sequence[float]) -> np.ndarray:
    """Of each product state."""
    total = np.zeros(1)
    for spin in spins:
        total = np.add.outer(total, np.arange(spin, -spin - 1, -1)).ravel()
    return total


def sectors_of(matrix: sparse.csr_array) -> list[np.ndarray]:
    """The groups of states that the matrix connects. If it conserves S^z, none is larger than an S^z sector."""
    _, labels = connected_components(abs(matrix), directed=False)
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def levels_in(matrix: sparse.csr_array, states: np.ndarray) -> np.ndarray:
    return scipy.linalg.eigvalsh(matrix[states][:, states].toarray(order="F"), overwrite_a=True, check_finite=False)


@dataclass(frozen=True, eq=False)
class Spectrum:
    energies: np.ndarray
    spin_z: np.ndarray

    @classmethod
    def of(cls, model: SpinModel) -> "Spectrum":
        hamiltonian, spin_z = hamiltonian_of(model), total_spin_z(model.spins)
        sectors = sectors_of(hamiltonian)
        energies = np.concatenate([levels_in(hamiltonian, states) for states in sectors])
        return cls(energies, spin_z[np.concatenate(sectors)])

    def thermodynamics(self, temperature: float) -> dict[str, float]:
        """For the whole system."""
        weights = special.softmax(-self.energies / temperature)
        energy, magnetization = weights @ self.energies, weights @ self.spin_z
        return {
            "energy": energy,
            "specific_heat": weights @ (self.energies - energy) ** 2 / temperature**2,
            "entropy": log_partition(self.energies, temperature) + energy / temperature,
            "magnetization": magnetization,
            "susceptibility": weights @ (self.spin_z - magnetization) ** 2 / temperature,
        }


def log_partition(energies: np.ndarray, temperature: float) -> float:
    return float(special.logsumexp(-energies / temperature))


def unsigned_levels(model: ClusterModel) -> np.ndarray:
    """The levels of the Hamiltonian that the plain sampler samples: each bond's matrix loses its phases."""
    matrices = [-unsigned(bond.matrix) for bond in model.types]
    terms = ((pair, matrices[number]) for pair, number in zip(model.bonds.tolist(), model.type_of, strict=True))
    hamiltonian = sum_of_terms(model.dimensions.tolist(), terms)
    return np.concatenate([levels_in(hamiltonian, states) for states in sectors_of(hamiltonian)])
