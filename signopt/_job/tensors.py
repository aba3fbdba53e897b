"""Couplings, single-ion terms and g as 3 x 3 tensors, in kelvin if the model has a unit.

In a crystal, each is given for one bond or site, and its symmetry carries it to the others.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from signopt._errors import InputError
from signopt._job.couplings import anisotropies_of, couplings_of, pattern_names
from signopt._job.crystals import crystal_of
from signopt._job.geometry import unit_cell
from signopt._job.labels import in_order_of
from signopt._job.model_schema import ModelSection
from signopt._job.tensor_values import POWDER, is_one_for_each
from signopt._model.constants import KELVIN_IN
from signopt._model.crystal import Crystal
from signopt._model.operators import dm_tensor

TYPED_TO = 2e-3  # of a tensor's anisotropy; so much of a forbidden part is rounding, and is dropped


def energy_scale(section: ModelSection) -> float:
    return KELVIN_IN[section.unit] if section.unit else 1.0


def turned(tensor: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """What stays as it is, stays so to the bit: equal tensors and conserved quantities are found by comparison."""
    image = turn @ tensor @ turn.T
    noise = 1e-12 * np.abs(tensor).max()
    return tensor if np.abs(image - tensor).max() <= noise else np.where(np.abs(image) > noise, image, 0)


def exchange_tensors(section: ModelSection) -> dict[str, np.ndarray]:
    anisotropies, scale = anisotropies_of(section), energy_scale(section)
    values = {name: value for name, value in couplings_of(section).items() if name not in pattern_names(section)}
    tensors = {name: _exchange(name, value, anisotropies[name]) for name, value in values.items()}
    for bonds in (crystal := crystal_of(section)).classes if section.crystal else ():
        tensors[bonds.name] = _allowed(
            f"couplings.{bonds.name}", tensors[bonds.name], crystal, bonds.keeping, bonds.reversing
        )
    return {name: scale * tensor for name, tensor in tensors.items()}


def pattern_tensors(section: ModelSection) -> np.ndarray:
    """Return what the lattice's patterns add to each shape of bond."""
    patterns, values = unit_cell(section).patterns if section.lattice else {}, couplings_of(section)
    return energy_scale(section) * np.sum([values.get(name, 0) * tensors for name, tensors in patterns.items()], axis=0)


def _exchange(name: str, value: Any, anisotropy: float) -> np.ndarray:
    if isinstance(value, list):
        if anisotropy != 1:
            raise InputError(f"model.anisotropy does not go with the matrix of {name}; put it into that matrix")
        return np.array(value)
    table = value if isinstance(value, dict) else {"J": value, "dm": [0, 0, 0]}
    return table["J"] * np.diag([1, 1, anisotropy]) + dm_tensor(table["dm"])


def _allowed(
    key: str, tensor: np.ndarray, crystal: Crystal, keeping: Sequence[int], reversing: Sequence[int] = ()
) -> np.ndarray:
    allowed = crystal.allowed_part(tensor, keeping, reversing)
    forbidden, noise = np.abs(allowed - tensor).max(), 1e-12 * np.abs(tensor).max()
    if forbidden > TYPED_TO * np.abs(tensor - np.trace(tensor) / 3 * np.eye(3)).max() + noise:
        nearest = (allowed.round(5) + 0.0).tolist()
        raise InputError(
            f"model.{key}: the crystal's symmetry forbids this anisotropy. The nearest matrix that it allows is "
            f"{nearest}; --dry-run shows the bonds, the axes and the directions that dm may have"
        )
    return tensor if forbidden <= noise else np.where(np.abs(allowed) > noise, allowed, 0)


def _on_sites(key: str, section: ModelSection, tensors: Sequence[np.ndarray]) -> np.ndarray:
    """In a crystal, a tensor is meant for the listed site of its label; one for all labels, for the first such site."""
    if not section.crystal:
        return np.array(tensors)
    crystal, carried = crystal_of(section), []
    given, labels = getattr(section, key), [site.label for site in crystal.sites]
    is_by_label = isinstance(given, dict) or (key != "g" and is_one_for_each(given))
    for number, (site, tensor) in enumerate(zip(crystal.sites, tensors, strict=True)):
        meant, turn = (labels.index(site.label), site.turn) if is_by_label else crystal.prototypes[number]
        carried.append(turned(_allowed(key, tensor, crystal, crystal.keeping_site(meant)), crystal.turns[turn]))
    return np.array(carried)


def for_each_site(section: ModelSection, key: str, sites: int) -> list[Any]:
    values = getattr(section, key)
    if not is_one_for_each(values):
        return [values] * sites
    if section.crystal and len(values) == len(labels := list(section.crystal.sites)):
        return [values[labels.index(site.label)] for site in crystal_of(section).sites]
    if len(values) != sites:
        whole = "site of the unit cell" if section.is_lattice else "spin"
        raise InputError(f"model.{key}: give one number, or {sites}, one for each {whole}; not {len(values)}")
    return values


def single_ion_tensors(section: ModelSection, sites: int) -> np.ndarray:
    given = for_each_site(section, "single_ion", sites)
    tensors = [np.array(value) if np.ndim(value) else np.diag([0, 0, value]) for value in given]
    return _on_sites("single_ion", section, [energy_scale(section) * tensor for tensor in tensors])


def static_field_of(section: ModelSection) -> np.ndarray:
    return energy_scale(section) * np.array(section.static_field or [0.0] * 3)


def directions_of(field_direction: Any) -> np.ndarray:
    """Return a unit vector; or for a powder in zero field, three."""
    if field_direction == POWDER:
        return np.eye(3)
    directions = np.array([field_direction or [0, 0, 1]], float)
    directions /= np.abs(directions).max()  # so that its square cannot overflow
    return directions / np.linalg.norm(directions)


def site_moments(section: ModelSection, sites: int) -> np.ndarray:
    """Return mu_B n . g, by direction n of the field and by site."""
    if section.field_direction == POWDER and section.field:  # the solvers take one direction at a time
        raise InputError('model.field_direction: here, "powder" holds in zero field only')
    directions = directions_of(section.field_direction)
    tensors = g_tensors(section, sites)
    return (section.kelvin_per_tesla if section.unit else 1) * np.einsum("na,sab->nsb", directions, tensors)


def g_tensors(section: ModelSection, sites: int) -> np.ndarray:
    return _on_sites("g", section, _given_g_tensors(section, sites))


def _given_g_tensors(section: ModelSection, sites: int) -> list[np.ndarray]:
    def tensor(value: Any) -> np.ndarray:
        return np.array(value) if np.ndim(value) == 2 else np.eye(3) * value

    if not isinstance(given := section.g_or_default, dict):
        return [tensor(given)] * sites
    labels = list(section.crystal.sites) if section.crystal else []
    by_label = dict(zip(labels, map(tensor, in_order_of(labels, "g", given)), strict=True))
    return [by_label[site.label] for site in crystal_of(section).sites]
