"""The crystal that a job's [model] section describes."""

import itertools
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from string import ascii_lowercase
from typing import Any, cast

import gemmi
import numpy as np

from signopt._errors import InputError
from signopt._job.model_schema import CrystalSection, ModelSection
from signopt._model.crystal import CLOSEST, Crystal, Operation
from signopt._model.ideal_places import IdealIons, with_translations

FEWEST_LENGTHS, MOST_LENGTHS = 6, 60
IDENTITY = "x,y,z"
NEARLY_EQUAL = 0.02  # angstroms, between the lengths of two couplings


def parsed_operation(triplet: str) -> gemmi.Op:
    with suppress(RuntimeError, ValueError):
        operation = gemmi.Op(re.sub(r"(?i)(\d) *([xyz])", r"\1*\2", triplet)).wrap()  # VESTA writes 1/2x
        if abs(operation.det_rot()) == operation.DEN**3:
            return operation
    raise InputError(f"{triplet!r} is no symmetry operation of a cell, as '-x, y+1/2, z' is")


def operations_of(triplets: Sequence[str]) -> list[Operation]:
    """Return each once, since means are taken over them. The identity comes first."""
    operations: dict[str, Operation] = {}
    for operation in map(parsed_operation, [IDENTITY, *triplets]):
        matrix = np.array(operation.float_seitz())
        rotation = matrix[:3, :3] if (matrix[:3, :3] % 1).any() else matrix[:3, :3].astype(int)
        operations.setdefault(operation.triplet(), Operation(rotation, matrix[:3, 3]))
    return list(operations.values())


def check_group(operations: Sequence[Operation]) -> None:
    """Raise InputError unless each product of two is among them. Bonds would be lost or doubled otherwise."""
    rotations, shifts = (np.array(parts) for parts in zip(*operations, strict=True))

    def keys(rotations: np.ndarray, shifts: np.ndarray) -> set[bytes]:
        steps = np.rint(shifts * gemmi.Op.DEN).astype(int) % gemmi.Op.DEN
        return {
            row.tobytes() for row in np.hstack([np.rint(rotations * gemmi.Op.DEN).astype(int).reshape(-1, 9), steps])
        }

    known = keys(rotations, shifts)
    products = (keys(rotation @ rotations, shifts @ rotation.T + shift) for rotation, shift in operations)
    turned_vectors = rotations.transpose(0, 2, 1).reshape(-1, 3)  # each must be a translation of the crystal
    if not keys(np.tile(np.eye(3), (len(turned_vectors), 1, 1)), turned_vectors).union(*products) <= known:
        raise InputError("its list of symmetry operations is not a whole group; is it cut?")


def keys_of_found_symmetry(ideal: IdealIons, known: Sequence[Operation]) -> dict[str, Any] | None:
    """Return model.crystal.found, or None if the ions have no more than the known operations."""
    if len(ideal.turns) * len(ideal.translations) <= len(known):
        return None
    parts = [*zip(*ideal.turns, strict=True), ideal.translations]
    rotations, shifts, translations = ((np.round(part, 10) + 0.0).tolist() for part in parts)
    return {"group": ideal.group, "rotations": rotations, "shifts": shifts, "translations": translations}


def crystal_of(section: ModelSection) -> Crystal:
    """Return the job's crystal, with bonds as far as its couplings reach."""
    numbers = [int(found[1]) for name in section.couplings if (found := re.fullmatch(r"[Jj](\d+)[A-Za-z]*", name))]
    lengths = min(max([FEWEST_LENGTHS, *numbers]), MOST_LENGTHS)
    return _crystal(cast(CrystalSection, section.crystal).model_dump_json(), lengths)


@lru_cache(maxsize=8)
def _crystal(text: str, lengths: int) -> Crystal:
    section = CrystalSection.model_validate_json(text)
    if abs(np.linalg.det(section.vectors)) < 1e-6:
        raise InputError("model.crystal.vectors are not linearly independent")
    listed = {label: np.array(place) for label, place in section.sites.items()}
    crystal = Crystal(np.array(section.vectors), operations_of(section.operations), listed, lengths)
    if not (found := section.found):
        return crystal
    turns = list(map(Operation, np.array(found.rotations), np.array(found.shifts)))
    return replace(crystal, found=with_translations(turns, list(np.array(found.translations))))


def check_distances(section: ModelSection) -> None:
    crystal = crystal_of(section)
    if (shortest := crystal.classes[0]).length < CLOSEST:
        first, second = (crystal.sites[site].label for site in shortest.bonds[0][1:3])
        raise InputError(
            f"model.crystal: {first} and {second} lie {shortest.length:.2f} A apart, which no ions can. Lengths are in "
            "angstroms; if the crystal came from a CIF file, name that file instead"
        )


def warn_of_split_lengths(section: ModelSection, rounding: float, warn: Callable[[str], None]) -> None:
    """A slight distortion, real or from rounded coordinates, makes two couplings of what the job takes for one."""
    crystal = crystal_of(section)
    shells = {bonds.name.rstrip(ascii_lowercase): bonds for bonds in crystal.classes}
    given = {name.capitalize().rstrip(ascii_lowercase): value for name, value in section.couplings.items()}
    for place, (near, far) in enumerate(itertools.pairwise(shells)):
        has_settled_it = far in given and given[far] in (0, given.get(near))
        if has_settled_it or not any(given.get(name) for name in list(shells)[place:]):
            continue
        gap = shells[far].length - shells[near].length
        finding = f"the bonds {far} are only {gap:.3f} A longer than {near}"
        if gap <= sum(crystal.rounding_of_length(shells[name], rounding) for name in (near, far)):
            warn(
                f"{finding}, which the rounding of the file's coordinates could cause. If they are one coupling, give "
                f"both its value; the next is then J{place + 3}. If not, give the coordinates four decimals. "
                "--dry-run lists the bonds"
            )
        elif gap < NEARLY_EQUAL and near in given and far not in given:
            warn(f"{finding}, and have no coupling. Give {far} one, or set it to 0; --dry-run lists the bonds")
