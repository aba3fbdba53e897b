"""The curve in an instrument's file: from its moments, its AC response or its heat capacity."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from signopt._errors import InputError
from signopt._fit.curves import Curve
from signopt._fit.files.column_choice import named_columns
from signopt._fit.files.conversion import converted, rows_in_a_field
from signopt._fit.files.frequencies import at_one_frequency, warn_if_relaxing
from signopt._fit.files.lab_units import UNITS, Unit, find_unit
from signopt._fit.files.masses import with_masses
from signopt._fit.files.quantum_design import InstrumentFile
from signopt._fit.files.set_points import FIELD, TEMPERATURE, steadied
from signopt._fit.files.tables import Table
from signopt._fit.files.value_columns import refuse_another_quantity
from signopt._job.fit_schema import DataSection
from signopt._model.constants import OERSTED_PER_TESLA

# The names of columns, as patterns. Of those that have values, the first is taken.
TEMPERATURES = (r"sample temp \(kelvin\)", r"temperature \(k\)")
FIELDS = (r"magnetic field \(oe\)", r"field \((oe|oersted)\)")
MOMENTS = tuple(
    rf"{name} \((emu|a ?m\^?2)\)"
    for name in ("moment", "long moment", "dc moment", "m-dc", "dc moment free ctr", "dc moment fixed ctr")
)
HEAT_CAPACITIES = (r"samp hc \(.*\)",)
IN_PHASE, OUT_OF_PHASE = (r"ac x' \(emu/oe\)", r"m' \(emu\)"), (r"""ac x(''|") \(emu/oe\)""", r"""m(''|") \(emu\)""")
DRIVES = (r"(ac drive|drive amplitude|amplitude) \(oe\)",)
FREQUENCIES = (r"(ac|wave) frequency \(hz\)", r"frequency \(hz\)")
TIMES = (r"time( stamp \(sec(onds)?\))?",)
AC_MOMENT, ITS_SIZE = "m' (emu)", "moment (emu)"  # in the ACMS's files, whose DC moment is M-DC

Warn = Callable[[str], None]


class InstrumentCurve(Curve):
    """A curve whose unit an instrument wrote, so that it is beyond doubt."""


def as_an_instruments(table: Table, keys: DataSection, warn: Warn) -> tuple[InstrumentFile, DataSection] | None:
    """Take a table with Quantum Design's headings for such a file, unless the job names a column that needs no more."""
    names = [heading.lower() for heading in table.headings]
    has_conditions = all(any(re.fullmatch("|".join(each), name) for name in names) for each in (TEMPERATURES, FIELDS))
    if not has_conditions or any(table.lines[0] < line < table.lines[-1] for line in table.remarks):
        return None
    file = InstrumentFile.of_table(table)
    if keys.columns is None:
        is_logged = file.filled(*TIMES) and file.filled(*MOMENTS, *HEAT_CAPACITIES)
        is_ac = file.filled(*IN_PHASE) and file.filled(*FREQUENCIES)
        return (file, keys) if is_logged or is_ac else None
    places = named_columns(table, keys, warn)
    if AC_MOMENT in names and names[places[1]] in (AC_MOMENT, ITS_SIZE):
        return file, keys.model_copy(update={"columns": [place + 1 for place in places]})
    return None


def curve_of_instrument(file: InstrumentFile, keys: DataSection, warn: Warn, say: Warn) -> Curve:
    keys, columns = with_masses(keys, file.masses, say), _columns_of_values(file, keys)
    places = [file.column("column of temperatures", *TEMPERATURES), file.column("column of fields", *FIELDS)]
    lines, (temperatures, oersted) = file.numbers(places)
    name, unit = file.names[columns[0]], file.unit_of(columns[0])
    refuse_another_quantity(name, keys.quantity)
    is_ac = any(re.fullmatch(pattern, name) for pattern in IN_PHASE)
    if keys.frequency and not is_ac:
        raise InputError(f'fit.data.frequency is for an AC column, and not {name!r}; set definition = "dM/dH"')
    if keys.field_unit not in (None, "oe"):
        raise InputError("its fields are in Oe, and fit.data.field_unit says otherwise")
    if len(keys.columns or ()) > 2:
        warn("the third entry of fit.data.columns is not used, since an instrument's errors are not read")
    numbers, origin = _first_in_each_row(file, columns, say)
    if is_ac and unit == "emu":
        unit, numbers = "emu/Oe", numbers / _per_row(file, file.column("AC amplitude", *DRIVES))
    kind = InstrumentCurve if any(_meanings_of(unit)) else Curve
    unit = _unit_to_use(unit, keys, warn)
    fields = oersted / OERSTED_PER_TESLA
    kept = np.isfinite(numbers) if is_ac else np.ones(len(lines), bool)
    for held, column, wanted in [(FIELD, fields, keys.field), (TEMPERATURE, temperatures, keys.temperature)]:
        if wanted is not None:
            kept[kept] = held.select(column[kept], wanted, warn)
    if is_ac:
        kept = _at_one_frequency(file, columns[0], kept, keys, warn)
    fields = steadied(fields[kept]) if keys.field is None else np.full(kept.sum(), keys.field)
    curve = kind("", keys.quantity, temperatures[kept], fields, numbers[kept], lines=lines[kept], origin=origin)
    is_from_moments = (
        keys.quantity == "susceptibility" and not find_unit("susceptibility", unit) and find_unit("magnetization", unit)
    )
    if is_from_moments:
        curve = curve.where(rows_in_a_field(curve, keys, say))
    elif not find_unit(keys.quantity, unit):
        raise InputError(f"its {origin} has no known unit of the {keys.quantity.replace('_', ' ')}")
    return converted(replace(curve, is_ratio=keys.is_ratio and not is_ac), unit, keys, bool(is_from_moments))


def _meanings_of(unit: str) -> list[Unit | None]:
    return [find_unit(quantity, unit) for quantity in UNITS]


def _unit_to_use(stated: str, keys: DataSection, warn: Warn) -> str:
    """The job's unit serves only for a column that has no known one."""
    if keys.unit and not any(_meanings_of(stated)):
        if stated:
            warn(f"it says that its values are in {stated}, but they are read in {keys.unit}, as fit.data.unit says")
        return keys.unit
    if keys.unit and _meanings_of(stated) != _meanings_of(keys.unit):
        warn(f"fit.data.unit = {keys.unit!r} is not used, since the instrument gives its values in {stated}; remove it")
    return stated


def _per_row(file: InstrumentFile, place: int) -> np.ndarray:
    numbers = file.numbers([place])[1][0]
    return np.where(numbers == 0, np.nan, numbers)


def _values_in(file: InstrumentFile, place: int) -> np.ndarray:
    """Leave out the size of an AC moment, which the ACMS logs under the name of the others' DC moment."""
    values = file.numbers([place])[1][0]
    if file.names[place] == ITS_SIZE and AC_MOMENT in file.names:
        values[np.isfinite(file.numbers([file.names.index(AC_MOMENT)])[1][0])] = np.nan
    return values


def _columns_of_values(file: InstrumentFile, keys: DataSection) -> list[int]:
    """Return several if they all hold DC moments in one unit, as those of the VSM and of DC scans do."""
    if keys.columns:
        column = keys.columns[1]
        names = [" ".join(column.lower().split())] if isinstance(column, str) else file.names[column - 1 : column]
        if np.isnan(_values_in(file, place := file.column(f"column {column!r}", *map(re.escape, names)))).all():
            raise InputError(f"its column {file.names[place]!r} holds no DC moments; remove fit.data.columns")
        return [place]
    if keys.quantity == "specific_heat":
        return [file.column("column Samp HC", *HEAT_CAPACITIES)]
    moments = [place for place in file.filled(*MOMENTS) if np.isfinite(_values_in(file, place)).any()]
    may_be_ac = keys.quantity == "susceptibility" and keys.definition != "m/h"
    if not moments or (may_be_ac and (keys.definition or keys.frequency) and file.filled(*IN_PHASE)):
        return [file.column("column of moments", *IN_PHASE * may_be_ac)]
    return [place for place in moments if file.unit_of(place) == file.unit_of(moments[0])]


def _first_in_each_row(file: InstrumentFile, columns: list[int], say: Warn) -> tuple[np.ndarray, str]:
    """Return the values, and in words the columns that gave any."""
    values, origin = _values_in(file, columns[0]), f"column {file.names[columns[0]]!r}"
    for place in columns[1:]:
        others = _values_in(file, place)
        if (is_new := np.isnan(values) & np.isfinite(others)).any():
            first = list(file.rows)[is_new.argmax()]
            say(f"{is_new.sum()} row(s) have their moment in {file.names[place]!r} instead, first line {first}")
            values, origin = np.where(is_new, others, values), f"{origin} or {file.names[place]!r}"
    return values, origin


def _at_one_frequency(file: InstrumentFile, values: int, kept: np.ndarray, keys: DataSection, warn: Warn) -> np.ndarray:
    frequencies, kept = _per_row(file, file.column("AC frequency", *FREQUENCIES)), kept.copy()
    kept[kept] = at_one_frequency(frequencies[kept], keys.frequency, warn)
    if (other := file.find(*OUT_OF_PHASE)) is not None and file.unit_of(other) == file.unit_of(values):
        in_phase, out_of_phase = file.numbers([values, other])[1][:, kept]
        warn_if_relaxing(in_phase, out_of_phase, warn)
    return kept
