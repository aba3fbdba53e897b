"""The spin model that a job's [model] section describes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from signopt._errors import InputError
from signopt._job.couplings import anisotropies_of, couplings_of
from signopt._job.geometry import MOST_SPINS, finite_lattice
from signopt._job.model_schema import BOND_TYPES, ModelSection, TermSection
from signopt._model.clustering import Cluster
from signopt._model.operators import dimension_of, exchange, spin_matrices
from signopt._model.spin_model import SpinModel, Term

ENERGY_SCALES = (1e-6, 1e9)  # the search's and the tables' tolerances assume couplings of a usual size

Bond = tuple[int, int, float | str, str]  # two spins, a coupling or its name, and a type


def build_model(section: ModelSection) -> SpinModel:
    model = _lattice_model(section) if section.is_lattice else _listed_model(section)
    extra = [_own_term(f"model.terms[{number}]", term, model) for number, term in enumerate(section.terms)]
    if pairs := [term.sites for term in extra if len(term.sites) == 2]:
        model.bonds["terms"] = list(pairs)
    model = replace(model, terms=(*model.terms, *(term for term in extra if term.matrix.any())))
    check_scale(model)
    return model


def check_scale(model: SpinModel) -> None:
    if not model.terms:
        raise InputError("model: every coupling is zero")
    scale = max(np.abs(term.matrix).max() for term, _ in model.distinct_terms())
    if not ENERGY_SCALES[0] <= scale <= ENERGY_SCALES[1]:
        raise InputError(f"model: its largest term is {scale:.3g}; choose units in which that is from 1e-6 to 1e9")


def _lattice_model(section: ModelSection) -> SpinModel:
    lattice = finite_lattice(section)
    bonds = [(first, second, name, "sdots") for name, first, second in lattice.bonds()]
    sites = len(lattice.cell.positions)
    return replace(
        heisenberg_model(section, bonds, [spin % sites for spin in range(lattice.spin_count)], sites),
        clusterings={name: lattice.clustering(name) for name in lattice.cell.clusters},
        coordinates=lattice.positions() @ np.linalg.inv(lattice.cell.frame()),
        lattice=lattice,
    )


def _listed_model(section: ModelSection) -> SpinModel:
    """A spin that nothing names is refused: it is most often a slip, and would change every result per spin."""
    bonds = section.bonds if isinstance(section.bonds, list) else []
    for number, (first, second, *_) in enumerate(bonds):
        if first == second:
            raise InputError(f"model.bonds[{number}] joins spin {first} to itself, counting both from 0")
    named = {site for bond in bonds for site in bond[:2]} | {site for term in section.terms for site in term.sites}
    if missing := set(range(len(named))) - named:
        raise InputError(
            f"model.bonds: no bond names spin {min(missing)}, counting from 0. Give a free spin a bond of strength 0, "
            "or set model.first_spin = 1"
        )
    if len(named) > MOST_SPINS:
        raise InputError(f"model.bonds names more than {MOST_SPINS} spins")
    positions = section.positions
    if positions and (len(positions) != len(named) or len(set(map(len, positions))) > 1):
        raise InputError(f"model.positions: expected {len(named)} positions of equal length, one for each spin")
    model = heisenberg_model(section, bonds, range(len(named)), len(named))
    return replace(model, coordinates=np.array(positions) if positions else None)


def heisenberg_model(section: ModelSection, bonds: Sequence[Bond], site_of: Sequence[int], sites: int) -> SpinModel:
    """The section's couplings on a graph. Each spin has the length and single-ion term of one of `sites` sites."""
    lengths, single_ions = (for_each_site(section, key, sites) for key in ("spin", "single_ion"))
    spins, couplings = tuple(lengths[site] for site in site_of), couplings_of(section)
    anisotropies = anisotropies_of(section)
    two_site, one_site = cache(exchange), cache(_one_site)
    terms, kinds = [], defaultdict[str, list[Cluster]](list)
    for first, second, coupling, bond_type in bonds:
        name, value = (coupling, couplings[coupling]) if isinstance(coupling, str) else (f"J={coupling:.12g}", coupling)
        transverse, longitudinal = BOND_TYPES[bond_type]
        strengths = value * transverse, value * longitudinal * anisotropies[name]
        if any(strengths):
            if first == second:
                raise InputError("model.size: the lattice is so small that a bond joins a spin to itself")
            terms.append(Term((first, second), two_site(spins[first], spins[second], *strengths)))
            kinds[name].append((first, second))
    for spin, site in enumerate(site_of):
        if section.field or single_ions[site]:
            terms.append(Term((spin,), one_site(spins[spin], section.field, single_ions[site])))
    return SpinModel(spins, tuple(terms), bonds=dict(kinds))


def _one_site(spin: float, field: float, single_ion: float) -> np.ndarray:
    spin_z = spin_matrices(spin)[2].real
    return single_ion * spin_z**2 - field * spin_z


def for_each_site(section: ModelSection, key: str, sites: int) -> list[float]:
    values = getattr(section, key)
    if not isinstance(values, list):
        return [values] * sites
    if len(values) != sites:
        whole = "site of the unit cell" if section.is_lattice else "spin"
        raise InputError(f"model.{key}: give one number, or {sites}, one for each {whole}; not {len(values)}")
    return values


def _own_term(key: str, term: TermSection, model: SpinModel) -> Term:
    sites = tuple(term.sites)
    if max(sites) >= len(model.spins) or len(set(sites)) < len(sites):
        raise InputError(f"{key}: its sites must differ, and lie from 0 to {len(model.spins) - 1}; not {term.sites}")
    size = dimension_of(model.spins_of(sites))
    parts = [term.real] if term.imag is None else [term.real, term.imag]
    if any([len(row) for row in part] != [size] * size for part in parts):
        raise InputError(f"{key}: a matrix on the spins {term.sites} is {size} x {size}")
    matrix = np.array(term.real) + 1j * np.array(term.imag or 0)
    if np.abs(matrix - matrix.conj().T).max() > 1e-12 * np.abs(matrix).max():
        raise InputError(f"{key}: its matrix is not Hermitian")
    return Term(sites, (matrix + matrix.conj().T) / 2)
