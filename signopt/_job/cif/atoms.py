"""The cell and the atoms that a CIF file lists, and where symmetry operations put those."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import gemmi
import numpy as np

from signopt._errors import InputError
from signopt._job.cif.digits import coordinate_rounding, metric_rounding, stated_error
from signopt._job.cif.occupancies import OVERFULL, ListedSite, Occupancies
from signopt._job.text import suggest
from signopt._model.crystal import CLOSEST, Operation, distances, orbit_of
from signopt._model.ideal_places import on_its_symmetry_elements

CELL_TAGS = [f"_cell_length_{axis}" for axis in "abc"] + [f"_cell_angle_{name}" for name in ("alpha", "beta", "gamma")]
MULTIPLICITY_TAGS = ["?site_symmetry_multiplicity", "?symmetry_multiplicity"]


@dataclass(frozen=True, eq=False)
class Atom:
    label: str
    element: str
    place: np.ndarray  # fractional
    rounding: np.ndarray  # of each coordinate
    occupancy: float
    multiplicity: int | None  # as the file states it
    named_by: int | None  # the first entry of model.magnetic that does; None if it is not magnetic


@dataclass(frozen=True, eq=False)
class Structure:
    """A cell with its magnetic atoms, and those others that surely take up space: no hydrogen, and no partial site."""

    vectors: np.ndarray
    metric_rounding: np.ndarray
    atoms: list[Atom]

    @classmethod
    def read(
        cls, block: gemmi.cif.Block, magnetic: Sequence[str], fills_sites: bool, warn: Callable[[str], None]
    ) -> "Structure":
        try:
            parsed = gemmi.make_small_structure_from_block(block)
        except (RuntimeError, ValueError) as error:
            raise InputError(str(error)) from None
        if not parsed.cell.is_crystal() or not parsed.cell.volume > 0:
            raise InputError("it does not give all three lengths and angles of its cell")
        vectors = np.round(parsed.cell.orth.mat.transpose().tolist(), 12)
        parameters = parsed.cell.parameters
        texts = [_number_or(block.find_value(tag), value) for tag, value in zip(CELL_TAGS, parameters, strict=True)]
        sites = list(parsed.sites)
        chosen = _magnetic_rows(sites, magnetic)
        occupancies = Occupancies(_listed_sites(block, sites), vectors)
        atoms = _atoms(block, occupancies, chosen)
        rows = sorted(chosen, key=lambda row: (chosen[row], row))  # advice keeps the order that model.spin follows
        occupancies.check([occupancies.sites[row] for row in rows], magnetic, fills_sites, warn)
        return cls(vectors, metric_rounding(texts, parameters), atoms)

    @property
    def magnetic_atoms(self) -> list[Atom]:
        return [atom for atom in self.atoms if atom.named_by is not None]

    def orbits(self, operations: Sequence[Operation]) -> dict[Atom, dict[int, np.ndarray]]:
        """Return each atom's places in the cell, by the operation that gives each."""
        places = {
            atom: on_its_symmetry_elements(atom.place, atom.rounding, operations, self.vectors) for atom in self.atoms
        }
        return {atom: orbit_of(place, operations, self.vectors) for atom, place in places.items()}

    def objections(self, operations: Sequence[Operation]) -> dict[Atom, str]:
        """Say of each atom why these operations cannot be right for it, if they cannot."""
        orbits, objections = self.orbits(operations), {}
        owners = [atom for atom, orbit in orbits.items() for _ in orbit]
        places = np.array([place for orbit in orbits.values() for place in orbit.values()])
        for atom, orbit in orbits.items():
            apart = distances(orbit[0], places, self.vectors)
            apart[owners.index(atom)] = np.inf
            # SHELXL writes the order of the site's symmetry in place of its multiplicity.
            if atom.multiplicity not in (None, len(orbit), len(operations) / len(orbit)):
                objections[atom] = (
                    f"it gives {atom.label} the multiplicity {atom.multiplicity}, but its symmetry puts {len(orbit)} "
                    "in the cell. Check the space group, its origin, and the site's coordinates; if those are right, "
                    "write ? for the multiplicity"
                )
            if apart.min() < CLOSEST:
                objections[atom] = _too_close(atom, owners[apart.argmin()], apart.min())
        return objections


def _too_close(atom: Atom, other: Atom, distance: float) -> str:
    finding = f"{atom.label} lies {distance:.2f} A from {'its own image' if other is atom else other.label}"
    if atom.occupancy + other.occupancy > OVERFULL:
        return f"{finding}, which no ion can. Check the space group and its origin, and write 1/3 with four digits"
    remedy = "Move it to their centre in the file" if other is atom else "Name only one of them in model.magnetic"
    return f"{finding}: these partly occupied places share one ion, and disorder is not modelled. {remedy}"


def _number_or(text: str | None, value: float) -> str:
    return text if text and math.isfinite(gemmi.cif.as_number(text)) else repr(value)


def _listed_sites(block: gemmi.cif.Block, sites: Sequence) -> list[ListedSite]:
    labels = _unique_labels([site.label for site in sites])
    errors = [stated_error(row[1]) if row.has(1) else 0.0 for row in block.find("_atom_site_", ["label", "?occupancy"])]
    return [
        ListedSite(
            label=label,
            written_label=site.label,
            names=list(map(str.lower, _names_of(site))),
            element=site.element.name,
            place=np.array(site.fract.tolist()),
            occupancy=site.occ,
            error=error,
        )
        for label, site, error in zip(labels, sites, errors, strict=True)
    ]


def _atoms(block: gemmi.cif.Block, occupancies: Occupancies, chosen: dict[int, int]) -> list[Atom]:
    sites = occupancies.sites
    rows = list(block.find("_atom_site_", ["label", "?fract_x", "?fract_y", "?fract_z", *MULTIPLICITY_TAGS]))
    texts = [[row[column] if row.has(column) else "?" for column in range(1, 6)] for row in rows]
    numbers = np.array([list(map(gemmi.cif.as_number, cells)) for cells in texts])
    is_placed = np.isfinite(numbers[:, :3]).all(axis=1)
    for row in chosen:
        if not is_placed[row]:
            raise InputError(f"the magnetic site {sites[row].label} lacks a coordinate")
    magnetic_rounding = dict(zip(chosen, _rounding(list(chosen), texts, numbers), strict=True))

    def atom(row: int) -> Atom:
        rounding = magnetic_rounding[row] if row in chosen else _rounding([row], texts, numbers)[0]
        stated = next((int(number) for number in numbers[row, 3:] if number > 0), None)
        site = sites[row]
        return Atom(site.label, site.element, numbers[row, :3], rounding, site.occupancy, stated, chosen.get(row))

    takes_room = [occupancies.is_surely_there(site) and gemmi.Element(site.element).atomic_number > 1 for site in sites]
    return [atom(row) for row in range(len(sites)) if row in chosen or (takes_room[row] and is_placed[row])]


def _rounding(rows: list[int], texts: list[list[str]], numbers: np.ndarray) -> np.ndarray:
    coordinates = [text for row in rows for text in texts[row][:3]]
    return coordinate_rounding(coordinates, numbers[rows, :3].ravel()).reshape(-1, 3)


def _names_of(site: gemmi.SmallStructure.Site) -> list[str]:
    return [name for name in (site.element.name, site.label, site.type_symbol) if name]


def _magnetic_rows(sites: Sequence, magnetic: Sequence[str]) -> dict[int, int]:
    """Return the row of each magnetic site, with the first entry of `magnetic` that names it."""
    names = list(map(_names_of, sites))
    known, rows = [name for aliases in names for name in aliases], dict[int, int]()
    if not magnetic:
        raise InputError(f"model.magnetic is missing: name its element or its sites; {suggest('', known)}")
    for entry, wanted in enumerate(magnetic):
        if not (named := [row for row, aliases in enumerate(names) if wanted.lower() in map(str.lower, aliases)]):
            raise InputError(f"it has no {wanted!r} for model.magnetic; {suggest(wanted, known)}")
        rows = dict.fromkeys(named, entry) | rows
    return rows


def _unique_labels(labels: Sequence[str]) -> list[str]:
    """Programs that write a supercell repeat Co1, which becomes Co1, Co1_2, and so on."""
    taken, counts, unique = set(labels), Counter[str](), []
    for label in labels:
        counts[label] += 1
        numbered = label
        while counts[label] > 1 and numbered in taken:
            numbered += f"_{counts[label]}"
        taken.add(numbered)
        unique.append(numbered)
    return unique
