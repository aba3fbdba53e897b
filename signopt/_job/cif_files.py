"""Puts what a CIF file says of the magnetic sites into the job, so that a stored job needs no other file."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import gemmi
import numpy as np

from signopt._errors import InputError
from signopt._job.crystals import operations_of
from signopt._job.text import read_text, suggest
from signopt._model.crystal import distances, orbit_of

CLASH = 0.9  # angstroms; only hydrogen comes closer to another atom
SETTING_TAGS = ("_space_group_IT_coordinate_system_code", "_symmetry_space_group_setting")


def read_cif(path: Path, magnetic: Sequence[str] | None, warn: Callable[[str], None]) -> dict[str, Any]:
    """The keys of model.crystal."""
    block = _structure_in(path)
    try:
        structure = gemmi.make_small_structure_from_block(block)
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
    cell = structure.cell
    if not cell.is_crystal() or not cell.volume > 0:
        raise InputError(f"{path} does not give all three lengths and angles of its cell")
    sites, unplaced = _magnetic_sites(path, structure, magnetic), _without_a_place(block)
    for site in sites:
        if site.label in unplaced:
            raise InputError(f"{path}: the magnetic site {site.label} lacks a coordinate")
        if abs(site.occ - 1) > 1e-3:
            raise InputError(
                f"{path}: the magnetic site {site.label} has the occupancy {site.occ:g}, and disorder is not modelled"
            )
    return {
        "vectors": np.round(cell.orth.mat.transpose().tolist(), 12).tolist(),
        "operations": list(structure.symops) or _operations_by_name(path, block, structure, warn),
        "sites": {site.label: site.fract.tolist() for site in sites},
    }


def _structure_in(path: Path) -> gemmi.cif.Block:
    text = read_text(path).encode("ascii", errors="replace").decode()  # names and notes are often in no code of CIF's
    try:
        blocks = [block for block in gemmi.cif.read_string(text) if block.find_values("_atom_site_fract_x")]
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{path} is no whole CIF file: {str(error).replace('string:', 'line ')}") from None
    if len(blocks) != 1:
        names = ", ".join(block.name for block in blocks)
        raise InputError(f"{path} has several structures ({names}); keep one" if blocks else f"{path} lists no atoms")
    return blocks[0]


def _without_a_place(block: gemmi.cif.Block) -> list[str]:
    rows = block.find("_atom_site_", ["label", "?fract_x", "?fract_y", "?fract_z"])
    return [
        row.str(0)
        for row in rows
        if not all(row.has(k) and math.isfinite(gemmi.cif.as_number(row[k])) for k in (1, 2, 3))
    ]


def _magnetic_sites(path: Path, structure: gemmi.SmallStructure, magnetic: Sequence[str] | None) -> list[Any]:
    def names_of(site: Any) -> list[str]:
        return [site.element.name, site.label, site.type_symbol]

    known = [name for site in structure.sites for name in names_of(site) if name]
    if not magnetic:
        raise InputError(f"model.magnetic is missing: name the element or the sites of {path}; {suggest('', known)}")
    for name in magnetic:
        if name.lower() not in map(str.lower, known):
            raise InputError(f"model.magnetic: {path} has no {name!r}; {suggest(name, known)}")
    wanted = set(map(str.lower, magnetic))
    sites = [site for site in structure.sites if wanted & set(map(str.lower, names_of(site)))]
    labels = [site.label for site in sites]
    if repeated := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"{path}: several magnetic sites have the label {repeated[0]}; give each its own")
    return sites


def _operations_by_name(
    path: Path, block: gemmi.cif.Block, structure: gemmi.SmallStructure, warn: Callable[[str], None]
) -> list[str]:
    name, cell = structure.spacegroup_hm.strip(), structure.cell
    if structure.spacegroup_hall:
        return _triplets(gemmi.symops_from_hall(structure.spacegroup_hall))
    setting = next((gemmi.cif.as_string(value) for tag in SETTING_TAGS if (value := block.find_value(tag))), "")
    if name[-2:].upper() in (" S", " Z"):  # the ICSD's names for the two origins
        name, setting = name[:-2], "1" if name[-1].upper() == "S" else "2"
    if not (group := gemmi.find_spacegroup_by_name(name, cell.alpha, cell.gamma) if name else None):
        found = f"the space group {name!r} is unknown" if name else "it names no space group"
        raise InputError(f"{path}: {found}, and it lists no symmetry operations")
    if group.ext not in ("1", "2") or ":" in name:
        return _triplets(group.operations())
    origins = {own: _triplets(gemmi.SpaceGroup(f"{group.hm}:{own}").operations()) for own in "21"}
    if setting[:1] not in origins:
        setting = next((own for own in origins if not _atoms_clash(structure, origins[own])), "2")
        warn(
            f"{path} does not say which of the two origins of {group.hm} it uses, so origin {setting} is taken. Check "
            f"the table of --dry-run, and write '{group.hm}:1' or '{group.hm}:2' in the file"
        )
    return origins[setting[0]]


def _triplets(group: gemmi.GroupOps) -> list[str]:
    return [operation.triplet() for operation in group]


def _atoms_clash(structure: gemmi.SmallStructure, triplets: list[str]) -> bool:
    vectors, operations = np.array(structure.cell.orth.mat.transpose().tolist()), operations_of(triplets)
    whole = [
        np.array(site.fract.tolist()) for site in structure.sites if site.occ > 0.99 and not site.element.is_hydrogen
    ]
    places = np.array([image for place in whole for image in orbit_of(place, operations, vectors).values()])
    return any((distances(place, places, vectors) < CLASH).sum() > 1 for place in whole)
