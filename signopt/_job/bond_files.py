"""Puts the bonds of a file into the job, numbered from 0, so that a stored job needs no other file."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from signopt._errors import InputError
from signopt._job.bond_table import read_bond_table
from signopt._job.model_schema import ModelSection
from signopt._job.text import spelt_as_in
from signopt._job.xdiag import read_xdiag


def inline_bonds(section: ModelSection, warn: Callable[[str], None]) -> tuple[dict[str, Any], int]:
    """Return the section's new keys, and the number that the user's first spin had."""
    keys, first = section.as_given("first_spin"), section.first_spin
    if isinstance(section.bonds, str) and (path := Path(section.bonds)).suffix.lower() == ".toml":
        keys["bonds"], keys["couplings"], coordinates = read_xdiag(path, section.couplings)
        for name, formula in section.formulas.get("couplings", {}).items():
            if (name := spelt_as_in(name, keys["couplings"])) in keys["couplings"]:
                keys["couplings"][name] = formula
        keys["positions"] = section.positions or coordinates
    elif isinstance(section.bonds, str):
        keys["bonds"] = read_bond_table(path, warn)
        pairs = Counter((frozenset(bond[:2]), bond[3]) for bond in keys["bonds"])
        if repeated := [sorted(pair) for (pair, _), count in pairs.items() if count > 1]:
            warn(f"{path} lists {len(repeated)} pair(s) more than once, such as {repeated[0]}: their couplings add up")
        if first is None and (first := int(min(min(pair) for pair, _ in pairs) > 0)):
            warn(
                f"{path} names no spin 0, so its spins are taken to be numbered from 1. Set model.first_spin = 1 to "
                "confirm that; if spin 0 is free, give it a bond of strength 0"
            )
    if first:
        keys["bonds"] = [(*from_zero(bond[:2], "model.bonds"), *bond[2:]) for bond in keys.get("bonds", [])] or None
        keys["terms"] = [term | {"sites": from_zero(term["sites"], "model.terms")} for term in keys["terms"]]
    return keys, first or 0


def from_zero(sites: list[int], key: str) -> list[int]:
    if 0 in sites:
        raise InputError(f"{key} names spin 0, but this job's spins are numbered from 1")
    return [site - 1 for site in sites]
