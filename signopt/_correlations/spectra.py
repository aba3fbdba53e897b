"""The correlators' means from eigenstates."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
from scipy import special

from signopt._correlations.correlators import Correlators, Section
from signopt._model.matrices import dense_block, hamiltonian_of, matrix_of, sectors_of, total_spin_z
from signopt._model.quantities import Quantity
from signopt._model.spin_model import SpinModel
from signopt._tasks import pulse


class SectorTraces:
    """Tr(exp(-H / T) O) for each correlator, over one sector, by temperature. Energies count from `lowest`."""

    def __init__(self, correlators: Correlators, temperatures: Sequence[float], lowest: float) -> None:
        self._correlators, self._betas, self.lowest = correlators, 1 / np.asarray(temperatures, float), lowest
        self.partition = np.zeros(len(temperatures))
        self.sections = {name: np.zeros((len(temperatures), *shape)) for name, shape in correlators.shapes.items()}

    def boltzmann(self, energies: np.ndarray, share: float = 1) -> np.ndarray:
        """Return exp(-share E / T), by temperature and level."""
        return np.exp(-share * np.outer(self._betas, energies - self.lowest))

    def set_equal_times(self, momentum: int, wave: np.ndarray, populations: np.ndarray) -> None:
        """Take the value of A in each state of the basis of S^z, and their weights by temperature."""
        if Section.POWERS in self.sections:
            self.sections[Section.POWERS][:, momentum] = populations @ np.abs(wave[:, None]) ** [2, 4]
        if Section.STATIC in self.sections:
            self.sections[Section.STATIC][:, momentum, 1:] = populations @ np.column_stack([wave.real, wave.imag])

    def set_lags(self, momentum: int, after: np.ndarray, before: np.ndarray, squares: np.ndarray) -> None:
        """Take the |<m| A |n>|^2, with the energies of the states m and n."""
        self._count_from(min(self.lowest, after.min()))  # A |r> may reach a level that a Lanczos vector r lacks
        after, before = after - self.lowest, before - self.lowest
        for row, beta in enumerate(self._betas):
            if slices := self._correlators.slices:
                times = np.linspace(0, beta / 2, slices + 1)
                late, early = np.exp(-np.outer(times, after)), np.exp(-np.outer(beta - times, before))
                self.sections[Section.IN_TIME][row, momentum] = ((late @ squares) * early).sum(axis=1)
            if Section.STATIC in self.sections:
                kernel = special.exprel(-beta * np.abs(np.subtract.outer(after, before)))
                kernel *= np.maximum.outer(np.exp(-beta * after), np.exp(-beta * before))
                self.sections[Section.STATIC][row, momentum, 0] = np.vdot(kernel, squares)
            pulse()

    def _count_from(self, lowest: float) -> None:
        factors, self.lowest = np.exp(-self._betas * (self.lowest - lowest)), lowest
        self.partition = self.partition * factors
        for traces in self.sections.values():
            traces *= factors[:, None, None]

    def as_rows(self) -> np.ndarray:
        """Return for each temperature the logarithm of a factor, the partition function, and the vector."""
        return np.column_stack([-self._betas * self.lowest, self.partition, self._correlators.joined(self.sections)])


def on_one_scale(rows: np.ndarray) -> np.ndarray:
    """Take `as_rows` of several sectors, along the first axis. Return the rest of each, times its factor."""
    return rows[..., 1:] * np.exp(rows[..., :1] - rows[..., :1].max(axis=0))


def exact_vectors(model: SpinModel, correlators: Correlators, temperatures: Sequence[float]) -> np.ndarray:
    """Return the correlators' vector by temperature, from a full diagonalization."""
    hamiltonian, rows = hamiltonian_of(model), []
    operators = [matrix_of(Quantity("", terms), model.spins) for terms in correlators.pair_operators()]
    spin_z = np.array([total_spin_z(model.spins, weights) for weights in np.eye(len(model.spins))])
    for states in sectors_of(hamiltonian):
        energies, vectors = scipy.linalg.eigh(dense_block(hamiltonian, states), overwrite_a=True, driver="evd")
        traces = SectorTraces(correlators, temperatures, energies[0])
        weights = traces.boltzmann(energies)
        traces.partition, populations = weights.sum(axis=1), weights @ np.abs(vectors.T) ** 2
        for number, operator in enumerate(operators):
            by_level = np.vecdot(vectors.T, (operator[states][:, states] @ vectors).T).real
            traces.sections[Section.PAIRS].reshape(len(temperatures), -1)[:, number] = weights @ by_level
            pulse()
        for momentum, wave in enumerate(correlators.waves.T @ spin_z[:, states]):
            traces.set_equal_times(momentum, wave, populations)
            if correlators.has_lags:
                traces.set_lags(momentum, energies, energies, _squared_elements(vectors, wave))
        rows.append(traces.as_rows())
    totals = on_one_scale(np.array(rows)).sum(axis=0)
    return totals[:, 1:] / totals[:, :1]


def _squared_elements(vectors: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """Real vectors take real products, which need half the work."""
    parts = [diagonal] if np.iscomplexobj(vectors) else [part for part in (diagonal.real, diagonal.imag) if part.any()]
    squares = np.zeros(vectors.shape)
    for part in parts:
        squares += np.abs(vectors.conj().T @ (part[:, None] * vectors)) ** 2
    return squares
