"""The axes in which a model's symmetries show. Axes are a rotation matrix, whose rows are the new x, y and z.

Solvers see a conserved moment as S^z, a turn by pi as the parity of S^z, and time reversal with a turn by pi about y
as real matrices. A crystal's axes are arbitrary, so those directions must first be found.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

import numpy as np
import scipy  # which loads a subpackage only when it is used

from signopt._model.operators import along, kron, real_if_possible, total_spin
from signopt._model.terms import Term, distinct_terms
from signopt._trees import Tree

Axes = tuple[tuple[float, ...], ...]
GIVEN_AXES: Axes = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
SYMMETRIC_TO = 1e-10  # of a term's largest element. A model that comes so near to a symmetry has it.
NOISE = 4 * SYMMETRIC_TO  # that is dropped after a turn


def axes_to_tree(axes: Axes) -> Tree:
    return {} if axes == GIVEN_AXES else {"axes": np.array(axes)}


def axes_from_tree(tree: Tree) -> Axes:
    return tuple(map(tuple, tree["axes"].tolist())) if "axes" in tree else GIVEN_AXES


def spin_rotation(spins: Sequence[float], rotation_vector: np.ndarray) -> np.ndarray:
    """Return D = exp(-i v . S), which turns all these spins about v, by its length."""
    alone = {spin: scipy.linalg.expm(-1j * along(spin, rotation_vector)) for spin in set(spins)}
    return reduce(kron, (alone[spin] for spin in spins))


def change_of_axes(spins: Sequence[float], axes: Axes | np.ndarray) -> np.ndarray:
    """Return the D with which an operator M reads D M D^+ in these axes."""
    return spin_rotation(spins, scipy.spatial.transform.Rotation.from_matrix(np.array(axes)).as_rotvec())


def without_noise(array: np.ndarray, noise: float | np.ndarray) -> np.ndarray:
    real, imag = (np.where(np.abs(part) > noise, part, 0) for part in (array.real, array.imag))
    return real_if_possible(real + 1j * imag)


def matrix_in(axes: Axes, matrix: np.ndarray, spins: Sequence[float]) -> np.ndarray:
    if axes == GIVEN_AXES:
        return matrix
    change = change_of_axes(spins, axes)
    image = change @ matrix @ change.conj().T
    return without_noise((image + image.conj().T) / 2, NOISE * np.abs(matrix).max())


def vectors_in(axes: Axes, vectors: np.ndarray) -> np.ndarray:
    if axes == GIVEN_AXES:
        return vectors
    return without_noise(vectors @ np.transpose(axes), NOISE * np.abs(vectors).max(axis=-1, keepdims=True))


def tensor_in(axes: Axes, tensor: np.ndarray) -> np.ndarray:
    """A tensor that conserves S^z in these axes does so to the bit, since sectors are found by comparison."""
    if axes == GIVEN_AXES:
        return tensor
    noise = NOISE * np.abs(tensor).max()
    image = without_noise(np.array(axes) @ tensor @ np.transpose(axes), noise)
    if np.abs(image - tensor).max() <= 1e-14 * np.abs(tensor).max():
        return tensor
    if abs(image[0, 0] - image[1, 1]) <= noise and abs(image[0, 1] + image[1, 0]) <= noise:
        image[1, 1], image[1, 0] = image[0, 0], -image[0, 1]
    return image


class _Terms:
    """A model's different matrices, stacked by the spins that they act on, each scaled to a largest element of 1."""

    def __init__(self, spins: Sequence[float], terms: Sequence[Term]) -> None:
        by_spins = defaultdict(list)
        for term, count in distinct_terms(terms):
            if size := np.abs(term.matrix).max():
                by_spins[tuple(spins[site] for site in term.sites)].append((term.matrix / size, count * size**2))
        self._stacks = {key: np.array([matrix for matrix, _ in entries]) for key, entries in by_spins.items()}
        self.weights = np.array([weight for entries in by_spins.values() for _, weight in entries])

    def anisotropies(self) -> np.ndarray:
        """Return for each matrix h the G with n . G . n = |[n . S, h]|^2. Its axes are those of h's symmetries."""
        parts = [np.zeros((0, 3, 3))]
        for spins, stack in self._stacks.items():
            components = total_spin(spins)
            commutators = components @ stack[:, None] - stack[:, None] @ components
            parts.append(np.einsum("naij,nbij->nab", commutators.conj(), commutators).real / len(stack[0]))
        return np.concatenate(parts)

    def are_kept_by(self, rotation_vector: np.ndarray, reverses_time: bool = False) -> bool:
        for spins, stack in self._stacks.items():
            turn = spin_rotation(spins, rotation_vector)
            turn = turn @ spin_rotation(spins, np.array([0, np.pi, 0])) if reverses_time else turn
            image = turn @ (stack.conj() if reverses_time else stack) @ turn.conj().T
            if np.abs(image - stack).max() > SYMMETRIC_TO:
                return False
        return True


def _axes_along(z: np.ndarray, towards_x: np.ndarray) -> np.ndarray:
    """Return axes with that z, or its opposite, in which the other vector has no y and no negative component."""
    z = -z if z @ towards_x < 0 else z
    y = np.cross(z, towards_x)
    if np.linalg.norm(y) <= 1e-6 * np.linalg.norm(towards_x):
        y = np.cross(z, np.eye(3)[np.abs(z).argmin()])
    y = y - (y @ z) * z
    y /= np.linalg.norm(y)
    return np.array([np.cross(y, z), y, z])


def natural_axes(spins: Sequence[float], terms: Sequence[Term], moment: np.ndarray, prefers_parity: bool) -> Axes:
    """Return axes with z along a conserved moment, or else with parity and real matrices, as far as the model has them.

    The given axes stay if they are as good. `moment` is the direction that the field couples to.
    """
    matrices = _Terms(spins, terms)
    anisotropies, z = matrices.anisotropies(), np.array(GIVEN_AXES[2])
    if matrices.are_kept_by(z):  # by one radian, and so by any angle
        return GIVEN_AXES
    softest = np.linalg.eigh(anisotropies.sum(axis=0))[1][:, 0]
    if matrices.are_kept_by(softest):
        return tuple(map(tuple, _axes_along(softest, moment).tolist()))

    def merit(axes: np.ndarray) -> tuple[int, bool]:
        has_parity, is_real = matrices.are_kept_by(np.pi * axes[2]), matrices.are_kept_by(np.pi * axes[1], True)
        return has_parity + is_real, has_parity if prefers_parity else is_real

    # An axis of all terms is one of any sum of their anisotropies. Unlike weights keep that sum from being isotropic.
    weights = np.random.default_rng(0).uniform(0.2, 1, len(anisotropies))
    directions = sorted(np.linalg.eigh(np.tensordot(weights, anisotropies, 1))[1].T, key=lambda way: -abs(way @ moment))
    candidates = [np.array([np.cross(y, z), y, z]) for z, y in itertools.permutations(directions, 2)]
    return tuple(map(tuple, max([np.eye(3), *candidates], key=merit).tolist()))


def axes_of_free_turns(spins: Sequence[float], terms: Sequence[Term]) -> np.ndarray:
    """Return the axes about which a turn by any angle keeps each term: none, one, or three."""
    matrices = _Terms(spins, terms)
    candidates = np.linalg.eigh(matrices.anisotropies().sum(axis=0))[1].T
    candidates *= np.sign(candidates @ [1, np.e, np.pi**2])[:, None]  # the same on every machine
    return candidates[list(map(matrices.are_kept_by, candidates))]


def least_anisotropic_axes(spins: Sequence[float], terms: Sequence[Term]) -> Axes:
    """Return axes with z along the moment that these terms come nearest to conserving."""
    matrices = _Terms(spins, terms)
    total = np.tensordot(matrices.weights, matrices.anisotropies(), 1)
    values, vectors = np.linalg.eigh(total)
    if total[2, 2] - values[0] <= 1e-9 * values[-1] + SYMMETRIC_TO**2 * matrices.weights.sum():
        return GIVEN_AXES
    return tuple(map(tuple, _axes_along(vectors[:, 0], np.array(GIVEN_AXES[2])).tolist()))
