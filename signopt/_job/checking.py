"""From the tables of a job to a checked job, which holds all that its files say."""

from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from signopt._errors import InputError
from signopt._job.bond_files import from_zero, inline_bonds
from signopt._job.cif.reading import read_cif
from signopt._job.crystals import check_distances, warn_of_split_lengths
from signopt._job.fit_schema import DataSection, FitSection
from signopt._job.found_symmetry import with_chosen_symmetry
from signopt._job.geometry import unit_cell
from signopt._job.ions import warn_of_an_unlikely_ion
from signopt._job.labels import KEYS_BY_LABEL, lists_by_label
from signopt._job.model_schema import CellSection, CrystalSection, ModelSection, TermSection
from signopt._job.neutron_schema import NeutronSection
from signopt._job.parameters import implied_couplings, warn_of_unused_parameters
from signopt._job.schema import AsTyped, BasisSection, ExactSection, Job, NlceSection, RunSection
from signopt._job.tb2j.reading import keys_from_tb2j
from signopt._job.text import spelt_as_in, suggest
from signopt._job.values import Section

SECTIONS: dict[str, type[Section]] = {"model": ModelSection, "basis": BasisSection, "run": RunSection}
SECTIONS |= {"nlce": NlceSection, "exact": ExactSection}
CRYSTAL_FILE_KEYS = ("cif", "cif_block", "occupancy", "tb2j", "cutoff", "magnetic")  # which a checked job no longer has
UNION_MEMBERS = ("str", "int", "float", "bool")

Checked = TypeVar("Checked", bound=Section)


def check_job(tree: dict[str, Any], warn: Callable[[str], None] = print, folder: Path = Path()) -> Job:
    job = _checked(Job, tree)
    model, first_spin = _with_files_read(job.model, warn)
    _check_momenta_as_typed(model, tree, warn)
    if job.neutron:
        warn_of_an_unlikely_ion(job.neutron, model, warn)
    basis, run = renumbered(job.basis, first_spin), job.run
    if first_spin and run.pairs:
        run = run.model_copy(update={"pairs": [from_zero(pair, "run.pairs") for pair in run.pairs]})
    checked = job.model_copy(update={"model": model, "basis": basis, "run": run})
    if job.scan:
        checked._as_typed = AsTyped(deepcopy(tree), folder)
    return checked


def as_stored(tree: dict[str, Any]) -> Job:
    """Return a job that was checked when it ran. It must open, even if today's checks would refuse it."""
    return _checked(Job, tree)


def _check_momenta_as_typed(model: ModelSection, tree: dict[str, Any], warn: Callable[[str], None]) -> None:
    """On a ladder, a flat list of two numbers is two momenta along it, but may have been meant as one."""
    run = tree[spelt_as_in("run", tree)]
    typed = run.get(spelt_as_in("momenta", run))
    if not model.is_lattice or not isinstance(typed, list) or any(isinstance(part, list) for part in typed):
        return
    cell = unit_cell(model)
    if 1 < len(typed) <= len(cell.positions[0]):
        doubt = f"run.momenta: {typed} is read as {len(typed)} momenta of one component each. For one, write [{typed}]"
        if len(cell.vectors) > 1 or len(set(typed)) < len(typed):
            raise InputError(doubt)
        warn(doubt)


def check_model(keys: dict[str, Any], warn: Callable[[str], None]) -> tuple[ModelSection, int]:
    """Return the section, and the number that the user's first spin had."""
    return _with_files_read(checked_section(keys), warn)


def checked_section(keys: dict[str, Any]) -> ModelSection:
    """Check a model that needs no file."""
    return _checked(ModelSection, keys, "model")


def renumbered(basis: BasisSection, first_spin: int) -> BasisSection:
    listed = {key: groups for key in ("cluster", "blocks") if isinstance(groups := getattr(basis, key), list)}
    update = {key: [from_zero(sites, f"basis.{key}") for sites in listed[key]] for key in listed if first_spin}
    return basis.model_copy(update=update)


def _with_a_crystal(section: ModelSection, warn: Callable[[str], None]) -> ModelSection:
    keys, is_magnetic = section.as_given(*CRYSTAL_FILE_KEYS), False
    if section.tb2j is not None:
        keys |= keys_from_tb2j(section, warn)
    elif section.cif is not None:
        file = read_cif(section, warn)
        keys |= {"crystal": file.crystal} | lists_by_label(section, file.named_by, warn)
        is_magnetic = file.is_magnetic
    else:
        keys |= lists_by_label(section, dict.fromkeys(keys["crystal"]["sites"], 0), warn)
    checked = with_chosen_symmetry(_with_implied_couplings(checked_section(keys)), is_magnetic, warn)
    check_distances(checked)
    if section.cif is not None:
        warn_of_split_lengths(checked, file.rounding, warn)
    return checked


def _with_implied_couplings(section: ModelSection) -> ModelSection:
    if not (implied := implied_couplings(section)):
        return section
    keys = section.as_given()
    return checked_section(keys | {"couplings": keys["couplings"] | implied})


def _with_files_read(section: ModelSection, warn: Callable[[str], None]) -> tuple[ModelSection, int]:
    is_crystal = any(key is not None for key in (section.cif, section.tb2j, section.crystal))
    section, first_spin = (_with_a_crystal(section, warn), 0) if is_crystal else _with_its_bonds(section, warn)
    warn_of_unused_parameters(section, warn)
    return section, first_spin


def _with_its_bonds(section: ModelSection, warn: Callable[[str], None]) -> tuple[ModelSection, int]:
    if tables := [key for key in KEYS_BY_LABEL if isinstance(getattr(section, key), dict)]:
        raise InputError(f"model.{tables[0]}: a table by label needs a crystal; give a number or a list")
    if section.first_spin is None and not isinstance(section.bonds, str):
        return _with_implied_couplings(section), 0
    keys, first_spin = inline_bonds(section, warn)
    return _with_implied_couplings(checked_section(keys)), first_spin


def _checked(section: type[Checked], keys: dict[str, Any], *above: str) -> Checked:
    try:
        return section.model_validate(keys)
    except ValidationError as error:
        # A misspelt key also shows as a missing one; of a union's complaints the deepest is the most useful.
        worst = max(error.errors(), key=lambda fault: (fault["type"] == "extra_forbidden", len(fault["loc"])))
        raise InputError(_describe({**worst, "loc": (*above, *worst["loc"])})) from None


def _describe(fault: dict[str, Any]) -> str:
    place = fault["loc"]
    if fault["type"] == "extra_forbidden":
        return f"{'.'.join(map(str, place))}: unknown key; {_suggest_key(place)}"
    # Below a key, pydantic's location also names the member of a union that it tried.
    parts = [*place[:2], *(part for part in place[2:] if isinstance(part, int) or _is_key(part))]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".") or "job"
    if fault["type"] == "missing":
        return f"{key} is missing"
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
        return cause if cause.startswith(f"{key}.") else f"{key}: {cause}"
    message = "input should be a table" if fault["type"] == "model_type" else fault["msg"]
    return f"{key}: {message[0].lower()}{message[1:]} (got {fault['input']!r:.60})"


def _is_key(part: str) -> bool:
    return part not in UNION_MEMBERS and "[" not in part and not part.startswith("constrained-")


def _suggest_key(place: tuple[str, ...]) -> str:
    sections = SECTIONS | {"neutron": NeutronSection}
    for name, section in sections.items():
        if place[-1] in section.model_fields:
            return f"it belongs in [{name}]"
    tables: dict[str, type[Section]] = {**sections, "cell": CellSection, "terms": TermSection}
    tables |= {"fit": FitSection, "data": DataSection, "crystal": CrystalSection}
    table = next((tables[name] for name in reversed(place[:-1]) if name in tables), Job)
    return suggest(place[-1], table.model_fields)
