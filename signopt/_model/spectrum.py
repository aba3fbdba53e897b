"""Sparse Hamiltonians, and their levels sector by sector."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from signopt._model.operators import dimension_of
from signopt._model.quantities import Quantity
from signopt._model.spin_model import SpinModel


def sum_of_terms(dimensions: Sequence[int], terms: Iterable[tuple[Sequence[int], np.ndarray]]) -> sparse.csr_array:
    """Each term is the sites that a matrix acts on, and that matrix."""
    states = np.arange(math.prod(dimensions)).reshape(dimensions)
    total = sparse.csr_array((states.size, states.size))
    for sites, matrix in terms:
        by_local_state = np.moveaxis(states, sites, range(len(sites))).reshape(len(matrix), -1)
        rows, columns = np.nonzero(matrix)
        elements = np.repeat((matrix if matrix.imag.any() else matrix.real)[rows, columns], by_local_state.shape[1])
        places = by_local_state[rows].ravel(), by_local_state[columns].ravel()
        total = total + sparse.csr_array((elements, places), shape=total.shape)
    return total


def hamiltonian_of(model: SpinModel) -> sparse.csr_array:
    return matrix_of(Quantity("H", model.terms), model.spins)


def matrix_of(quantity: Quantity, spins: Sequence[float]) -> sparse.csr_array:
    matrix = sum_of_terms([dimension_of([spin]) for spin in spins], ((t.sites, t.matrix) for t in quantity.terms))
    for weights in quantity.squares:
        matrix = matrix + sparse.diags_array(total_spin_z(spins, weights) ** 2)
    return matrix


def total_spin_z(spins: Sequence[float], weights: np.ndarray | float = 1) -> np.ndarray:
    """Of each product state."""
    total = np.zeros(1)
    for spin, weight in np.broadcast(spins, weights):
        total = np.add.outer(total, weight * np.arange(spin, -spin - 1, -1)).ravel()
    return total


def sector_sizes(spins: Sequence[float]) -> np.ndarray:
    """From the lowest S^z to the highest."""
    sizes = np.ones(1)
    for spin in spins:
        sizes = np.convolve(sizes, np.ones(round(2 * spin + 1)))
    return sizes


def sectors_of(matrix: sparse.csr_array) -> list[np.ndarray]:
    """The groups of states that the matrix connects. If it conserves S^z, none is larger than an S^z sector."""
    _, labels = connected_components(abs(matrix), directed=False)
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def dense_block(matrix: sparse.csr_array, states: np.ndarray) -> np.ndarray:
    return matrix[states][:, states].toarray(order="F")


def levels_in(matrix: sparse.csr_array, states: np.ndarray) -> np.ndarray:
    return scipy.linalg.eigvalsh(dense_block(matrix, states), overwrite_a=True, check_finite=False)


@dataclass(frozen=True, eq=False)
class Spectrum:
    energies: np.ndarray
    values: np.ndarray  # of each operator in each level

    @classmethod
    def of(cls, hamiltonian: sparse.csr_array, operators: Sequence[sparse.csr_array] = ()) -> "Spectrum":
        energies, values = [], []
        for states in sectors_of(hamiltonian):
            blocks = [operator[states][:, states] for operator in operators]
            firsts = [block[0, 0].real for block in blocks]
            identity = sparse.eye_array(len(states))
            if all(abs(block - first * identity).max() < 1e-12 for block, first in zip(blocks, firsts, strict=True)):
                energies.append(levels_in(hamiltonian, states))  # several times faster without the vectors
                values.append(np.outer(firsts, np.ones(len(states))))
            else:
                levels, vectors = scipy.linalg.eigh(dense_block(hamiltonian, states), overwrite_a=True, driver="evd")
                energies.append(levels)
                values.append(np.array([np.vecdot(vectors.T, (block @ vectors).T).real for block in blocks]))
        return cls(np.concatenate(energies), np.hstack(values))

    def log_partition(self, temperature: float) -> float:
        return float(special.logsumexp(-self.energies / temperature))

    def means(self, temperature: float) -> np.ndarray:
        return self.values @ special.softmax(-self.energies / temperature)

    def thermodynamics(self, temperature: float) -> dict[str, float]:
        """For the whole system."""
        weights = special.softmax(-self.energies / temperature)
        energy = weights @ self.energies
        return {
            "energy": energy,
            "specific_heat": weights @ (self.energies - energy) ** 2 / temperature**2,
            "entropy": special.entr(weights).sum(),
        }
