"""The curve in a table of columns."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from signopt._errors import InputError
from signopt._fit.curves import Curve
from signopt._fit.files.column_choice import evident_columns, named_columns
from signopt._fit.files.conditions import conditions_of, held_in_each_row
from signopt._fit.files.conversion import converted, rows_in_a_field
from signopt._fit.files.error_columns import errors_in
from signopt._fit.files.frequencies import at_one_frequency, warn_if_relaxing
from signopt._fit.files.headings import (
    AC_MOMENT_HEADING,
    FIELD_HEADING,
    OUT_OF_PHASE_HEADING,
    SLOPE_HEADING,
    is_abscissa,
    units_in,
)
from signopt._fit.files.masses import masses_by_line, warn_of_one_mass_for_several, with_masses
from signopt._fit.files.set_points import FREQUENCY
from signopt._fit.files.statements import mentions
from signopt._fit.files.tables import Table, in_force
from signopt._fit.files.value_columns import holds_moments, refuse_another_quantity, unit_of_values
from signopt._job.fit_schema import DataSection

Warn = Callable[[str], None]


def curve_in_columns(table: Table, keys: DataSection, warn: Warn, say: Warn) -> Curve:
    """Each block of rows is converted by its own headings and masses."""
    places = named_columns(table, keys, warn) if keys.columns else evident_columns(table, keys)
    masses = masses_by_line(table.remarks, table.lines, table.decimal_mark)
    table = table.where(np.isfinite(table.rows[:, places[:2]]).any(axis=1))  # a curve beside it may be longer
    is_from_moments, is_a_slope = _kind_of_values(table, places, keys)
    kept, temperatures, fields = conditions_of(table, places, keys, warn)
    if keys.quantity == "susceptibility" and not is_from_moments:
        kept = _at_one_frequency(table, places, kept, keys, warn)
    elif keys.frequency:
        raise InputError("fit.data.frequency is for an AC susceptibility, which this is not")
    is_ratio = keys.is_ratio and not (keys.definition is None and (is_a_slope or keys.frequency))
    lines = np.array(table.lines)
    whole = Curve("", keys.quantity, temperatures, fields, table.rows[:, places[1]], None, is_ratio, lines=lines)
    if is_from_moments:
        kept[kept] = rows_in_a_field(whole.where(kept), keys, say)
    if not (blocks := table.where(kept).blocks(masses)):
        raise InputError("none of its rows has both a value and what the job selects by")
    warn_of_one_mass_for_several(keys, [in_force(masses, block.lines[0]) for block in blocks], warn)
    parts = []
    for block in blocks:
        own_keys = with_masses(keys, in_force(masses, block.lines[0]), say)
        parts.append(
            _converted(whole.where(np.isin(lines, block.lines)), block, places, own_keys, is_from_moments, warn)
        )
    return _joined(parts)


def _kind_of_values(table: Table, places: list[int], keys: DataSection) -> tuple[bool, bool]:
    """Return whether they are moments that give a susceptibility, and whether they are dM/dH. All blocks must agree."""
    kinds = []
    for block in table.blocks():
        refuse_another_quantity(heading := block.headings[places[1]], keys.quantity)
        is_from_moments = keys.quantity == "susceptibility" and holds_moments(heading, keys.unit)
        is_its_size = heading.lower() == "moment (emu)" and any(map(AC_MOMENT_HEADING.match, block.headings))
        if (AC_MOMENT_HEADING.match(heading) or is_its_size) and (is_from_moments or keys.quantity == "magnetization"):
            raise InputError(
                f"its column {heading!r} holds an AC moment. That needs the driving field, as in the instrument's file"
            )
        kinds.append((is_from_moments, bool(SLOPE_HEADING.match(heading) or AC_MOMENT_HEADING.match(heading))))
        if kinds[-1] != kinds[0] or _abscissas_of(block) != _abscissas_of(table):
            raise InputError(
                f"line {block.lines[0]}: its headings change to {block.headings}; save that block as a file of its own"
            )
    return kinds[0]


def _abscissas_of(table: Table) -> dict[int, tuple[bool, list[str]]]:
    """Return of each column of T or the field which it is, and the words of its unit."""
    return {
        place: (bool(FIELD_HEADING.match(heading)), re.findall(r"(?<=[\W_])(m?[kt]|k?oe|k?g)\b", heading.lower()))
        for place, heading in enumerate(table.headings)
        if is_abscissa(heading)
    }


def _at_one_frequency(table: Table, places: list[int], kept: np.ndarray, keys: DataSection, warn: Warn) -> np.ndarray:
    kept, heading = kept.copy(), table.headings[places[1]]
    if (frequencies := held_in_each_row(table, places, FREQUENCY, keys.frequency, warn)) is not None:
        kept[kept] = at_one_frequency(frequencies[kept], keys.frequency, warn)
    elif keys.frequency and not any(mentions(text, FREQUENCY) for text in table.remarks.values()):
        raise InputError('it names no frequency for fit.data.frequency; head a column of them "f (Hz)"')
    lagging = [place for place, name in enumerate(table.headings) if OUT_OF_PHASE_HEADING.match(name)]
    if len(lagging) == 1 and units_in(table.headings[lagging[0]]) == units_in(heading):
        warn_if_relaxing(table.rows[kept, places[1]], table.rows[kept, lagging[0]], warn)
    return kept


def _converted(
    curve: Curve, block: Table, places: list[int], keys: DataSection, is_from_moments: bool, warn: Warn
) -> Curve:
    quantity = "magnetization" if is_from_moments else keys.quantity
    unit = unit_of_values(block.headings[places[1]], quantity, keys.unit, warn)
    errors = errors_in(block, places, quantity, unit) if len(places) > 2 else None
    names = " and ".join(f"{block.number_of(place)} {block.label_of(place)!r}".removesuffix(" ''") for place in places)
    return converted(replace(curve, errors=errors, origin=f"columns {names}, in {unit}"), unit, keys, is_from_moments)


def _joined(parts: list[Curve]) -> Curve:
    names = [name for name, value in vars(parts[0]).items() if isinstance(value, np.ndarray)]
    arrays: dict = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return replace(parts[0], **arrays, origin="; then ".join(dict.fromkeys(part.origin for part in parts)))
