"""Thermodynamics by dense diagonalization, written without a look at how signopt does it."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import constants, sparse, special

BOHR_MAGNETON = constants.value("Bohr magneton")
JOULES_IN = {"K": constants.k, "meV": 1e-3 * constants.e}
EXTENSIVE = ("energy", "specific_heat", "entropy", "magnetization", "susceptibility")
SMALLEST_DIVISOR = 1e-12  # a smaller mean is lost in the rounding of the eigenvectors


class Bond(NamedTuple):
    """S_first . tensor . S_second"""

    first: int
    second: int
    tensor: np.ndarray
    name: str
    offset: tuple[int, ...] = ()  # of the second spin's cell, on a lattice


class Ion(NamedTuple):
    spin: float
    single_ion: np.ndarray
    g: np.ndarray


@dataclass(frozen=True, eq=False)
class Magnet:
    """Energies are in `unit`. With one, temperatures are in kelvin and the field in tesla."""

    ions: Sequence[Ion]
    bonds: Sequence[Bond]
    field: float
    directions: np.ndarray  # of the field; three for a powder
    unit: str | None

    @property
    def states(self) -> int:
        return math.prod(round(2 * ion.spin + 1) for ion in self.ions)

    @property
    def energy_per_kelvin(self) -> float:
        return constants.k / JOULES_IN[self.unit] if self.unit else 1

    @property
    def energy_per_tesla(self) -> float:
        return BOHR_MAGNETON / JOULES_IN[self.unit] if self.unit else 1

    def typical_temperature(self) -> float:
        """Return the mean field on the most strongly coupled spin, if all others were polarized."""
        felt = np.array([np.abs(ion.single_ion).max() * ion.spin**2 for ion in self.ions], float)
        for first, second, tensor, *_ in self.bonds:
            for end in (first, second):
                felt[end] += np.linalg.norm(tensor, 2) * self.ions[first].spin * self.ions[second].spin
        return float(felt.max() + abs(self.field) * self.energy_per_tesla) / self.energy_per_kelvin


def _components(spin: float) -> list[np.ndarray]:
    m = spin - np.arange(round(2 * spin + 1))
    lowering = np.diag(np.sqrt((spin + m[:-1]) * (spin - m[:-1] + 1)), -1)
    return [(lowering + lowering.T) / 2, 1j * (lowering - lowering.T) / 2, np.diag(m)]


@functools.lru_cache(maxsize=64)
def _spin_operators(spins: tuple[float, ...]) -> list[list[sparse.csr_array]]:
    """Return them by spin and component."""
    sizes = [round(2 * spin + 1) for spin in spins]

    def placed(matrix: np.ndarray, site: int) -> sparse.csr_array:
        before, after = (sparse.eye_array(math.prod(part)) for part in (sizes[:site], sizes[site + 1 :]))
        product = sparse.csr_array(sparse.kron(sparse.kron(before, matrix), after))
        return product.toarray() if product.shape[0] <= 64 else product

    return [[placed(matrix, site) for matrix in _components(spin)] for site, spin in enumerate(spins)]


class Solved:
    def __init__(self, magnet: Magnet) -> None:
        self._magnet, self._spins = magnet, _spin_operators(tuple(ion.spin for ion in magnet.ions))
        self._moments = [
            magnet.energy_per_tesla * sum(self._along(site, direction @ ion.g) for site, ion in enumerate(magnet.ions))
            for direction in magnet.directions
        ]
        hamiltonian: Any = -magnet.field * self._moments[0]
        on_site = [Bond(site, site, ion.single_ion, "") for site, ion in enumerate(magnet.ions)]
        for bond in [*magnet.bonds, *on_site]:
            hamiltonian = hamiltonian + self._product(bond.first, bond.second, bond.tensor)
        dense = hamiltonian.toarray() if sparse.issparse(hamiltonian) else hamiltonian
        self._levels, self._states = np.linalg.eigh(dense if dense.imag.any() else dense.real)
        self._elements = [self._states.conj().T @ (moment @ self._states) for moment in self._moments]

    def _along(self, site: int, vector: np.ndarray) -> sparse.csr_array:
        return sum(part * operator for part, operator in zip(vector, self._spins[site], strict=True))

    def _product(self, first: int, second: int, tensor: np.ndarray) -> sparse.csr_array:
        return sum(self._spins[first][row] @ self._along(second, tensor[row]) for row in range(3))

    def _weights(self, temperature: float) -> np.ndarray:
        return special.softmax(-self._levels / (temperature * self._magnet.energy_per_kelvin))

    def _mean(self, operator: sparse.csr_array, temperature: float) -> float:
        return float(np.sum(self._states.conj() * (operator @ self._states), axis=0).real @ self._weights(temperature))

    def _kubo(self, elements: np.ndarray, temperature: float) -> float:
        """Return the mean of <A^+(tau) A(0)> - |<A>|^2 over tau, from the elements of A between the levels."""
        weights, gaps = self._weights(temperature), np.abs(self._levels - self._levels[:, None])
        kernel = np.maximum.outer(weights, weights) * special.exprel(
            -gaps / temperature / self._magnet.energy_per_kelvin
        )
        return np.sum(kernel * np.abs(elements - elements.diagonal() @ weights * np.eye(len(elements))) ** 2)

    def totals(self, temperature: float) -> np.ndarray:
        """Return the EXTENSIVE results of the whole magnet. chi is Kubo's integral."""
        weights, levels = self._weights(temperature), self._levels
        beta = 1 / (temperature * self._magnet.energy_per_kelvin)
        moments = [elements.diagonal().real @ weights for elements in self._elements]
        kubo = [self._kubo(elements, temperature) for elements in self._elements]
        energy = weights @ levels
        heat = beta**2 * weights @ (levels - energy) ** 2
        return np.array([energy, heat, special.entr(weights).sum(), np.mean(moments), beta * np.mean(kubo)])

    def bond_correlation(self, name: str, temperature: float) -> float:
        bonds = [bond for bond in self._magnet.bonds if bond.name == name]
        return self._mean(sum(self._product(*bond[:2], np.eye(3)) for bond in bonds), temperature) / len(bonds)

    def structure_factor(self, phases: np.ndarray, temperature: float) -> float:
        return self._mean(self._wave(phases).conj().T @ self._wave(phases), temperature) / len(phases)

    def _wave(self, phases: np.ndarray) -> Any:
        return sum(np.exp(1j * phase) * spin[2] for phase, spin in zip(phases, self._spins, strict=True))

    def binder_ratio(self, phases: np.ndarray, temperature: float) -> float:
        square = self._wave(phases).conj().T @ self._wave(phases)
        divisor = self._mean(square, temperature)
        return self._mean(square @ square, temperature) / divisor**2 if divisor > SMALLEST_DIVISOR else math.nan

    def in_imaginary_time(self, phases: np.ndarray, temperature: float, time: float) -> float:
        above, wave = (self._levels - self._levels[0]) / self._magnet.energy_per_kelvin, self._wave(phases)
        forth, back = (
            (self._states * np.exp(-span * above)) @ self._states.conj().T for span in (time, 1 / temperature - time)
        )
        return np.trace(back @ (wave.conj().T @ (forth @ wave))).real / np.exp(-above / temperature).sum() / len(phases)

    def static_susceptibility(self, phases: np.ndarray, temperature: float) -> float:
        elements = self._states.conj().T @ (self._wave(phases) @ self._states)
        return self._kubo(elements, temperature) / temperature / len(phases)

    def pair_tensors(self, temperature: float) -> np.ndarray:
        """Return the real part of <S_i^a S_j^b>, by i, j, a and b."""
        roots = self._states * np.sqrt(self._weights(temperature))
        images = np.array([[(operator @ roots).ravel() for operator in spin] for spin in self._spins])
        return np.einsum("iax,jbx->ijab", images.conj(), images, optimize=True).real


def with_lab_units(results: dict[str, np.ndarray], unit: str | None) -> dict[str, np.ndarray]:
    """Add those per mole. A susceptibility of 1 J/T^2 is 0.1 emu."""
    if unit is None:
        return results
    joules = JOULES_IN[unit]
    factors = {
        "susceptibility": 0.1 * constants.N_A * joules,
        "magnetization": joules / BOHR_MAGNETON,
    }
    factors |= dict.fromkeys(["specific_heat", "entropy"], constants.R)
    return results | {f"lab.{name}": factor * results[name] for name, factor in factors.items()}
