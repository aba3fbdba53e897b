"""Energy levels with their magnetic moments, and the thermodynamics that follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy import sparse, special

from signopt._model.matrices import dense_block, hamiltonian_of, matrix_of, sectors_of, total_spin_z
from signopt._model.multiplets import heisenberg_couplings, multiplets_of
from signopt._model.quantities import Quantity, moments_of
from signopt._model.spin_model import SpinModel
from signopt._tasks import pulse
from signopt._trees import Tree

PROPERTIES = ("energy", "specific_heat", "entropy", "magnetization", "susceptibility")
DEGENERATE = 1e-7  # of the spectrum's width


@dataclass(frozen=True, eq=False)
class Spectrum:
    """chi = (<curie> - <moment>^2) / T + <van_vleck>, which is Kubo's formula split by the gaps that M bridges."""

    energies: np.ndarray
    counts: np.ndarray  # of the states in each
    moments: np.ndarray  # by direction of the field, and level
    curie: np.ndarray  # the sum of |M_ij|^2 over the states j of the same energy
    van_vleck: np.ndarray  # the sum of 2 |M_ij|^2 / (E_j - E_i) over the others
    values: np.ndarray | tuple = ()  # of other operators, in each level

    @classmethod
    def of(
        cls,
        hamiltonian: sparse.csr_array,
        operators: Sequence[sparse.csr_array] = (),
        moments: Sequence[sparse.csr_array] = (),
    ) -> "Spectrum":
        """Diagonalize each sector. Without `moments`, one for each direction of the field, m and chi come out as 0."""
        parts = []
        for states in sectors_of(sum(map(abs, moments), abs(hamiltonian))):
            blocks = [[matrix[states][:, states] for matrix in group] for group in (operators, moments)]
            parts.append(_solve_sector(dense_block(hamiltonian, states), *blocks))
            pulse()
        energies, *rest = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
        return cls(energies, np.ones_like(energies), *rest)

    @classmethod
    def of_one_sector(cls, hamiltonian: np.ndarray, moments: list[np.ndarray]) -> "Spectrum":
        """Diagonalize a matrix that is too small to be worth splitting."""
        energies, vectors = np.linalg.eigh(hamiltonian)
        return cls(energies, np.ones_like(energies), *_responses(energies, vectors, moments))

    @classmethod
    def in_a_field(cls, conserving: Tree, moment: float, field: float) -> "Spectrum":
        """Put the levels of `conserving_levels` into a field, for M = moment * S^z."""
        energies = conserving["energies"]
        if "total_spin" in conserving and not field:
            total, zeros = conserving["total_spin"].astype(float), np.zeros_like(energies)
            return cls(energies, 2 * total + 1, zeros[None], moment**2 * total * (total + 1) / 3, zeros)
        if "total_spin" in conserving:
            sizes = np.rint(2 * conserving["total_spin"] + 1).astype(int)
            spin_z = np.arange(sizes.sum()) - (np.cumsum(sizes) - (sizes + 1) / 2).repeat(sizes)
            energies = energies.repeat(sizes)
        else:
            upper = conserving["spin_z"].astype(float)
            energies, spin_z = np.append(energies, energies[upper > 0]), np.append(upper, -upper[upper > 0])
        moments, ones = moment * spin_z, np.ones_like(energies)
        return cls(energies - field * moments, ones, moments[None] * bool(field), moments**2, 0 * ones)

    def log_partition(self, temperature: float) -> float:
        return float(special.logsumexp(-self.energies / temperature, b=self.counts))

    def means(self, temperature: float) -> list[float]:
        """Return the thermal mean of each of the other operators."""
        return [values @ special.softmax(-self.energies / temperature) for values in self.values]

    def properties(self, temperatures: Sequence[float] | np.ndarray) -> np.ndarray:
        """Return the whole system's thermodynamics, by PROPERTIES and temperature."""
        betas, above = 1 / np.asarray(temperatures, float), self.energies - self.energies.min()
        weights = self.counts * np.exp(-np.outer(betas, above))
        partition = weights.sum(axis=1)
        weights /= partition[:, None]
        energy, moments = weights @ above, self.moments @ weights.T
        variance = (weights * (above - energy[:, None]) ** 2).sum(axis=1)
        susceptibility = betas * (weights @ self.curie - (moments**2).mean(axis=0)) + weights @ self.van_vleck
        magnetization = moments[0] * (len(moments) == 1)  # a powder has none
        entropy = np.log(partition) + betas * energy
        return np.array([energy + self.energies.min(), betas**2 * variance, entropy, magnetization, susceptibility])


def conserving_levels(model: SpinModel) -> Tree:
    """Return the levels of a model in zero field that conserves S^z and is flip-symmetric. They serve every field.

    It has the energies, and with each either its total spin or its S^z, of which the negative ones are left out.
    """
    if (couplings := heisenberg_couplings(model)) is not None:
        energies, total_spin = multiplets_of(couplings)
        return {"energies": energies, "total_spin": total_spin.astype("f4")}
    hamiltonian, spin_z, parts = hamiltonian_of(model), total_spin_z(model.spins), []
    for value in np.unique(spin_z[spin_z >= 0]):
        parts.append(_eigenvalues(dense_block(hamiltonian, np.flatnonzero(spin_z == value))))
        pulse()
    return {"energies": np.concatenate(parts), "spin_z": np.sort(spin_z[spin_z >= 0]).astype("f4")}


def general_spectrum(model: SpinModel, quantities: Sequence[Quantity] = (), with_moments: bool = True) -> Spectrum:
    """Diagonalize any model, in its field."""
    groups = quantities, moments_of(model) if with_moments else ()
    return Spectrum.of(hamiltonian_of(model), *([matrix_of(each, model.spins) for each in group] for group in groups))


def _eigenvalues(matrix: np.ndarray) -> np.ndarray:
    return scipy.linalg.eigvalsh(matrix, overwrite_a=True, check_finite=False)


def _solve_sector(hamiltonian: np.ndarray, operators: list, moments: list) -> list[np.ndarray]:
    """Return the arrays of a Spectrum. If each operator is a number here, no vectors are needed, which is faster."""
    zeros, firsts = np.zeros(len(hamiltonian)), np.array([operator[0, 0].real for operator in operators])
    rests = (operator - first * sparse.eye_array(len(zeros)) for operator, first in zip(operators, firsts, strict=True))
    if not moments and all(abs(rest).max() < 1e-12 for rest in rests):
        return [_eigenvalues(hamiltonian), zeros[None], zeros, zeros, firsts[:, None] + zeros]
    energies, vectors = scipy.linalg.eigh(hamiltonian, overwrite_a=True, driver="evd")
    values = [np.vecdot(vectors.T, (operator @ vectors).T).real for operator in operators]
    responses = _responses(energies, vectors, moments) if moments else [zeros[None], zeros, zeros]
    return [energies, *responses, np.reshape(values, (len(operators), len(zeros)))]


def _responses(energies: np.ndarray, vectors: np.ndarray, moments: list) -> list[np.ndarray]:
    squares, diagonals = np.zeros(vectors.shape), []
    for moment in moments:
        elements = vectors.conj().T @ (moment @ vectors)
        squares += np.abs(elements) ** 2 / len(moments)
        diagonals.append(elements.diagonal().real)
    gaps = energies - energies[:, None]
    is_apart = np.abs(gaps) > DEGENERATE * np.abs(energies).max()
    van_vleck = np.divide(2 * squares, gaps, out=np.zeros_like(gaps), where=is_apart).sum(axis=1)
    return [np.array(diagonals), squares.sum(axis=1, where=~is_apart), van_vleck]
