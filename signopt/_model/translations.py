"""The translations round a lattice's periodic directions, and the pairs of spins that they carry into each other."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from signopt._model.spin_model import SpinModel


@dataclass(frozen=True, eq=False)
class Translations:
    """A product of cyclic groups, so that a Fourier transform serves a tilted cell too. A bond list has only 1."""

    periods: tuple[int, ...]
    spin_at: np.ndarray  # by orbit, and translation of its first spin

    @classmethod
    def of(cls, model: SpinModel) -> "Translations":
        lattice = model.lattice
        if lattice is None or lattice.is_open.all():
            return cls((1,), np.arange(len(model.spins))[:, None])
        periods, change = _diagonal_form(lattice.supercell.vectors[~lattice.is_open])
        around, across = np.split(lattice.cells @ change, [len(periods)], axis=1)
        shifts = np.ravel_multi_index(tuple(around.T), periods, mode="wrap")
        cell_at = np.lexsort([shifts, *across.T]).reshape(-1, 1, np.prod(periods))
        sites = np.arange(len(lattice.cell.positions))[:, None]
        return cls(periods, (len(sites) * cell_at + sites).reshape(-1, cell_at.shape[-1]))

    def __len__(self) -> int:
        return self.spin_at.shape[1]

    @cached_property
    def _orbit_and_shift(self) -> tuple[np.ndarray, np.ndarray]:
        return np.divmod(np.argsort(self.spin_at.ravel()), len(self))

    def _joined(self, first: np.ndarray, second: np.ndarray, sign: int) -> np.ndarray:
        """Return the translations first + sign * second."""
        parts = zip(np.unravel_index(first, self.periods), np.unravel_index(second, self.periods), strict=True)
        return np.ravel_multi_index(tuple(one + sign * other for one, other in parts), self.periods, mode="wrap")

    def keys_of(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return a number for each ordered pair of spins, which it shares with its translations."""
        orbit, shift = self._orbit_and_shift
        apart = self._joined(shift[second], shift[first], -1)
        return (orbit[first] * len(self.spin_at) + orbit[second]) * len(self) + apart

    def parts_of(self, keys: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the two orbits, and the translation between the two spins."""
        return np.unravel_index(keys, (len(self.spin_at), *self.spin_at.shape))

    def pairs_with(self, key: int) -> np.ndarray:
        first, second, apart = self.parts_of(np.array(key))
        return np.column_stack(
            [self.spin_at[first], self.spin_at[second, self._joined(np.arange(len(self)), apart, 1)]]
        )


def _diagonal_form(vectors: np.ndarray) -> tuple[tuple[int, ...], np.ndarray]:
    """Return periods, and a change of whole coordinates after which these vectors span just those along the first axes.

    It is Euclid's algorithm on rows and columns, as for Smith's normal form.
    """
    rows, change = vectors.copy(), np.eye(vectors.shape[1], dtype=int)
    for pivot in range(len(rows)):
        while not rows[pivot, pivot] or rows[pivot, pivot + 1 :].any() or rows[pivot + 1 :, pivot].any():
            sizes = np.where(rows[pivot:, pivot:], np.abs(rows[pivot:, pivot:]), np.inf)
            row, column = np.add(pivot, np.unravel_index(sizes.argmin(), sizes.shape))
            rows[[pivot, row]] = rows[[row, pivot]]
            for matrix in (rows, change):
                matrix[:, [pivot, column]] = matrix[:, [column, pivot]]
            rows[pivot + 1 :] -= np.outer(rows[pivot + 1 :, pivot] // rows[pivot, pivot], rows[pivot])
            quotients = rows[pivot, pivot + 1 :] // rows[pivot, pivot]
            for matrix in (rows, change):
                matrix[:, pivot + 1 :] -= np.outer(matrix[:, pivot], quotients)
    return tuple(np.abs(rows.diagonal()).tolist()), change


@dataclass(frozen=True, eq=False)
class PairClasses:
    """A class is a pair of spins with its translations. Of a pair and its reverse, that with the lower key counts."""

    translations: Translations
    keys: np.ndarray  # ascending

    @classmethod
    def of(cls, translations: Translations, pairs: np.ndarray) -> "PairClasses":
        return cls(translations, np.unique(_lower_keys(translations, pairs)))

    def __len__(self) -> int:
        return len(self.keys)

    def numbers_of(self, pairs: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.keys, _lower_keys(self.translations, pairs))

    @cached_property
    def examples(self) -> np.ndarray:
        """Return one pair of each."""
        first, second, apart = self.translations.parts_of(self.keys)
        return np.column_stack([self.translations.spin_at[first, 0], self.translations.spin_at[second, apart]])

    @cached_property
    def sizes(self) -> np.ndarray:
        """Return how many ordered pairs each stands for."""
        has_a_reverse = self.translations.keys_of(*self.examples.T[::-1]) != self.keys
        return len(self.translations) * (1 + has_a_reverse)


def _lower_keys(translations: Translations, pairs: np.ndarray) -> np.ndarray:
    return np.minimum(translations.keys_of(*pairs.T), translations.keys_of(*pairs.T[::-1]))
