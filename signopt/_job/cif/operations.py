"""The symmetry operations of a CIF file: those that it lists, or else those of the group that it names."""

import re
from collections.abc import Callable
from contextlib import suppress

import gemmi
import numpy as np

from signopt._errors import InputError
from signopt._job.cif.atoms import Structure
from signopt._job.cif.tags import first_value, values_of
from signopt._job.crystals import check_group, operations_of, parsed_operation
from signopt._model.crystal import distances, strain_of
from signopt._model.ideal_places import group_number

LISTED_TAGS = ("_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz")
NAME_TAGS = ("_symmetry_space_group_name_H-M", "_space_group_name_H-M_alt")
HALL_TAGS = ("_space_group_name_Hall", "_symmetry_space_group_name_Hall")
NUMBER_TAGS = ("_space_group_IT_number", "_symmetry_Int_Tables_number")
SETTING_TAGS = ("_space_group_IT_coordinate_system_code", "_symmetry_space_group_setting")
MAGNETIC_TAGS = ("_space_group_symop_magn_operation_xyz",), ("_space_group_symop_magn_centering_xyz",)
SCREW_AXIS = re.compile(r"[2346](\([1-5]\)|_[1-5]|_\{[1-5]\}|~[1-5]~)")
MOST_STRAIN = 2e-3  # that an operation may put on the cell, beyond the rounding of its lengths and angles
SAME_ION = 0.2  # angstroms; rounding to two digits moves one so far

Warn = Callable[[str], None]
Triplets = list[str]  # operations, as "-x,y+1/2,z"


def operations_in(block: gemmi.cif.Block, structure: Structure, warn: Warn) -> Triplets:
    magnetic, listed = _magnetic_operations(block), values_of(block, LISTED_TAGS)
    triplets = magnetic or listed or _operations_by_name(block, structure, warn)
    check_group(operations_of(triplets))
    if _strain(triplets, structure) > MOST_STRAIN:
        raise InputError("its symmetry operations do not fit its cell's lengths and angles")
    if listed and not magnetic:  # the name in a magnetic file is that of its parent
        _compare_with_the_name(listed, block, structure, warn)
    elif not magnetic:
        _compare_with_other_names(triplets, block, structure, warn)
    return triplets


def is_magnetic(block: gemmi.cif.Block) -> bool:
    return bool(values_of(block, MAGNETIC_TAGS[0]))


def _magnetic_operations(block: gemmi.cif.Block) -> Triplets:
    """Combine each with each centring. Their fourth part, the time reversal, moves no ion."""
    operations, centrings = (
        [parsed_operation(",".join(text.split(",")[:3])) for text in values_of(block, tags)] for tags in MAGNETIC_TAGS
    )
    if centrings and not operations:
        raise InputError("it lists magnetic centrings, but no magnetic operations; is it cut?")
    return [(centring * operation).triplet() for centring in centrings or [gemmi.Op()] for operation in operations]


def _strain(triplets: Triplets, structure: Structure) -> float:
    rounding = (structure.metric_rounding / (structure.vectors**2).sum(axis=1)).max()
    return max(strain_of(rotation, structure.vectors) for rotation, _ in operations_of(triplets)) - rounding


def _triplets(group: gemmi.GroupOps) -> Triplets:
    return [operation.triplet() for operation in group]


def _by_hall_symbol(block: gemmi.cif.Block) -> Triplets:
    """Return none unless it can be read. Jana writes semicolons for its spaces."""
    with suppress(RuntimeError, ValueError):
        return _triplets(gemmi.symops_from_hall(first_value(block, HALL_TAGS).replace(";", " ")))
    return []


def _plain(name: str) -> str:
    """Write a screw axis as 21, for 2(1), 2_1, 2_{1} and 2~1~. In P_4_2_2, the underscores are spaces instead."""
    spaced = name.replace("_", " ") if name[1:2] == "_" else name
    return SCREW_AXIS.sub(lambda found: re.sub(r"\D", "", found[0]), spaced)


def _settings_of_the_name(block: gemmi.cif.Block, structure: Structure) -> list[gemmi.SpaceGroup]:
    """Return those that the name may stand for, the usual one first."""
    name, origin = _plain(first_value(block, NAME_TAGS)), first_value(block, SETTING_TAGS)[:1]
    if name[-2:].upper() in (" S", " Z"):  # the ICSD's names for the two origins
        name, origin = name[:-2], "1" if name[-1].upper() == "S" else "2"
    a, b, c = structure.vectors / np.linalg.norm(structure.vectors, axis=1, keepdims=True)
    alpha, gamma = np.degrees(np.arccos([b @ c, a @ b]))
    usual = gemmi.find_spacegroup_by_name(name, alpha, gamma) if name else None
    if usual and usual.ext in ("1", "2") and ":" not in name:
        return [gemmi.SpaceGroup(f"{usual.hm}:{choice}") for choice in (origin if origin in ("1", "2") else "21")]
    # A short monoclinic symbol does not say which axis is the unique one.
    monoclinic = (group for group in gemmi.spacegroup_table() if group.crystal_system_str() == "monoclinic")
    others = [
        group for group in monoclinic if "".join(_without_ones(group.hm)) == name.replace(" ", "") and group != usual
    ]
    settings = [usual, *others] if usual else others
    return sorted(settings, key=lambda group: round(max(0, _strain(_triplets(group.operations()), structure)), 6))[:1]


def _without_ones(name: str) -> list[str]:
    return [part for part in name.split() if part != "1"]


def _operations_by_name(block: gemmi.cif.Block, structure: Structure, warn: Warn) -> Triplets:
    if by_hall := _by_hall_symbol(block):
        return by_hall
    if not (groups := _settings_of_the_name(block, structure)):
        name = first_value(block, NAME_TAGS) or first_value(block, HALL_TAGS)
        found = f"the space group {name!r} is unknown" if name else "it names no space group"
        raise InputError(f"{found}, and it lists no symmetry operations")
    group = min(groups, key=lambda setting: len(structure.objections(operations_of(_triplets(setting.operations())))))
    if len(groups) > 1:
        warn(
            f"it does not say which of the two origins of {group.hm} it uses, so origin {group.ext} is taken. Check "
            f"the table of --dry-run, and write '{group.hm}:1' or '{group.hm}:2' in the file"
        )
    return _triplets(group.operations())


def _compare_with_the_name(listed: Triplets, block: gemmi.cif.Block, structure: Structure, warn: Warn) -> None:
    """Another setting of the named group is no contradiction, and nor is a list that gives the same ions."""
    groups, number = _settings_of_the_name(block, structure), first_value(block, NUMBER_TAGS)
    if not groups and number.isdigit() and 1 <= int(number) <= 230:
        groups = [gemmi.find_spacegroup_by_number(int(number))]
    named = [_triplets(group.operations()) for group in groups] or list(filter(None, [_by_hall_symbol(block)]))
    if not named:
        return
    is_transformed = any((rotation % 1).any() for rotation, _ in operations_of(listed))  # and keeps the old cell's name
    if is_transformed or group_number(operations_of(listed)) == group_number(operations_of(named[0])):
        return
    if any(_give_the_same_ions(listed, triplets, structure) for triplets in named):
        return
    name = groups[0].hm if groups else first_value(block, HALL_TAGS)
    finding = f"its {len(operations_of(listed))} symmetry operation(s) are not the {len(named[0])} of its group {name}"
    if len(named[0]) > 1:
        raise InputError(f"{finding}, and give other magnetic ions. Delete the list or the name, whichever is wrong")
    warn(f"{finding}; the list is taken")  # some programs write P 1 for want of a name


def _compare_with_other_names(taken: Triplets, block: gemmi.cif.Block, structure: Structure, warn: Warn) -> None:
    """Without a list of operations, nothing can decide between a file's names and number of its group."""
    groups = [gemmi.find_spacegroup_by_name(_plain(name)) for tag in NAME_TAGS for name in values_of(block, (tag,))]
    if (number := first_value(block, NUMBER_TAGS)).isdigit() and 1 <= int(number) <= 230:
        groups.append(gemmi.find_spacegroup_by_number(int(number)))
    taken_number, settings = group_number(operations_of(taken)), _settings_of_the_name(block, structure)
    for group in (group for group in groups if group and group.number not in (1, taken_number)):
        if not _give_the_same_ions(taken, _triplets(group.operations()), structure):
            raise InputError(
                f"it names two space groups, number {taken_number} and number {group.number} ({group.hm}), which give "
                "other magnetic ions. Delete whichever name or number is wrong"
            )
    if settings and not any(_give_the_same_ions(taken, _triplets(group.operations()), structure) for group in settings):
        warn(f"its Hall symbol gives other magnetic ions than its name {settings[0].hm}; the Hall symbol is taken")


def _give_the_same_ions(first: Triplets, second: Triplets, structure: Structure) -> bool:
    def places(triplets: Triplets) -> np.ndarray:
        orbits = structure.orbits(operations_of(triplets))
        return np.array([place for atom in structure.magnetic_atoms for place in orbits[atom].values()])

    apart = distances(places(first)[:, None], places(second), structure.vectors)
    return bool(max(apart.min(axis=0).max(), apart.min(axis=1).max()) < SAME_ION)
