"""The spin model that a job's [model] section describes."""

import math
from functools import cache

from signopt._errors import InputError
from signopt._job.schema import ModelSection
from signopt._job.text import suggest
from signopt._model.lattices import LATTICES, maple_leaf_couplings
from signopt._model.operators import exchange, spin_matrices
from signopt._model.spin_model import SpinModel, Term
from signopt._model.unit_cell import Lattice, UnitCell

MOST_SPINS = 1_000_000


def unit_cell(section: ModelSection) -> UnitCell:
    if section.lattice not in LATTICES:
        raise InputError(
            f"model.lattice: unknown lattice {section.lattice!r}; {suggest(str(section.lattice), LATTICES)}"
        )
    return LATTICES[section.lattice]


def couplings_of(section: ModelSection) -> dict[str, float]:
    """Every coupling of the lattice by name, with the defaults filled in."""
    if section.lattice is None:
        return {}
    cell, given = unit_cell(section), section.couplings
    if section.lattice == "maple-leaf" and {"theta", "phi"} & set(given):
        if set(given) != {"theta", "phi"}:
            raise InputError("model.couplings: give both theta and phi, or else Jh, Jt and Jd")
        return maple_leaf_couplings(**given)
    for name in given:
        if name not in cell.coupling_names:
            raise InputError(f"model.couplings.{name}: unknown coupling; {suggest(name, cell.coupling_names)}")
    return {name: float(given.get(name, cell.default_couplings.get(name, 1))) for name in cell.coupling_names}


def build_model(section: ModelSection) -> SpinModel:
    if section.bonds is not None:
        bonds, spin_count, clusterings = section.bonds, _count_listed_spins(section.bonds), {}
    else:
        lattice, couplings = _lattice(section), couplings_of(section)
        bonds = [(first, second, couplings[name]) for name, first, second in lattice.bonds()]
        if any(first == second and strength for first, second, strength in bonds):
            raise InputError(f"model.size: {section.size} is so small that a bond joins a spin to itself")
        spin_count = lattice.spin_count
        clusterings = {name: lattice.clustering(name) for name in lattice.cell.clusters}

    coupling = cache(lambda strength: strength * exchange(section.spin, section.spin))
    terms = [Term((first, second), coupling(strength)) for first, second, strength in bonds if strength]
    if section.field:
        zeeman = -section.field * spin_matrices(section.spin)[2].real
        terms += [Term((site,), zeeman) for site in range(spin_count)]
    if not terms:
        raise InputError("model: every coupling is zero")
    return SpinModel((section.spin,) * spin_count, tuple(terms), clusterings)


def _lattice(section: ModelSection) -> Lattice:
    cell, size = unit_cell(section), section.size or []
    if math.prod(size) * len(cell.positions) > MOST_SPINS:
        raise InputError(f"model.size: {size} gives more than {MOST_SPINS} spins")
    return Lattice(cell, size)


def _count_listed_spins(bonds: list[tuple[int, int, float]]) -> int:
    """A spin that no bond names is refused: it is most often a slip, and would change every result per spin."""
    for number, (first, second, _) in enumerate(bonds):
        if first == second:
            raise InputError(f"model.bonds[{number}] joins spin {first} to itself")
    named = {site for first, second, _ in bonds for site in (first, second)}
    if missing := set(range(len(named))) - named:
        raise InputError(
            f"model.bonds: no bond names spin {min(missing)}. Spins are numbered from 0; "
            "give a free spin a bond of strength 0"
        )
    return len(named)
