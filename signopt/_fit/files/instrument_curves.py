"""The curve in an instrument's file: from its moments, its AC response or its heat capacity."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from signopt._errors import InputError
from signopt._fit.curves import Curve
from signopt._fit.files.conversion import converted
from signopt._fit.files.lab_units import find_unit
from signopt._fit.files.quantum_design import InstrumentFile
from signopt._fit.files.set_points import FEWEST_ROWS, FIELD, FREQUENCY, TEMPERATURE, listed, steadied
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
RELAXING = 0.1  # the out-of-phase response, over the other

Warn = Callable[[str], None]


def curve_of_instrument(file: InstrumentFile, keys: DataSection, warn: Warn) -> Curve:
    values = _column_of_values(file, keys)
    places = [file.column("column of temperatures", *TEMPERATURES), file.column("column of fields", *FIELDS), values]
    lines, (temperatures, oersted, numbers) = file.numbers(places)
    is_ac = any(re.fullmatch(pattern, file.names[values]) for pattern in IN_PHASE)
    if keys.frequency and not is_ac:
        raise InputError(
            f'fit.data.frequency is for an AC column, and not {file.names[values]!r}; set definition = "dM/dH"'
        )
    unit, curve = (
        file.unit_of(values),
        Curve("", keys.quantity, temperatures, oersted / OERSTED_PER_TESLA, numbers, lines=lines),
    )
    if is_ac and unit == "emu":
        unit, curve = "emu/Oe", replace(curve, values=numbers / _per_row(file, file.column("AC amplitude", *DRIVES)))
    kept = np.isfinite(curve.values) if is_ac else np.ones(len(lines), bool)
    for held, column, wanted in [(FIELD, curve.fields, keys.field), (TEMPERATURE, temperatures, keys.temperature)]:
        if wanted is not None:
            kept[kept] = held.select(column[kept], wanted, warn)
    curve = curve.where(_at_one_frequency(file, values, kept, keys, warn) if is_ac else kept)
    fields = steadied(curve.fields) if keys.field is None else np.full(len(curve.values), keys.field)
    curve = replace(curve, fields=fields, is_ratio=keys.is_ratio and not is_ac, origin=f"column {file.names[values]!r}")
    is_from_moments = (
        keys.quantity == "susceptibility" and not find_unit("susceptibility", unit) and find_unit("magnetization", unit)
    )
    if not (is_from_moments or find_unit(keys.quantity, unit)):
        raise InputError(f"its {curve.origin} has no known unit of the {keys.quantity.replace('_', ' ')}")
    return converted(curve, unit, keys, bool(is_from_moments))


def _per_row(file: InstrumentFile, place: int) -> np.ndarray:
    numbers = file.numbers([place])[1][0]
    return np.where(numbers == 0, np.nan, numbers)


def _column_of_values(file: InstrumentFile, keys: DataSection) -> int:
    if keys.columns:
        column = keys.columns[1]
        names = [" ".join(column.lower().split())] if isinstance(column, str) else file.names[column - 1 : column]
        return file.column(f"column {column!r}", *map(re.escape, names))
    if keys.quantity == "specific_heat":
        return file.column("column Samp HC", *HEAT_CAPACITIES)
    if keys.quantity == "magnetization" or keys.definition == "m/h":
        return file.column("column of moments", *MOMENTS)
    is_ac_wanted = keys.definition == "dm/dh" or keys.frequency
    return file.column("column of moments", *(IN_PHASE + MOMENTS if is_ac_wanted else MOMENTS + IN_PHASE))


def _at_one_frequency(file: InstrumentFile, values: int, kept: np.ndarray, keys: DataSection, warn: Warn) -> np.ndarray:
    """Take by default the lowest frequency, which is nearest to equilibrium."""
    frequencies, kept = _per_row(file, file.column("AC frequency", *FREQUENCIES)), kept.copy()
    found = sorted(FREQUENCY.groups_in(frequencies[kept]))
    several = f"it holds the frequencies {listed([f'{value:.4g}' for value in found])} Hz"
    if keys.frequency:
        kept[kept] = FREQUENCY.select(frequencies[kept], keys.frequency, warn)
    elif len(found) > 1 and (lowest := kept & FREQUENCY.rows_at(frequencies, found[0])).sum() >= FEWEST_ROWS:
        warn(f"{several}. The lowest is taken; choose with fit.data.frequency")
        kept = lowest
    elif len(found) > 1:
        warn(f"{several}, and too few rows at the lowest. All are taken; choose with fit.data.frequency")
    if (other := file.find(*OUT_OF_PHASE)) is not None and file.unit_of(other) == file.unit_of(values):
        in_phase, out_of_phase = np.nan_to_num(np.abs(file.numbers([values, other])[1][:, kept]))
        if (share := out_of_phase.max(initial=0) / (in_phase.max(initial=0) or 1)) > RELAXING:
            warn(f"its out-of-phase response reaches {share:.0%} of the other, so the sample is not in equilibrium")
    return kept
