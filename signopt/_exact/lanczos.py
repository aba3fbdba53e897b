"""The Lanczos recursion from one random vector r in one sector. It gives <r| f(H) |r> for any smooth f."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg

from signopt._exact.products import Operator, Sector
from signopt._model.quantities import Quantity
from signopt._model.terms import Term
from signopt._statistics.seeds import seed_sequence
from signopt._tasks import pulse

STEPS_BETWEEN_CHECKS = 4  # at first; they grow dearer, and so rarer
SHORTER = 0.8  # of the steps, for a test of those that did not converge


@dataclass(frozen=True, eq=False)
class Recipe:
    spins: Sequence[float]
    hamiltonians: Mapping[int, Sequence[Term]]  # by variant; see signopt._exact.nearby_fields
    quantities: Sequence[Quantity]  # measured with the model's
    temperature: float  # at which ln Z is to converge
    tolerance: float
    most_steps: int

    @cached_property
    def dtype(self) -> type:
        terms = (term for terms in self.hamiltonians.values() for term in terms)
        return complex if any(term.matrix.imag.any() for term in terms) else float


def ritz_pairs(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the energies, and the states as columns of factors for the recursion's vectors."""
    return np.linalg.eigh(np.diag(steps[:, 0]) + np.diag(steps[:-1, 1], -1))


class Ritz(NamedTuple):
    """<r| exp(-beta H) |r> = sum of weights exp(-beta energies). With an operator before |r>, take its `overlaps`."""

    energies: np.ndarray
    weights: np.ndarray
    overlaps: np.ndarray  # by quantity

    @classmethod
    def of(cls, steps: np.ndarray) -> "Ritz":
        energies, vectors = ritz_pairs(steps)
        return cls(energies, vectors[0] ** 2, vectors[0] * (steps[:, 2:].T @ vectors))

    def log_partition(self, temperature: float) -> float:
        return float(np.logaddexp.reduce(np.log(self.weights + 1e-300) - self.energies / temperature))


@lru_cache(maxsize=1)
def _operators(recipe: Recipe, spin_z: float | None, variant: int) -> tuple[Sector, list[Operator]]:
    """A rank's next task mostly needs the same."""
    sector = Sector(recipe.spins, spin_z)
    measured = [] if variant else [quantity.terms for quantity in recipe.quantities]
    return sector, [Operator(sector, terms, recipe.dtype) for terms in [recipe.hamiltonians[variant], *measured]]


def seed_of_vector(seed: int, spin_z: float | None, number: int) -> np.random.SeedSequence:
    return seed_sequence(seed, f"lanczos {spin_z} {number}")


def random_vector(seed: np.random.SeedSequence, size: int, dtype: type) -> np.ndarray:
    """Elements of one modulus give the diagonal of any operator without noise."""
    phases = np.array([1, -1, 1j, -1j] if dtype is complex else [1, -1]) / np.sqrt(size)
    return phases[np.random.default_rng(seed).integers(len(phases), size=size, dtype="u1")]


def recursion(recipe: Recipe, spin_z: float | None, variant: int, seed: np.random.SeedSequence) -> np.ndarray:
    """Return for each step j the diagonal element, the next off-diagonal one, and <r| O |v_j> for each quantity."""
    sector, (hamiltonian, *operators) = _operators(recipe, spin_z, variant)
    vector = random_vector(seed, sector.size, recipe.dtype)
    images: np.ndarray = np.zeros((len(operators), sector.size), recipe.dtype)
    for image, operator, quantity in zip(images, operators, recipe.quantities, strict=False):
        operator.add_product(image, vector)
        for weights in quantity.squares:
            image += sector.diagonal(weights) ** 2 * vector
    steps = lanczos_steps(hamiltonian, vector, recipe)
    return np.array([[*step, *(np.vdot(image, each).real for image in images)] for each, *step in steps])


def lanczos_steps(
    hamiltonian: Operator, vector: np.ndarray, recipe: Recipe
) -> Iterator[tuple[np.ndarray, float, float]]:
    """Yield each vector, which the next step overwrites, with its diagonal element and the next off-diagonal one."""
    following, steps, last_check = np.zeros_like(vector), list[list[float]](), np.inf
    add_multiple = scipy.linalg.get_blas_funcs("axpy", [vector])
    while len(steps) < recipe.most_steps:
        hamiltonian.add_product(following, vector)
        diagonal = np.vdot(vector, following).real
        following = add_multiple(vector, following, a=-diagonal)
        across = np.sqrt(np.vdot(following, following).real)
        steps.append([diagonal, across])
        yield vector, diagonal, across
        if across <= 1e-9 * max(abs(steps[0][0]), steps[0][1]):  # the vectors span all that H can reach
            break
        if len(steps) % (STEPS_BETWEEN_CHECKS * (1 + len(steps) // 64)) == 0:
            check = Ritz.of(np.array(steps)).log_partition(recipe.temperature)
            if abs(check - last_check) < recipe.tolerance:
                break
            last_check = check
        following *= 1 / across
        vector *= -across
        vector, following = following, vector
        pulse()
