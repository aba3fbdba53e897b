"""Puts TB2J's crystal and couplings into the job, so that a stored job needs no other file.

TB2J sums -e_i . T_ij . e_j over both directions of each bond, with unit vectors e. So for spin operators, and with
each bond once, the tensor is -(T_ij + T_ji^T) / (S_i S_j).
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from signopt._errors import InputError
from signopt._job.crystals import IDENTITY, MOST_LENGTHS, keys_of_found_symmetry, operations_of
from signopt._job.labels import lists_by_label
from signopt._job.model_schema import ModelSection
from signopt._job.tb2j.parsing import ExchangeFile, Pair
from signopt._job.tensor_values import coupling_with
from signopt._job.text import read_text, suggest
from signopt._model.constants import KELVIN_IN
from signopt._model.crystal import SAME_LENGTH, BondClass, Crystal, Link, reversed_link
from signopt._model.ideal_places import RoundedIons

ROUNDING = 1e-3  # angstroms; older versions write the cell with three decimals
# Related bonds count as equal if their J, their DMI and their J_ani each agree to this share, or to the last digit.
NOISE, LAST_DIGITS = 2e-3, (1e-4, 1e-4, 1e-3)


class Exchange(NamedTuple):
    crystal: dict[str, Any]  # the keys of model.crystal
    named_by: dict[str, int]  # for each magnetic label: the first entry of model.magnetic that names it
    couplings: dict[str, tuple[str, str, np.ndarray]]  # two labels, and the mean of T_ij and T_ji^T
    warnings: list[str]


def keys_from_tb2j(section: ModelSection, warn: Callable[[str], None]) -> dict[str, Any]:
    """Return the section's new keys. A coupling that the job gives replaces the file's."""
    text = read_text(path := Path(section.tb2j or ""))
    try:
        found = _parsed(text, tuple(section.magnetic or ()), section.cutoff, section.symmetry)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for warning in found.warnings:
        warn(f"{path}: {warning}")
    keys = lists_by_label(section, found.named_by, lambda text: None)
    spins, unit = _spins_by_label(section, keys.get("spin", section.spin), list(found.named_by)), section.unit or "meV"
    given, couplings = section.as_given()["couplings"], {}
    for name, (first, second, tensor) in found.couplings.items():
        if not {name.lower(), name.rstrip(ascii_lowercase).lower()} & set(map(str.lower, given)):
            factor = -2 / (spins[first] * spins[second]) * KELVIN_IN["meV"] / KELVIN_IN[unit]
            couplings[name] = coupling_with(factor * tensor)
    return keys | {"crystal": found.crystal, "couplings": couplings | given, "unit": unit, "symmetry": "find"}


def _spins_by_label(section: ModelSection, spin: Any, labels: list[str]) -> dict[str, float]:
    if "spin" not in section.model_fields_set:
        raise InputError("model.spin is missing: TB2J's couplings are for unit vectors, and are divided by S_i S_j")
    if isinstance(spin, list) and len(spin) != len(labels):
        raise InputError(f"model.spin: give one number, or one for each of {labels}")
    if not isinstance(spin, list) and not section.magnetic and len(elements := set(map(_element, labels))) > 1:
        raise InputError(
            f"model.spin: the file couples {' and '.join(sorted(elements))}. Name the magnetic ones in model.magnetic, "
            "and give a spin for each"
        )
    return dict(zip(labels, spin if isinstance(spin, list) else [spin] * len(labels), strict=True))


def _element(label: str) -> str:
    return re.sub(r"\d+", "", label)


@lru_cache(maxsize=8)  # each job of a scan reads it
def _parsed(text: str, magnetic: tuple[str, ...], cutoff: float | None, symmetry: str | None) -> Exchange:
    file = ExchangeFile.read(text)
    named_by = _magnetic_labels(file, magnetic)
    pairs = [pair for pair in file.pairs if pair.first in named_by and pair.second in named_by and pair.way.any()]
    reach = (cutoff or np.inf) + ROUNDING
    kept, dropped = ([pair for pair in pairs if (_length(pair) <= reach) == keeps] for keeps in (True, False))
    if not kept:
        shortest = f"; the shortest has {min(map(_length, pairs)):.3f} A" if pairs else ""
        raise InputError(f"it has no bond between its magnetic atoms within model.cutoff{shortest}")
    crystal, found = _crystal_of(file, list(named_by), max(map(_length, kept)))
    tensors, warnings = _tensors_by_link(crystal, kept), list(file.doubts)
    if lone := [link for link in tensors if reversed_link(link) not in tensors]:
        warnings.append(f"{len(lone)} bond(s) are listed in one direction only, and counted as in both; is it cut?")
    warnings += _losses(kept, dropped, [pair for pair in file.pairs if {pair.first, pair.second} - set(named_by)])
    if found and symmetry == "find":
        change = max(np.abs(_misses(crystal, bonds, tensors)).max() for bonds in crystal.classes)
        warnings.append(
            f"its couplings are averaged over the symmetry {found['group']}, which moves them by up to {change:.2g} meV"
        )
    elif symmetry == "file" or not all(_is_obeyed(crystal, bonds, tensors) for bonds in crystal.classes):
        crystal, found = replace(crystal, found=()), None
    couplings = {}
    for bonds in (bonds for bonds in crystal.classes if _carried_back(crystal, bonds, tensors).any()):
        first, second = (crystal.sites[site].label for site in bonds.bonds[0][1:3])
        couplings[bonds.name] = first, second, _mean(crystal, bonds, tensors)
    sites = {label: place.tolist() for label, place in crystal.listed.items()}
    keys = {"vectors": crystal.vectors.tolist(), "operations": [IDENTITY], "sites": sites, "found": found}
    return Exchange(keys, named_by, couplings, warnings)


def _length(pair: Pair) -> float:
    return float(np.linalg.norm(pair.way))


def _magnetic_labels(file: ExchangeFile, magnetic: Sequence[str]) -> dict[str, int]:
    coupled = {label for pair in file.pairs for label in pair[:2]}
    labels, entries = [label for label in file.atoms if label in coupled], dict[str, int]()
    for entry, wanted in enumerate(magnetic):
        if not (named := [label for label in labels if wanted.capitalize() in (label, _element(label))]):
            raise InputError(f"it couples no {wanted!r} for model.magnetic; {suggest(wanted, labels)}")
        entries = dict.fromkeys(named, entry) | entries
    return {label: entries.get(label, 0) for label in labels if label in entries or not magnetic}


def _crystal_of(file: ExchangeFile, labels: list[str], longest: float) -> tuple[Crystal, dict[str, Any] | None]:
    """Return it in the file's own axes, with bonds up to that length; and the keys of the symmetry that it has."""
    to_fractions, lengths = np.linalg.inv(file.vectors), np.linalg.norm(file.vectors, axis=1)
    ideal = RoundedIons(
        vectors=file.vectors,
        metric_rounding=ROUNDING * np.add.outer(lengths, lengths),
        places=np.array(list(file.atoms.values())) @ to_fractions,
        rounding=np.tile(ROUNDING * np.linalg.norm(to_fractions, axis=0), (len(file.atoms), 1)),
        elements=list(map(_element, file.atoms)),
        is_magnetic=np.isin(list(file.atoms), labels),
    ).idealized(identity := operations_of([]))
    vectors = (ideal.vectors @ scipy.linalg.orthogonal_procrustes(ideal.vectors, file.vectors)[0]).round(12)
    crystal = Crystal(vectors, identity, dict(zip(labels, ideal.places, strict=True)), 1, ideal.operations)
    if (count := crystal.lengths_up_to(longest + 2 * SAME_LENGTH)) > MOST_LENGTHS:
        raise InputError(f"its bonds have {count} lengths, and the limit is {MOST_LENGTHS}; lower model.cutoff")
    return replace(crystal, lengths=count), keys_of_found_symmetry(ideal, identity)


def _tensors_by_link(crystal: Crystal, pairs: Sequence[Pair]) -> dict[Link, np.ndarray]:
    numbers, tensors = {site.label: number for number, site in enumerate(crystal.sites)}, {}
    for pair in pairs:
        first, second = numbers[pair.first], numbers[pair.second]
        offset = (pair.way - crystal.way_of(first, second, (0, 0, 0))) @ np.linalg.inv(crystal.vectors)
        if (link := (first, second, tuple(np.rint(offset).astype(int).tolist()))) in tensors:
            raise InputError(f"it lists the bond from {pair.first} along {pair.way.round(3).tolist()} twice")
        tensors[link] = pair.tensor
    return tensors


def _carried_back(crystal: Crystal, bonds: BondClass, tensors: dict[Link, np.ndarray]) -> np.ndarray:
    """Return the tensor that each bond of a class implies for its first."""
    implied = []
    for bond in bonds.bonds:
        link, turn = bond[1:4], crystal.turns[bond.turn]
        ways = [tensors[link]] if link in tensors else []
        ways += [tensors[reversed_link(link)].T] if reversed_link(link) in tensors else []
        implied.append(turn.T @ np.mean(ways or [np.zeros((3, 3))], axis=0) @ turn)
    return np.array(implied)


def _mean(crystal: Crystal, bonds: BondClass, tensors: dict[Link, np.ndarray]) -> np.ndarray:
    return crystal.allowed_part(_carried_back(crystal, bonds, tensors).mean(axis=0), bonds.keeping, bonds.reversing)


def _misses(crystal: Crystal, bonds: BondClass, tensors: dict[Link, np.ndarray]) -> np.ndarray:
    return _carried_back(crystal, bonds, tensors) - _mean(crystal, bonds, tensors)


def _parts(tensors: np.ndarray) -> list[np.ndarray]:
    """Split a stack of tensors into their isotropic, antisymmetric and other parts."""
    isotropic = np.trace(tensors, axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
    antisymmetric = (tensors - tensors.transpose(0, 2, 1)) / 2
    return [isotropic, antisymmetric, tensors - isotropic - antisymmetric]


def _is_obeyed(crystal: Crystal, bonds: BondClass, tensors: dict[Link, np.ndarray]) -> bool:
    implied, misses = _carried_back(crystal, bonds, tensors), _misses(crystal, bonds, tensors)
    parts = zip(_parts(misses), _parts(implied), LAST_DIGITS, strict=True)
    return all(np.abs(miss).max() <= NOISE * np.abs(whole).max() + digit for miss, whole, digit in parts)


def _losses(kept: list[Pair], too_long: list[Pair], to_other_atoms: list[Pair]) -> Iterator[str]:
    def strength(pair: Pair) -> float:
        return float(np.abs(pair.tensor).max())

    for key, pairs in {"cutoff": too_long, "magnetic": to_other_atoms}.items():
        if pairs:
            strongest, total = max(pairs, key=strength), sum(map(strength, kept)) or np.inf
            yield (
                f"model.{key} drops {len(pairs) / 2:.0f} bond(s) of each cell. Their couplings sum in size to "
                f"{sum(map(strength, pairs)) / total:.2%} of those kept. The strongest is {_length(strongest):.3f} A "
                f"long, and has {strength(strongest):.3g} meV in the file"
            )
