"""From a job file and `--set` overrides to a checked job."""

import tomllib
from collections.abc import Callable, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from signopt._errors import InputError
from signopt._job.bond_files import from_zero, inline_bonds
from signopt._job.cif_files import read_cif
from signopt._job.fit_schema import DataSection, FitSection
from signopt._job.geometry import unit_cell
from signopt._job.model_schema import CellSection, CrystalSection, ModelSection, TermSection
from signopt._job.schema import AsTyped, BasisSection, ExactSection, Job, NlceSection, RunSection
from signopt._job.text import read_toml, spelt_as_in, suggest
from signopt._job.values import Section

BUILT_IN_JOB = Path(__file__).with_name("triangular-ladder.toml")
SECTIONS: dict[str, type[Section]] = {
    "model": ModelSection,
    "basis": BasisSection,
    "run": RunSection,
    "nlce": NlceSection,
    "exact": ExactSection,
}
FILE_KEYS = [("basis", "file"), ("model", "bonds"), ("model", "cif")]
UNION_MEMBERS = ("str", "int", "float", "bool")

Checked = TypeVar("Checked", bound=Section)


def load_job(path: Path, overrides: Sequence[str] = (), warn: Callable[[str], None] = print) -> Job:
    tree = read_toml(path)
    for section, key in FILE_KEYS:
        _place_beside(path.parent, tree.get(spelt_as_in(section, tree)), key)
    fit = tree.get(spelt_as_in("fit", tree))
    curves = fit.get(spelt_as_in("data", fit)) if isinstance(fit, dict) else None
    for curve in curves if isinstance(curves, list) else [curves]:
        _place_beside(path.parent, curve, "file")
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise InputError(f"--set {override}: expected KEY=VALUE, such as run.seed=3")
        set_key(tree, key.strip(), _toml_value(text))
    return check_job(tree, warn, path.parent)


def _place_beside(folder: Path, table: Any, key: str) -> None:
    if isinstance(table, dict) and (key := spelt_as_in(key, table)) in table:
        table[key] = beside(folder, table[key])


def beside(folder: Path, name: Any) -> Any:
    """A file is taken from the job's folder if it is there, and else from the working directory."""
    return str(folder / name) if isinstance(name, str) and "\0" not in name and (folder / name).exists() else name


def _toml_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()  # the shell has taken a string's quotes


def set_key(tree: dict[str, Any], dotted_key: str, value: Any) -> None:
    *tables, last = dotted_key.split(".")
    for name in tables:
        tree = tree.setdefault(spelt_as_in(name, tree), {})
        if not isinstance(tree, dict):
            raise InputError(f"cannot set {dotted_key}: {name} is not a table")
    tree[spelt_as_in(last, tree)] = value


def check_job(tree: dict[str, Any], warn: Callable[[str], None] = print, folder: Path = Path()) -> Job:
    job = _checked(Job, tree)
    model, first_spin = _with_files_read(job.model, warn)
    _check_momenta_as_typed(model, tree, warn)
    checked = job.model_copy(update={"model": model, "basis": renumbered(job.basis, first_spin)})
    if job.scan:
        checked._as_typed = AsTyped(deepcopy(tree), folder)
    return checked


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
    """The section, and the number that the user's first spin had."""
    return _with_files_read(_checked(ModelSection, keys, "model"), warn)


def renumbered(basis: BasisSection, first_spin: int) -> BasisSection:
    listed = {key: groups for key in ("cluster", "blocks") if isinstance(groups := getattr(basis, key), list)}
    update = {key: [from_zero(sites, f"basis.{key}") for sites in listed[key]] for key in listed if first_spin}
    return basis.model_copy(update=update)


def _with_files_read(section: ModelSection, warn: Callable[[str], None]) -> tuple[ModelSection, int]:
    if section.cif is not None:
        keys = section.model_dump(exclude_none=True, exclude={"cif", "magnetic"})
        return _checked(
            ModelSection, keys | {"crystal": read_cif(Path(section.cif), section.magnetic, warn)}, "model"
        ), 0
    if section.first_spin is None and not isinstance(section.bonds, str):
        return section, 0
    keys, first_spin = inline_bonds(section, warn)
    return _checked(ModelSection, keys, "model"), first_spin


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
        return f"{key}: {fault['ctx']['error']}"
    message = "input should be a table" if fault["type"] == "model_type" else fault["msg"]
    return f"{key}: {message[0].lower()}{message[1:]} (got {fault['input']!r:.60})"


def _is_key(part: str) -> bool:
    return part not in UNION_MEMBERS and "[" not in part and not part.startswith("constrained-")


def _suggest_key(place: tuple[str, ...]) -> str:
    for name, section in SECTIONS.items():
        if place[-1] in section.model_fields:
            return f"it belongs in [{name}]"
    tables: dict[str, type[Section]] = {**SECTIONS, "cell": CellSection, "terms": TermSection}
    tables |= {"fit": FitSection, "data": DataSection, "crystal": CrystalSection}
    table = next((tables[name] for name in reversed(place[:-1]) if name in tables), Job)
    return suggest(place[-1], table.model_fields)
