"""A measured curve, from its file and its keys."""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from signopt._errors import InputError
from signopt._fit.curves import Curve
from signopt._fit.files.columns import curve_in_columns
from signopt._fit.files.instrument_curves import as_an_instruments, curve_of_instrument
from signopt._fit.files.passes import passes_of, select_pass, tell_of_passes
from signopt._fit.files.quantum_design import InstrumentFile, is_quantum_design, rows_in
from signopt._fit.files.set_points import FEWEST_ROWS, FIELD, TEMPERATURE, listed, rows_passing_by
from signopt._fit.files.tables import Table, table_in_cells, table_in_text
from signopt._fit.files.workbooks import is_workbook, sheet_in
from signopt._job.fit_schema import DataSection
from signopt._job.text import decoded, read_bytes

Warn = Callable[[str], None]


def read_curve(keys: DataSection, warn: Warn, say: Warn) -> Curve:
    """Every message names the file, and comes once, however many of its blocks it holds for."""
    data = read_bytes(path := Path(keys.file))

    @functools.cache
    def warn_of_it(text: str) -> None:
        warn(f"{path}: {text}")

    @functools.cache
    def say_of_it(text: str) -> None:
        say(f"{path}: {text}")

    try:
        file = _opened(path, data, keys, warn)
        if isinstance(file, Table):
            file, keys = as_an_instruments(file, keys, warn_of_it) or (file, keys)
        if isinstance(file, InstrumentFile):
            curve = curve_of_instrument(file, keys, warn_of_it, say_of_it)
        else:
            curve = curve_in_columns(file, keys, warn_of_it, say_of_it)
        curve = _whole_rows(curve, say_of_it)
        curve = _selected(curve if keys.temperature is None else _isotherm_in(curve, say_of_it), keys, warn_of_it)
    except InputError as error:
        text = str(error)
        raise InputError(
            text if text.startswith(str(path)) else f"{path}{',' if text.startswith('line ') else ':'} {text}"
        ) from None
    return replace(curve, name=path.name, direction=keys.field_direction)


def _opened(path: Path, data: bytes, keys: DataSection, warn: Warn) -> InstrumentFile | Table:
    if is_workbook(data):
        rows = sheet_in(data, keys.sheet)
        is_pasted = any(is_quantum_design(cells[0]) for cells in rows.values())
        return InstrumentFile.of(_evened(rows)) if is_pasted else table_in_cells(path, _evened(rows), warn)
    if keys.sheet is not None:
        raise InputError("fit.data.sheet is for a workbook, and this is text")
    text = decoded(path, data)
    return InstrumentFile.of(rows_in(text)) if is_quantum_design(text) else table_in_text(path, text, warn)


def _evened(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    """A workbook leaves out the empty cells at the end of a row."""
    width = max(map(len, rows.values()), default=0)
    return {number: cells + [""] * (width - len(cells)) for number, cells in rows.items()}


def _whole_rows(curve: Curve, say: Warn) -> Curve:
    lines, errors = np.asarray(curve.lines), np.ones(len(curve.values)) if curve.errors is None else curve.errors
    for what, numbers in {"temperature": curve.temperatures, "error": errors}.items():
        if (numbers <= 0).any():
            raise InputError(f"line {lines[(numbers <= 0).argmax()]}: its {what} is not positive")
    is_whole = np.isfinite(curve.temperatures + curve.fields + np.abs(curve.values) + errors)
    if not is_whole.all():
        say(f"{(~is_whole).sum()} row(s) lack a value and are left out, first line {lines[is_whole.argmin()]}")
    return _enough_of(curve.where(is_whole))


def _isotherm_in(curve: Curve, say: Warn) -> Curve:
    if (is_passing := rows_passing_by(curve.temperatures, curve.fields)).any():
        first = np.asarray(curve.lines)[is_passing.argmax()]
        say(f"{is_passing.sum()} row(s) of sweeps that only pass that temperature are left out, first line {first}")
    return curve.where(~is_passing)


def _enough_of(curve: Curve) -> Curve:
    if len(curve.values) < FEWEST_ROWS or not curve.values.any():
        raise InputError(f"it has {np.count_nonzero(curve.values)} usable point(s) in its range, and a fit needs more")
    return curve


def _within(values: np.ndarray, ends: list[float] | None) -> np.ndarray:
    low, high = sorted(ends or [-np.inf, np.inf])
    return (values >= low) & (values <= high)


def _selected(curve: Curve, keys: DataSection, warn: Warn) -> Curve:
    passes = passes_of(curve)
    kept = _within(curve.temperatures, keys.temperature_range) & _within(curve.fields, keys.field_range)
    if isinstance(keys.sweep, int):
        kept &= select_pass(curve, passes, keys.sweep)
    curve = _enough_of(curve.where(kept))
    if keys.sweep is None and not _tell_of_set_points(curve, warn):
        tell_of_passes(curve, passes[kept], warn)
    return curve


def _tell_of_set_points(curve: Curve, warn: Warn) -> bool:
    """Return whether the rows belong to curves at several fields or temperatures."""
    found = {
        FIELD.key: (FIELD.unit, FIELD.held_during(curve.fields, TEMPERATURE, curve.temperatures)),
        TEMPERATURE.key: (TEMPERATURE.unit, TEMPERATURE.held_during(curve.temperatures, FIELD, curve.fields)),
    }
    if are_several := sum(len(values) for _, values in found.values()) > 1:
        choices = [
            f"{key} = {listed([f'{value:.4g}' for value in values])} ({unit})"
            for key, (unit, values) in found.items()
            if values
        ]
        warn(
            f"it holds several curves. All are taken, each row at its own field and T; choose one with fit.data."
            f'{" or ".join(choices)}, or confirm it with sweep = "all"'
        )
    return are_several
