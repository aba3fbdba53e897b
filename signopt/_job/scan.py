"""The jobs that a [scan] section stands for: one for each combination of its values."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from signopt._errors import InputError
from signopt._job.checking import SECTIONS, check_job
from signopt._job.couplings import coupling_names, pattern_names
from signopt._job.loading import FILE_KEYS, beside
from signopt._job.model_schema import ModelSection
from signopt._job.schema import AsTyped, Job
from signopt._job.settings import Setting, apply_settings
from signopt._job.text import spelt_as_in
from signopt._job.values import Range, values_in_range

MOST_JOBS = 10_000
SHARED_KEYS = ("run.walltime", "run.checkpoint_interval")
RIVAL_KEYS = {"basis.file": "kind", "basis.kind": "file"}  # a scan of the one replaces the other

# These keys came after version 0.1.0, in which an axis of such a name could only be a coupling, or tables of keys.
NEWER_KEYS = {"unit", "g", "field_direction", "cif", "magnetic", "crystal", "blocks", "largest_block", "search_time"}
NEWER_KEYS |= {"tempering", "effort", "method", "vectors", "steps", "exact"}
NEWER_KEYS |= {"parameters", "static_field", "directions", "cif_block", "occupancy", "symmetry", "tb2j", "cutoff"}
NEWER_KEYS |= {"form", "precision", "specific_heat", "pairs", "time_slices"}


@dataclass(frozen=True, eq=False)
class Variant:
    job: Job
    values: dict[str, Any]  # by axis, as the user named it; empty if there is no scan
    place: tuple[int, ...]  # along each axis

    @property
    def earlier_neighbours(self) -> list[tuple[int, ...]]:
        """The black squares of a chessboard search first, and each white one learns from those beside it."""
        place = self.place
        steps = itertools.product(range(len(place)), (-1, 1)) if sum(place) % 2 else ()
        return [(*place[:axis], place[axis] + step, *place[axis + 1 :]) for axis, step in steps]


def folder_name(values: dict[str, Any]) -> str:
    """Name the folder of a scan's job after its values alone, so that the scan can grow."""
    text = json.dumps(_canonical(values), sort_keys=True)
    words = re.findall(r"[A-Za-z]\w*|-?\d+(?:\.\d{1,4})?", re.sub(r"(\.\d{4})\d+", r"\1", text), re.ASCII)
    return f"{'_'.join(words)[:80]}_{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def combinations_of(scan: dict[str, Any]) -> dict[tuple[int, ...], dict[str, Any]]:
    axes = {name: _values(name, values) for name, values in _flattened(scan)}
    if not axes or math.prod(map(len, axes.values())) > MOST_JOBS:
        raise InputError(f"scan: a scan takes 1 to {MOST_JOBS} combinations of values")
    places = itertools.product(*(range(len(values)) for values in axes.values()))
    return {place: {name: axes[name][index] for name, index in zip(axes, place, strict=True)} for place in places}


def scanned_keys(scan: dict[str, Any], model: ModelSection) -> set[str]:
    return {key.lower() for values in combinations_of(scan).values() for key, _ in _settings(values, model)}


def variants_of(job: Job, warn: Callable[[str], None]) -> Iterator[Variant]:
    """Yield the job as it was typed, with the scanned keys set to each combination of their values."""
    if job._as_typed is None:
        yield Variant(job, {}, ())
        return
    for place, values in combinations_of(job.scan).items():
        with naming(values):
            checked = check_job(_tree_with(job._as_typed, _settings(values, job.model), warn), warn)
        yield Variant(checked, values, place)


@contextmanager
def naming(values: dict[str, Any]) -> Iterator[None]:
    """A mistake in a job of a scan says which job."""
    try:
        yield
    except InputError as error:
        raise InputError(f"scan, at {describe(values)}: {error}") if values else error from None


def describe(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} = {label_of(value)}" for name, value in values.items())


def label_of(value: Any) -> str:
    if isinstance(value, dict):
        return " ".join(part if isinstance(part, str) else f"{key}={label_of(part)}" for key, part in value.items())
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _flattened(table: dict[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict) and not any(key.lower() in Range.model_fields for key in value):
            yield from _flattened(value, f"{above}{name}.")
        else:
            yield above + name, value


def _values(name: str, given: Any) -> list[Any]:
    if isinstance(given, dict):
        try:
            given = values_in_range(given)
        except ValueError as error:
            raise InputError(f"scan.{name}: {error}") from None
    if not isinstance(given, list) or not given:
        raise InputError(f"scan.{name}: expected a list of values, or a range {{ start, stop, count }}")
    try:
        distinct = {json.dumps(_canonical(value), sort_keys=True, allow_nan=False) for value in given}
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"scan.{name}: its values must be finite numbers, names, lists or tables") from None
    if len(distinct) < len(given):
        raise InputError(f"scan.{name}: a value is listed twice")
    return given


def _canonical(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _canonical(part) for key, part in value.items()}
    if isinstance(value, list):
        return list(map(_canonical, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _tree_with(typed: AsTyped, settings: Iterable[Setting], warn: Callable[[str], None]) -> dict[str, Any]:
    tree = deepcopy({name: table for name, table in typed.tree.items() if name.lower() != "scan"})
    by_key: dict[str, Setting] = {}
    for key, value in settings:
        if key.lower() in SHARED_KEYS:
            raise InputError(f"{key} holds for the whole scan")
        if key.lower() in by_key:
            raise InputError(f"{key} is scanned twice")
        if key.lower() in RIVAL_KEYS and (basis := tree.get(spelt_as_in("basis", tree))):
            basis.pop(spelt_as_in(RIVAL_KEYS[key.lower()], basis), None)
        is_file = tuple(key.lower().split(".")) in FILE_KEYS
        by_key[key.lower()] = key, beside(typed.folder, value) if is_file else deepcopy(value)
    apply_settings(tree, by_key.values(), warn)
    return tree


def _settings(values: dict[str, Any], model: ModelSection) -> Iterator[Setting]:
    """An axis of tables that is not itself a key of the job sets the keys of each table together."""
    for name, value in values.items():
        first = name.split(".")[0].lower()
        section = next((section for section, keys in SECTIONS.items() if first in keys.model_fields), None)
        if spelt_as_in(name, model.parameters or {}) in (model.parameters or {}):
            yield f"model.parameters.{name}", value
        elif _names_a_coupling(name, value, model):
            yield f"model.couplings.{name}", value
        elif section and not _is_only_a_label(name, value, model):
            yield f"{section}.{name}", value
        elif isinstance(value, dict) and "." not in name:
            yield from _settings(value, model)
        else:
            is_a_key = first in SECTIONS or (first == "neutron" and "." in name)
            yield name if is_a_key else f"model.couplings.{name}", value


def _names_a_coupling(name: str, value: Any, model: ModelSection) -> bool:
    """Tell whether an axis is a coupling, where it might also name a key or a table of keys."""
    is_with_dm = isinstance(value, dict) and isinstance(value.get(spelt_as_in("dm", value)), list)
    if is_with_dm or (first := name.split(".")[0].lower()) not in NEWER_KEYS:
        return is_with_dm
    return first in map(str.lower, [*model.couplings, *coupling_names(model), *pattern_names(model)])


def _is_only_a_label(name: str, value: Any, model: ModelSection) -> bool:
    """An axis of tables may have any name that was free in version 0.1.0, unless the model gives that key a table."""
    if name.lower() == "precision" and isinstance(value, dict):
        keys = {key for section in SECTIONS.values() for key in section.model_fields} - {"specific_heat"}
        return any("." in key or key.lower() in keys for key in value)  # and not results
    has_a_table = isinstance(getattr(model, name.lower(), None), dict)
    return isinstance(value, dict) and name.lower() in NEWER_KEYS and not has_a_table
