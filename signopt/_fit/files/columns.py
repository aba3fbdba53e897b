"""The curve in a table of columns."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from signopt._errors import InputError
from signopt._fit.curves import Curve
from signopt._fit.files.conditions import conditions_of, logged_column
from signopt._fit.files.conversion import converted
from signopt._fit.files.headings import (
    ERROR_HEADING,
    FIELD_HEADING,
    MOMENT_HEADING,
    SLOPE_HEADING,
    TEMPERATURE_HEADING,
    form_named_in,
    units_in,
)
from signopt._fit.files.lab_units import PLAIN, find_unit, unit_named
from signopt._fit.files.set_points import FIELD, TEMPERATURE
from signopt._fit.files.side_by_side import one_of_several
from signopt._fit.files.tables import Table
from signopt._job.fit_schema import DataSection


def curve_in_columns(table: Table, keys: DataSection, warn: Callable[[str], None]) -> Curve:
    places = _named_columns(table, keys.columns) if keys.columns else _evident_columns(table, keys)
    table = table.where(np.isfinite(table.rows[:, places[:2]]).any(axis=1))  # a curve beside it may be longer
    is_from_moments = keys.quantity == "susceptibility" and _holds_moments(table.headings[places[1]], keys.unit)
    unit = _unit_of(table.headings[places[1]], "magnetization" if is_from_moments else keys.quantity, keys.unit, warn)
    table, temperatures, fields = conditions_of(table, places, keys, warn)
    _, values, *errors = table.rows[:, places].T
    is_a_slope = keys.definition is None and SLOPE_HEADING.match(table.headings[places[1]])
    names = " and ".join(f"{place + 1} {table.label_of(place)!r}".removesuffix(" ''") for place in places)
    curve = Curve(
        "", keys.quantity, temperatures, fields, values, errors[0] if errors else None, keys.is_ratio and not is_a_slope
    )
    curve = replace(curve, lines=np.array(table.lines), origin=f"columns {names}, in {unit}")
    return converted(curve, unit, keys, is_from_moments)


def _holds_moments(heading: str, unit: str | None) -> bool:
    """emu/g and emu/mol may be units of M or of chi, and then the heading decides."""
    if "eff" in heading.lower():  # mu_eff has the unit of a moment, and is none
        return False
    units = [unit] if unit else units_in(heading)
    is_only_of_m = not any(find_unit("susceptibility", text) for text in units)
    is_named_so = MOMENT_HEADING.match(heading) or (not unit and re.match(r"(?i)m ?[(\[]", heading))
    return any(find_unit("magnetization", text) for text in units) and bool(is_only_of_m or is_named_so)


def _unit_of(heading: str, quantity: str, given: str | None, warn: Callable[[str], None]) -> str | None:
    """Return the job's unit, or else the heading's if nothing in its name puts that in doubt."""
    stated = next((text for text in units_in(heading) if find_unit(quantity, text)), None)
    if not (given or stated) and units_in(heading):
        raise InputError(f"its column {heading!r} has no known unit of that quantity; set fit.data.unit")
    form, has_a_factor = form_named_in(heading)
    if form not in (PLAIN, unit_named(quantity, given or stated).form):
        finding = f"its column {heading!r} seems to hold {form}, but {given or stated} is no unit of that"
        if given is None:
            raise InputError(f"{finding}; set fit.data.unit")
        warn(finding)
    if has_a_factor and given is None:
        raise InputError(f'its column {heading!r} has a factor; give it in fit.data.unit, as in "10^-3 {stated}"')
    if given is None or stated is None:
        return given or stated
    theirs, ours = unit_named(quantity, stated), unit_named(quantity, given)
    if theirs.form != ours.form:
        raise InputError(f"its column {heading!r} holds {theirs.form}, but fit.data.unit is that of {ours.form}")
    if (theirs.factor, theirs.per.replace("spins", "mol")) != (ours.factor, ours.per.replace("spins", "mol")):
        warn(f"it says that its values are in {stated}, but they are read in {given}, as fit.data.unit says")
    return given


def _named_columns(table: Table, columns: list[int | str]) -> list[int]:
    """Where curves stand side by side, the values' name must be unique, and the others are the nearest of theirs."""
    along, values, *errors = matches = [_columns_named(table, column) for column in columns]
    if not all(matches):
        raise InputError(
            f"it has {len(table.headings)} columns, headed {table.headings}; not fit.data.columns = {columns}"
        )
    if len(values) > 1:
        numbers = ", ".join(str(place + 1) for place in values)
        raise InputError(f"its columns {numbers} are all headed {columns[1]!r}; give fit.data.columns by number")
    before = max((place for place in along if place < values[0]), default=along[0])
    return [before, values[0], *(min(each, key=lambda place: abs(place - values[0] - 0.5)) for each in errors)]


def _columns_named(table: Table, column: int | str) -> list[int]:
    if isinstance(column, int):
        return [column - 1] * (column <= len(table.headings))
    lowered = [heading.lower() for heading in table.headings]
    spellings = lowered, [re.split(r" ?[(\[]", heading)[0] for heading in lowered], map(str.lower, table.notes)
    matches = ([place for place, name in enumerate(names) if name == column.lower()] for names in spellings)
    return next(filter(None, matches), [])


def _evident_columns(table: Table, keys: DataSection) -> list[int]:
    """Return the column of T or the field, that of the values, and perhaps that of their errors."""
    headings, count = table.headings, len(table.headings)
    has_a_spare_column = count > 2 and any(headings) and headings[0].lower() in ("", "index")
    is_index = has_a_spare_column and (np.diff(table.rows[:, 0]) == 1).all()
    places = list(range(int(is_index), count))
    errors = [place for place in places if ERROR_HEADING.search(headings[place])]
    others = [place for place in places if place not in errors]
    if len(others) == 3:  # one may log what was held still
        held = FIELD if keys.temperature is None else TEMPERATURE
        others = [
            place for place in others if logged_column(held, table, [p for p in range(count) if p != place]) is None
        ]
    if len(others) == 2 and len(errors) < 2:
        pattern = TEMPERATURE_HEADING if keys.temperature is None else FIELD_HEADING
        return sorted(others, key=lambda place: not pattern.match(headings[place])) + errors
    if chosen := one_of_several(table, keys):
        return chosen
    hint = (
        ""
        if (np.nan_to_num(table.rows) % 1).any()
        else " If its commas are decimal marks, separate the columns otherwise."
    )
    raise InputError(
        f"line {table.lines[0]}: it has {count} column(s) of numbers. Say which to read, as in columns = [1, 2], with "
        f"a third for the errors.{hint}"
    )
