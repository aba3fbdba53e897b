"""The magnetic sites of a crystal, and its bonds, sorted by length and by symmetry."""

import itertools
import string
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # which loads a subpackage only when it is used

from signopt._errors import InputError
from signopt._model.unit_cell import CellBond, Offset, UnitCell

SAME_PLACE, SAME_LENGTH = 0.05, 1e-3  # in angstroms
CLOSEST = 0.9  # angstroms; only hydrogen comes closer to another atom

Link = tuple[int, int, Offset]  # a site, and a site of the cell at that offset


class Operation(NamedTuple):
    """x -> rotation x + shift, in fractional coordinates. In a cell of less symmetry, a rotation may hold fractions."""

    rotation: np.ndarray
    shift: np.ndarray


class Site(NamedTuple):
    label: str
    place: np.ndarray  # fractional
    turn: int  # the operation that carries the listed site of this label to it


class BondClass(NamedTuple):
    """The bonds that the symmetry relates. A coupling is given for the first."""

    name: str
    length: float
    bonds: list[CellBond]
    keeping: list[int]  # the operations that leave the first as it is
    reversing: list[int]  # and those that exchange its ends


def orbit_of(place: np.ndarray, operations: Sequence[Operation], vectors: np.ndarray) -> dict[int, np.ndarray]:
    """Return a place's images, by the first operation that gives each. A rounded 0.3333 is moved onto its axis."""
    images = np.array([rotation @ place + shift for rotation, shift in operations])
    ways = images - place - np.rint(images - place)
    place = place + ways[np.linalg.norm(ways @ vectors, axis=1) < SAME_PLACE].mean(axis=0)
    orbit: dict[int, np.ndarray] = {}
    for number, (rotation, shift) in enumerate(operations):
        image = np.round(rotation @ place + shift, 12) % 1
        if not orbit or distances(image, np.array(list(orbit.values())), vectors).min() > SAME_PLACE:
            orbit[number] = image
    return orbit


def distances(place: np.ndarray, others: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return the distance to that image of each of the others which is nearest in fractional coordinates."""
    return np.linalg.norm((others - place - np.rint(others - place)) @ vectors, axis=-1)


def nearest_among(places: np.ndarray, vectors: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function that tells for each of some points which of these places it lies on, in any cell."""
    lengths = np.linalg.norm(vectors, axis=1)
    tree = scipy.spatial.KDTree(places % 1 * lengths % lengths, boxsize=lengths)  # twice, since -1e-20 % 1 is 1
    return lambda points: tree.query(points * lengths)[1]


def _cartesian(rotation: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return vectors.T @ rotation @ np.linalg.inv(vectors.T)


def strain_of(rotation: np.ndarray, vectors: np.ndarray) -> float:
    """Return the largest share by which it changes a length, which is 0 if it fits the cell."""
    return float(np.abs(np.linalg.svd(_cartesian(rotation, vectors), compute_uv=False) - 1).max())


@dataclass(frozen=True, eq=False)
class Crystal:
    vectors: np.ndarray  # in angstroms
    operations: Sequence[Operation]  # the identity comes first
    listed: dict[str, np.ndarray]  # one site for each label
    lengths: int  # so many of the shortest make bonds
    found: Sequence[Operation] = ()  # a larger group. It relates bonds and sites, but neither makes nor numbers them.

    @cached_property
    def _symmetry(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the rotations and the shifts of all operations, each once. The crystal's own come first."""
        rotations, shifts = (np.array(parts) for parts in zip(*self.operations, *self.found, strict=True))
        is_new = np.ones(len(shifts), bool)
        for number, (rotation, shift) in enumerate(self.operations if self.found else ()):
            is_like = np.isclose(rotations, rotation).all(axis=(1, 2))
            is_new[number + 1 :] &= ~(is_like & (distances(shift, shifts, self.vectors) < SAME_PLACE))[number + 1 :]
        return rotations[is_new], shifts[is_new]

    @cached_property
    def turns(self) -> list[np.ndarray]:
        """The cell's lengths and angles are rounded, so each is replaced by the nearest orthogonal matrix."""
        rotations, which = np.unique(self._symmetry[0], axis=0, return_inverse=True)
        turns = []
        for rotation in rotations:
            if strain_of(rotation, self.vectors) > 0.01:
                raise InputError("model.cif: its symmetry operations do not fit its cell's lengths and angles")
            left, _, right = np.linalg.svd(_cartesian(rotation, self.vectors))
            turns.append(np.where(np.abs(left @ right) > 1e-12, left @ right, 0))
        return [turns[number] for number in which.ravel()]

    @cached_property
    def sites(self) -> list[Site]:
        sites: list[Site] = []
        for label, place in self.listed.items():
            if twins := [site.label for site in sites if distances(place, site.place, self.vectors) < 10 * SAME_PLACE]:
                raise InputError(f"model.cif: the magnetic sites {twins[0]} and {label} lie in one place")
            sites += [Site(label, at, turn) for turn, at in orbit_of(place, self.operations, self.vectors).items()]
        return sites

    @cached_property
    def _places(self) -> np.ndarray:
        return np.array([site.place for site in self.sites])

    @cached_property
    def _nearest_site(self) -> Callable[[np.ndarray], np.ndarray]:
        return nearest_among(self._places, self.vectors)

    def _images(self, site: int, offset: Offset = (0, 0, 0)) -> tuple[np.ndarray, np.ndarray]:
        """Return for each operation: the site that this one becomes, and its cell."""
        rotations, shifts = self._symmetry
        moved = rotations @ (self._places[site] + offset) + shifts
        ways = moved - self._places[becomes := self._nearest_site(moved)]
        if np.linalg.norm((ways - np.rint(ways)) @ self.vectors, axis=1).max() > SAME_PLACE:
            raise InputError("model.cif: its list of symmetry operations is not a whole group; is it cut?")
        return becomes, np.rint(ways).astype(int)

    def keeping_site(self, site: int) -> list[int]:
        return np.flatnonzero(self._images(site)[0] == site).tolist()

    @cached_property
    def prototypes(self) -> dict[int, tuple[int, int]]:
        """Return for each site the first that is like it, and the first operation that carries that to it."""
        prototypes: dict[int, tuple[int, int]] = {}
        for site in (site for site in range(len(self.sites)) if site not in prototypes):
            for turn, image in enumerate(self._images(site)[0].tolist()):
                prototypes.setdefault(image, (site, turn))
        return prototypes

    def way_of(self, first: int, second: int, offset: Offset) -> np.ndarray:
        return (self._places[second] + offset - self._places[first]) @ self.vectors

    def rounding_of_length(self, bonds: BondClass, rounding: float) -> float:
        """Return how far their length may change, if each coordinate that symmetry leaves free moves by so much."""
        _, first, second, offset, *_ = bonds.bonds[0]
        slopes = self.vectors @ self.way_of(first, second, offset) / bonds.length
        freedoms = (self._symmetry[0][self.keeping_site(site)].mean(axis=0) for site in (first, second))
        return 0 if first == second else rounding * sum(np.abs(slopes @ free).sum() for free in freedoms)

    def _links_within(self, radius: float) -> list[tuple[float, Link]]:
        reach = np.ceil(radius * np.linalg.norm(np.linalg.inv(self.vectors), axis=0)).astype(int) + 1
        offsets, links = np.array(list(itertools.product(*(range(-most, most + 1) for most in reach)))), []
        for first in dict.fromkeys(first for first, _ in self.prototypes.values()):
            lengths = np.linalg.norm((self._places[:, None] + offsets - self._places[first]) @ self.vectors, axis=2)
            for second, cell in np.argwhere((lengths > 0) & (lengths < radius)).tolist():
                links.append((float(lengths[second, cell]), (first, second, tuple(offsets[cell].tolist()))))
        return sorted(links)

    def lengths_up_to(self, radius: float) -> int:
        return len(_starts_of_shells(self._links_within(radius)))

    def _shells(self) -> list[list[tuple[float, Link]]]:
        radius = (abs(np.linalg.det(self.vectors)) / len(self.sites)) ** (1 / 3)
        while True:
            links = self._links_within(radius := 1.3 * radius)
            if len(starts := _starts_of_shells(links)) > self.lengths:
                return [links[start:end] for start, end in itertools.pairwise(starts[: self.lengths + 1])]

    def _images_of(self, link: Link) -> list[Link]:
        (firsts, own_cells), (seconds, cells) = self._images(link[0]), self._images(*link[1:])
        return list(zip(firsts.tolist(), seconds.tolist(), map(tuple, (cells - own_cells).tolist()), strict=True))

    def _class_of(self, link: Link, name: str) -> BondClass:
        images, turn_of = self._images_of(link), dict[Link, int]()
        for number, image in enumerate(images):
            if reversed_link(image) not in turn_of:
                turn_of.setdefault(image, number)
        keeping, reversing = (
            [n for n, image in enumerate(images) if image == wanted] for wanted in (link, reversed_link(link))
        )
        bonds = [CellBond(name, *image, turn) for image, turn in turn_of.items()]
        return BondClass(name, float(np.linalg.norm(self.way_of(*link))), bonds, keeping, reversing)

    @cached_property
    def classes(self) -> list[BondClass]:
        classes, seen = [], set[Link]()
        for number, shell in enumerate(self._shells(), start=1):
            firsts = []
            for link in sorted((link for _, link in shell), key=_simplest_first):
                if link not in seen:
                    firsts.append(link)
                    seen |= {either for image in self._images_of(link) for either in (image, reversed_link(image))}
            letters = _letters() if len(firsts) > 1 else [""]
            classes += [
                self._class_of(link, f"J{number}{letter}") for link, letter in zip(firsts, letters, strict=False)
            ]
        return classes

    @cached_property
    def cell(self) -> UnitCell:
        bonds = [bond for bond_class in self.classes for bond in bond_class.bonds]
        zeros = {bond_class.name: 0.0 for bond_class in self.classes}
        positions = (self._places @ self.vectors).tolist()
        return UnitCell(self.vectors.tolist(), positions, bonds, default_couplings=zeros, turns=self.turns)

    def allowed_part(self, tensor: np.ndarray, keeping: Sequence[int], reversing: Sequence[int] = ()) -> np.ndarray:
        """Average a tensor over the operations. Spins are axial vectors, but their sign cancels in a tensor of two."""
        images = [self.turns[number] @ tensor @ self.turns[number].T for number in keeping]
        return np.mean(images + [self.turns[number] @ tensor.T @ self.turns[number].T for number in reversing], axis=0)


def _starts_of_shells(links: list[tuple[float, Link]]) -> np.ndarray:
    return np.flatnonzero(np.diff([length for length, _ in links], prepend=0) > SAME_LENGTH)


def _letters() -> Iterator[str]:
    """Yield a to z, and then aa, ab, and so on."""
    for count in itertools.count(1):
        yield from map("".join, itertools.product(string.ascii_lowercase, repeat=count))


def reversed_link(link: Link) -> Link:
    return link[1], link[0], tuple(-step for step in link[2])


def _simplest_first(link: Link) -> tuple:
    return link[0], sum(map(abs, link[2])), link[1], [-step for step in link[2]]
