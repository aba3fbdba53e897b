"""A model in the TOML of XDiag, an exact-diagonalization library."""

from pathlib import Path
from typing import Any

from signopt._errors import InputError
from signopt._job.model_schema import BOND_TYPES
from signopt._job.text import read_toml


def read_xdiag(path: Path) -> tuple[list[tuple], dict[str, float], Any]:
    """Its bonds, the values that it gives to the names of their couplings, and its coordinates or None."""
    tree = read_toml(path)
    entries = {key.lower(): value for key, value in tree.items()}
    if not isinstance(listed := entries.get("interactions"), list) or not listed:
        raise InputError(f"{path} has no list named Interactions")
    bonds = [_bond(f"{path}: Interactions[{number}]", entry) for number, entry in enumerate(listed)]
    values = dict(tree)
    for table in ("couplings", "constants"):
        values |= entries[table] if isinstance(entries.get(table), dict) else {}
    names = dict.fromkeys(coupling for _, _, coupling, _ in bonds if isinstance(coupling, str))
    return bonds, {name: values[name] for name in names if name in values}, entries.get("coordinates")


def _bond(place: str, entry: Any) -> tuple:
    if not isinstance(entry, list) or len(entry) < 2:
        raise InputError(f"{place} is not [coupling, type, i, j]")
    coupling, name, *sites = entry
    if str(coupling).lower() in BOND_TYPES and str(name).lower() not in BOND_TYPES:
        coupling, name = name, coupling
    if str(name).lower() not in BOND_TYPES:
        raise InputError(f"{place}: the type {name!r} is not supported; only SdotS, HB, SzSz and Exchange are")
    if len(sites) != 2 or not all(type(site) is int and site >= 0 for site in sites):
        raise InputError(f"{place}: {name} takes two sites, numbered from 0, not {sites}")
    if type(coupling) not in (int, float, str):
        raise InputError(f"{place}: a coupling is a real number or a name, not {coupling!r}")
    return *sites, coupling, name
