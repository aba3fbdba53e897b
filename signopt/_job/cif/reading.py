"""Puts what a CIF file says of the magnetic sites into the job, so that a stored job needs no other file."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import gemmi
import numpy as np

from signopt._errors import InputError
from signopt._job.cif.atoms import Structure
from signopt._job.cif.multiplicities import without_foreign_multiplicities
from signopt._job.cif.operations import is_magnetic, operations_in
from signopt._job.cif.repairs import with_quotes
from signopt._job.crystals import FEWEST_LENGTHS, NEARLY_EQUAL, keys_of_found_symmetry, operations_of
from signopt._job.model_schema import ModelSection
from signopt._job.text import read_text, spelt_as_in, suggest
from signopt._model.crystal import Crystal, Operation
from signopt._model.ideal_places import IdealIons, RoundedIons, with_symmetric_metric


class CifFile(NamedTuple):
    crystal: dict[str, Any]  # the keys of model.crystal
    named_by: dict[str, int]  # for each magnetic label: the first entry of model.magnetic that names it
    is_magnetic: bool
    rounding: float  # the most of any magnetic site's coordinate
    warnings: list[str]


def read_cif(section: ModelSection, warn: Callable[[str], None]) -> CifFile:
    path = Path(section.cif or "")
    text = read_text(path).encode("ascii", errors="replace").decode()  # names and notes are often in no code of CIF's
    try:
        found = _parsed(
            text, tuple(section.magnetic or ()), section.cif_block, bool(section.occupancy), section.symmetry == "find"
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for warning in found.warnings:
        warn(f"{path}: {warning}")
    return found


@lru_cache(maxsize=8)  # each job of a scan reads it
def _parsed(text: str, magnetic: tuple[str, ...], name: str | None, fills_sites: bool, seeks_symmetry: bool) -> CifFile:
    block, warnings = _block_with_atoms(with_quotes(text), name), list[str]()
    structure = Structure.read(block, magnetic, fills_sites, warnings.append)
    triplets = operations_in(block, structure, warnings.append)
    operations = operations_of(triplets)
    structure = without_foreign_multiplicities(structure, operations, block, warnings.append)
    objections = structure.objections(operations)
    if objection := next((objections[atom] for atom in structure.magnetic_atoms if atom in objections), None):
        raise InputError(objection)
    ideal, ions = _idealized(structure, operations)
    if _bonds_differ(ideal, structure):
        places = [f"{label} at {(place.round(5) + 0.0).tolist()}" for label, place in ideal.listed.items()]
        if not np.array_equal(ideal.vectors, structure.vectors):
            places.insert(0, f"a, b and c of {np.linalg.norm(ideal.vectors, axis=1).round(4).tolist()}")
        warnings.append(
            f"its numbers are rounded, and are taken to mean what symmetry says: {', '.join(places[:4])}"
            f"{', ...' * (len(places) > 4)}. If a distortion is real, give it more digits"
        )
    sites = {label: place.tolist() for label, place in ideal.listed.items()}
    named_by = {atom.label: atom.named_by or 0 for atom in structure.magnetic_atoms}
    crystal: dict[str, Any] = {"vectors": ideal.vectors.tolist(), "operations": triplets, "sites": sites}
    if seeks_symmetry or len(operations) == 1 or is_magnetic(block):  # an order has less symmetry than its couplings
        crystal["found"] = keys_of_found_symmetry(ions, operations)
    rounding = max(atom.rounding.max() for atom in structure.magnetic_atoms)
    return CifFile(crystal, named_by, is_magnetic(block), rounding, warnings)


def _block_with_atoms(text: str, name: str | None) -> gemmi.cif.Block:
    try:
        blocks = [block for block in gemmi.cif.read_string(text) if block.find_values("_atom_site_fract_x")]
    except (RuntimeError, ValueError) as error:
        raise InputError(_fault_of_syntax(str(error), text)) from None
    if not (by_name := {block.name: block for block in blocks}):
        raise InputError("it lists no atoms")
    if name is None and len(blocks) > 1:
        raise InputError(f"it has several structures; choose one of {', '.join(by_name)} with model.cif_block")
    spellings = [blocks[0].name] if name is None else [name, name.removeprefix("data_")]
    if (block := next(filter(None, (by_name.get(spelt_as_in(each, by_name)) for each in spellings)), None)) is None:
        raise InputError(f"it has no structure {name!r} for model.cif_block; {suggest(str(name), by_name)}")
    if not block.find_values("_atom_site_label"):
        raise InputError("its atoms have no _atom_site_label")
    return block


def _fault_of_syntax(message: str, text: str) -> str:
    """Reword gemmi's message, which calls the file "string", and has no line for some faults."""
    if repeated := re.search(r"duplicate block name: (\S+)", message):
        headings = re.finditer(rf"(?i)(?<!\S)data_{re.escape(repeated[1])}(?!\S)", text)
        lines = " and ".join(str(text.count("\n", 0, heading.start()) + 1) for heading in headings)
        return f"lines {lines} each begin a block data_{repeated[1]}; give each block its own name"
    return "it is no whole CIF file: " + re.sub(r"^string:(?=\d)", "line ", message).removeprefix("string:").strip()


def _idealized(structure: Structure, operations: Sequence[Operation]) -> tuple[Crystal, IdealIons]:
    """Undo the rounding, first by the file's own operations, and then by any others that the atoms have."""
    orbits = structure.orbits(operations)
    members = [(atom, turn, place) for atom, orbit in orbits.items() for turn, place in orbit.items()]
    ions = RoundedIons(
        vectors=with_symmetric_metric(structure.vectors, [rotation for rotation, _ in operations]),
        metric_rounding=structure.metric_rounding,
        places=np.array([place for _, _, place in members]),
        rounding=np.array([np.abs(operations[turn].rotation) @ atom.rounding for atom, turn, _ in members]),
        elements=[atom.element for atom, _, _ in members],
        is_magnetic=np.array([atom.named_by is not None for atom, _, _ in members]),
    )
    ideal = ions.idealized(operations)
    magnetic = [(atom.label, turn) for atom, turn, _ in members if atom.named_by is not None]
    listed = {label: place for (label, turn), place in zip(magnetic, ideal.places, strict=True) if turn == 0}
    crystal = Crystal(ideal.vectors, operations, _in_their_own_cells(listed, structure), FEWEST_LENGTHS)
    return _with_thirds(crystal, structure), ideal


def _with_thirds(crystal: Crystal, structure: Structure) -> Crystal:
    """Take 0.667 for 2/3 also where no symmetry says so, if bonds then become equally long."""
    places = {}
    for atom in structure.magnetic_atoms:
        place, twelfths = crystal.listed[atom.label], np.rint(12 * crystal.listed[atom.label]) / 12
        places[atom.label] = np.where(
            np.abs(place - twelfths) <= np.minimum(atom.rounding + 1e-9, 7e-4), twelfths, place
        )
    exact = replace(crystal, listed=places)
    return exact if exact.classes[-1].length > crystal.classes[-1].length + NEARLY_EQUAL else crystal


def _in_their_own_cells(listed: dict[str, np.ndarray], structure: Structure) -> dict[str, np.ndarray]:
    """Keep each site in the cell where the file has it, and to the bit where it has not moved."""
    places = {}
    for atom in structure.magnetic_atoms:
        way = listed[atom.label] - atom.place - np.rint(listed[atom.label] - atom.place)
        places[atom.label] = np.where(np.abs(way) > 1e-11, np.round(atom.place + way, 14), atom.place)
    return places


def _bonds_differ(ideal: Crystal, structure: Structure) -> bool:
    """Tell whether the file's numbers, taken at face value, would give other ions or other couplings."""
    typed = {atom.label: atom.place for atom in structure.magnetic_atoms}
    if np.array_equal(ideal.vectors, structure.vectors) and np.array_equal([*ideal.listed.values()], [*typed.values()]):
        return False
    try:
        return Crystal(structure.vectors, ideal.operations, typed, ideal.lengths).cell.bonds != ideal.cell.bonds
    except InputError:
        return True
