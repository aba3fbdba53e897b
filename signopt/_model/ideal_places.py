"""Undoes the rounding of a crystal's numbers, where symmetry says what they stand for.

Bonds are named by their length, so 0.3333 for 1/3 would split one coupling into two.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import spglib

from signopt._model.crystal import SAME_PLACE, Operation, nearest_among

EXACT = 1e-9
WIDEST_SEARCH = 0.4  # angstroms; the tolerance of spglib, which must stay well below any distance between atoms


def on_its_symmetry_elements(
    place: np.ndarray, rounding: np.ndarray, operations: Sequence[Operation], vectors: np.ndarray
) -> np.ndarray:
    """Return the nearest place that all operations keep which move this one by no more than its rounding."""
    changes = np.array([rotation - np.eye(3) for rotation, _ in operations])
    ways = _shortest(changes @ place + [shift for _, shift in operations])
    is_within_rounding = (np.abs(ways) <= np.abs(changes) @ rounding + EXACT).all(axis=1)
    keeps = is_within_rounding | (np.linalg.norm(ways @ vectors, axis=1) < SAME_PLACE)
    to_fractions = np.linalg.inv(vectors.T)
    step = np.linalg.lstsq(changes[keeps].reshape(-1, 3) @ to_fractions, -ways[keeps].ravel(), rcond=1e-3)[0]
    return place + to_fractions @ step


def with_symmetric_metric(vectors: np.ndarray, rotations: Sequence[np.ndarray]) -> np.ndarray:
    """Return the vectors whose scalar products are the mean over the rotations. They keep x along a."""
    metric = vectors @ vectors.T
    mean = np.mean([rotation.T @ metric @ rotation for rotation in rotations], axis=0)
    return vectors if np.abs(mean - metric).max() < EXACT * metric.max() else np.linalg.cholesky(mean).round(12)


def group_number(operations: Sequence[Operation]) -> int | None:
    """Return the number of their space group in the International Tables, in any setting."""
    rotations, shifts = (np.array(parts) for parts in zip(*operations, strict=True))
    if (rotations % 1).any():  # which spglib cannot take
        return None
    vectors = with_symmetric_metric(np.diag([5.0, 6, 7]), list(rotations))
    found = _from_spglib(spglib.get_spacegroup_type_from_symmetry, rotations, shifts, vectors)
    return found.number if found else None


def _from_spglib(function: Callable[..., Any], *arguments: Any) -> Any:
    """Return None where it fails. Newer versions raise an error instead, or warn that they will."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        try:
            return function(*arguments)
        except getattr(spglib, "SpglibError", ()):
            return None


def _shortest(ways: np.ndarray) -> np.ndarray:
    return ways - np.rint(ways)


class _Mapping(NamedTuple):
    """An operation, as the ions follow it: rotation x_i + shift = x[partners[i]] + cells[i], up to rounding."""

    rotation: np.ndarray
    partners: np.ndarray
    cells: np.ndarray

    def shifts(self, places: np.ndarray) -> np.ndarray:
        """Return the shift that each ion asks for."""
        return places[self.partners] + self.cells - places @ self.rotation.T

    def carried_back(self, places: np.ndarray) -> np.ndarray:
        """Return where each ion should be, to judge by its partner."""
        shifts = self.shifts(places)
        return places + (shifts - shifts.mean(axis=0)) @ np.linalg.inv(self.rotation).T


class IdealIons(NamedTuple):
    """A cell and its magnetic ions, with their symmetry: each of the turns, followed by each translation."""

    vectors: np.ndarray
    places: np.ndarray
    group: str = ""
    turns: Sequence[Operation] = ()
    translations: Sequence[np.ndarray] = ()

    @property
    def operations(self) -> list[Operation]:
        return with_translations(self.turns, self.translations)


def with_translations(turns: Sequence[Operation], translations: Sequence[np.ndarray]) -> list[Operation]:
    return [Operation(rotation, shift + translation) for translation in translations for rotation, shift in turns]


@dataclass(frozen=True, eq=False)
class RoundedIons:
    """All ions of a cell. Every one of them has a say in what the symmetry may be, but only magnetic ones are moved."""

    vectors: np.ndarray
    metric_rounding: np.ndarray
    places: np.ndarray
    rounding: np.ndarray  # of each coordinate
    elements: list[str]
    is_magnetic: np.ndarray

    def idealized(self, known: Sequence[Operation]) -> IdealIons:
        """Return the vectors and the magnetic places that have all the symmetry which the rounding allows."""
        typed = self.places[self.is_magnetic]
        group, translations, rotations = self._rough_symmetry()
        shifting = list(self._within_rounding(np.eye(3), translations))
        tried = (next(self._within_rounding(rotation, shift + translations), None) for rotation, shift in rotations)
        turning = [mapping for mapping in tried if mapping]
        places = typed
        for mappings in filter(None, (shifting, turning)):
            places = np.mean([mapping.carried_back(places) for mapping in mappings], axis=0)
        required = [*shifting, *turning, *(self._mapping(*operation) for operation in known)]
        if not turning or any(np.ptp(mapping.shifts(places), axis=0).max() > EXACT for mapping in required):
            return IdealIons(self.vectors, typed)  # the operations that rounding allows, one by one, are no group
        vectors = with_symmetric_metric(self.vectors, [mapping.rotation for mapping in turning])
        places = _with_the_same_origin(places, typed, known)
        is_whole = len(turning + shifting) == len(rotations) + len(translations)
        turns = [Operation(mapping.rotation, mapping.shifts(places)[0]) for mapping in turning]
        steps = [mapping.shifts(places)[0] for mapping in shifting]
        return IdealIons(vectors, places, group if is_whole else f"of a subgroup of {group}", turns, steps)

    def _rough_symmetry(self) -> tuple[str, np.ndarray, list[Operation]]:
        """Return the group, its translations, and an operation for each rotation. Some may lie beyond the rounding.

        They come from the standard cell, since a larger one, such as a rectangle on a hexagonal lattice, hides some.
        """
        lengths = np.linalg.norm(self.vectors, axis=1)
        reach = 3 * (self.rounding @ lengths).max() + (self.metric_rounding / lengths).max()
        cell = self.vectors, self.places, np.unique(self.elements, return_inverse=True)[1]
        if (found := _from_spglib(spglib.get_symmetry_dataset, cell, min(reach, WIDEST_SEARCH))) is None:
            return "", np.zeros((1, 3)), []
        standard = _from_spglib(spglib.get_symmetry_from_database, found.hall_number)
        forth, origin = found.transformation_matrix, found.origin_shift
        back, by_rotation = np.linalg.inv(forth), dict[bytes, Operation]()
        for rotation, shift in zip(standard["rotations"], standard["translations"], strict=True):
            operation = Operation(back @ rotation @ forth, back @ (rotation @ origin + shift - origin))
            by_rotation.setdefault(rotation.tobytes(), operation)
        translations = found.translations[(found.rotations == np.eye(3)).all(axis=(1, 2))]
        return found.international, translations, list(by_rotation.values())

    def _within_rounding(self, rotation: np.ndarray, shifts: Iterable[np.ndarray]) -> Iterator[_Mapping]:
        """Yield those of the operations that the cell and all magnetic ions follow, as far as their digits tell."""
        metric, moduli = self.vectors @ self.vectors.T, np.abs(rotation)
        slack = moduli.T @ self.metric_rounding @ moduli + self.metric_rounding + EXACT * metric.max()
        if (np.abs(rotation.T @ metric @ rotation - metric) > slack).any():
            return
        places, rounding = self.places[self.is_magnetic], self.rounding[self.is_magnetic]
        for mapping in (self._mapping(rotation, shift) for shift in shifts):
            wanted, slack = mapping.shifts(places), rounding[mapping.partners] + rounding @ moduli.T
            if ((wanted - slack).max(axis=0) <= (wanted + slack).min(axis=0) + EXACT).all():
                yield mapping

    @cached_property
    def _nearest_ion(self) -> Callable[[np.ndarray], np.ndarray]:
        return nearest_among(self.places[self.is_magnetic], self.vectors)

    def _mapping(self, rotation: np.ndarray, shift: np.ndarray) -> _Mapping:
        places = self.places[self.is_magnetic]
        images = places @ rotation.T + shift
        partners = self._nearest_ion(images)
        return _Mapping(rotation, partners, np.rint(images - places[partners]))


def _with_the_same_origin(places: np.ndarray, typed: np.ndarray, known: Sequence[Operation]) -> np.ndarray:
    """Shift them, as far as the known operations leave that free, so that an ion at 0 does not leave its cell."""
    is_zero = typed == 0
    drift = ((places - typed) * is_zero).sum(axis=0) / np.maximum(1, is_zero.sum(axis=0))
    return places - np.mean([rotation for rotation, _ in known], axis=0) @ drift
