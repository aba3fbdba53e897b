"""Multiplicities that a magnetic file counts for another cell than its own.

ISODISTORT does so in a setting that is not the standard one. A lost centring looks the same, so the file's magnetic
group must vouch for the number of its operations.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import gemmi
import spglib

from signopt._job.cif.atoms import Structure
from signopt._job.cif.tags import first_value
from signopt._model.crystal import Operation

NUMBER_TAGS = ("_space_group_magn_number_BNS",)
TRANSFORM_TAGS = ("_space_group_magn_transform_BNS_Pp_abc", "_space_group_magn_transforms_Pp_abc")
MAGNETIC_GROUPS = 1651


def without_foreign_multiplicities(
    structure: Structure, operations: Sequence[Operation], block: gemmi.cif.Block, warn: Callable[[str], None]
) -> Structure:
    """Drop them if all are too large by one factor, and neither a wrong group nor a wrong origin can be the cause."""
    if not first_value(block, NUMBER_TAGS):
        return structure
    orbits = structure.orbits(operations)
    counts = {(atom.multiplicity, len(orbit)) for atom, orbit in orbits.items() if atom.multiplicity}
    factors = {Fraction(stated, count) for stated, count in counts}
    if len(factors) != 1 or (factor := factors.pop()) <= 1:
        return structure
    may_be_the_origin = len(counts) == 1 and max(counts)[0] <= len(operations)  # as 16c becomes 8a in F d -3 m
    if may_be_the_origin or _operations_of_its_group(block) != len(operations):
        return structure
    warn(
        f"all its multiplicities are {factor} times those that its operations give, as ISODISTORT writes them in a "
        "setting that is not the standard one. The operations are as many as its magnetic group has, and are taken"
    )
    return replace(structure, atoms=[replace(atom, multiplicity=None) for atom in structure.atoms])


def _operations_of_its_group(block: gemmi.cif.Block) -> Fraction | None:
    """Count them in the file's cell, from its BNS number and its transformation to the standard cell."""
    number, axes = first_value(block, NUMBER_TAGS), first_value(block, TRANSFORM_TAGS).split(";")[0] or "a,b,c"
    triplet = re.sub(r"(\d) *([xyz])", r"\1*\2", axes.lower().translate(str.maketrans("abc", "xyz")))
    for index in range(1, MAGNETIC_GROUPS + 1):
        group = spglib.get_magnetic_spacegroup_type(index)
        if group and group.bns_number == number and (standard := spglib.get_magnetic_symmetry_from_database(index)):
            with suppress(RuntimeError, ValueError, ZeroDivisionError):
                return len(standard["rotations"]) / Fraction(abs(gemmi.Op(triplet).det_rot()), gemmi.Op.DEN**3)
    return None
