"""Decides whether a job gets the symmetry that spglib finds in a magnetic file, or in one in P 1.

Version 0.2 took a file in P 1 at its word, and a job that was written for that must keep its meaning.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from signopt._errors import InputError
from signopt._job.couplings import given_couplings
from signopt._job.geometry import unit_cell
from signopt._job.interactions import Interactions
from signopt._job.model_schema import CrystalSection, FoundSymmetry, ModelSection
from signopt._job.tensors import g_tensors
from signopt._model.crystal import reversed_link

CHOICE = 'To confirm that, set model.symmetry = "{}"; or else "{}"'


def without_found_symmetry(section: ModelSection) -> ModelSection:
    crystal = cast(CrystalSection, section.crystal).model_copy(update={"found": None})
    return section.model_copy(update={"crystal": crystal})


def with_chosen_symmetry(section: ModelSection, is_magnetic: bool, warn: Callable[[str], None]) -> ModelSection:
    found = cast(CrystalSection, section.crystal).found
    if not found or section.symmetry == "find":
        return section
    plain = without_found_symmetry(section)
    if section.symmetry == "file":
        return plain
    try:
        _tensors_of(section)
    except InputError as error:
        _tensors_of(plain)  # which raises a mistake that is one in either case
        cause = str(error).split(";")[0].split(". ")[0]
        warn(f"{_finding(found)}, but the job does not ({cause}), so it is not used. {CHOICE.format('file', 'find')}")
        return plain
    if is_magnetic:
        return section.model_copy(update={"symmetry": "find"})
    if is_the_same_hamiltonian(section, plain):
        return section
    if _has_a_dm_for_a_whole_length(section, plain):
        difference = "It carries dm from bond to bond, where version 0.2 gave all bonds the same"
        warn(f"{_finding(found)}. {difference}. {CHOICE.format('find', 'file')}")
        return section
    difference = "It is not used, since the job's couplings or tensors would then mean something else"
    warn(f"{_finding(found)}. {difference}. {CHOICE.format('file', 'find')}")
    return plain


def _finding(found: FoundSymmetry) -> str:
    return f"beyond what their file states, the atoms have the symmetry {found.group}"


def _tensors_of(section: ModelSection) -> dict[Any, np.ndarray]:
    """Return those of each bond, in both directions, and those of the sites."""
    cell = unit_cell(section)
    interactions = Interactions(section.model_copy(update={"field": 0.0}), sites := len(cell.positions))
    tensors: dict[Any, np.ndarray] = {"single_ion": interactions.single_ions, "g": g_tensors(section, sites)}
    for bond in filter(interactions.acts, cell.bonds):
        tensor = np.reshape(interactions.tensor_of(bond.coupling, "sdots", bond.turn, None), (3, 3))
        link = bond.first, bond.second, bond.offset
        tensors |= {link: tensor, reversed_link(link): tensor.T}
    return tensors


def is_the_same_hamiltonian(section: ModelSection, plain: ModelSection) -> bool:
    try:
        first, second = _tensors_of(section), _tensors_of(plain)
    except InputError:  # the job has names that only the first has
        return False
    return first.keys() == second.keys() and all(np.allclose(first[key], second[key], 1e-9, 1e-12) for key in first)


def _has_a_dm_for_a_whole_length(section: ModelSection, plain: ModelSection) -> bool:
    """In P 1, that would depend on the direction in which each bond happens to be listed, which nobody can mean."""
    single_bonds = unit_cell(plain).coupling_names
    given = given_couplings(section).items()
    return any(isinstance(value, dict) and any(value["dm"]) and name not in single_bonds for name, value in given)
