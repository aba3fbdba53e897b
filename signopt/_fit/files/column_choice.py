"""Which columns of a table hold the curve: that of T or the field, that of the values, and perhaps their errors'."""

import re
from collections.abc import Callable

import numpy as np

from signopt._errors import InputError
from signopt._fit.files.conditions import logged_column
from signopt._fit.files.headings import (
    ERROR_HEADING,
    FIELD_HEADING,
    OUT_OF_PHASE_HEADING,
    TEMPERATURE_HEADING,
    is_abscissa,
    is_error_of_abscissa,
    plain_text,
)
from signopt._fit.files.set_points import FIELD, FREQUENCY, TEMPERATURE
from signopt._fit.files.side_by_side import one_of_several
from signopt._fit.files.tables import Table
from signopt._job.fit_schema import DataSection


def named_columns(table: Table, keys: DataSection, warn: Callable[[str], None]) -> list[int]:
    """Of two ways to count the columns, take that which names columns of numbers, and T or the field first."""
    columns = keys.columns or []
    choices = [places for count in table.counts if (places := _places_of(table, columns, count))]
    if not choices:
        headed = ", ".join(f"{table.number_of(place)} {heading!r}" for place, heading in enumerate(table.headings))
        raise InputError(f"its columns of numbers are {headed}; not fit.data.columns = {columns}")
    choices = [places for places in choices if is_abscissa(table.headings[places[0]])] or choices
    chosen = min(choices, key=lambda places: not _first_heading(keys).match(table.headings[places[0]]))
    if choices[0] != choices[-1]:
        own = [table.counts[-1][place] for place in chosen]
        warn(
            f"fit.data.columns = {columns} may count its columns without numbers or not, and is taken for {own} of "
            "all its columns; headings in place of the numbers would settle it"
        )
    return chosen


def _first_heading(keys: DataSection) -> re.Pattern:
    return TEMPERATURE_HEADING if keys.temperature is None else FIELD_HEADING


def _places_of(table: Table, columns: list[int | str], count: list[int]) -> list[int] | None:
    """Where curves stand side by side, the values' name must be unique, and the others are the nearest of theirs."""
    along, values, *errors = matches = [_columns_named(table, column, count) for column in columns]
    if not all(matches):
        return None
    if len(values) > 1:
        numbers = ", ".join(str(table.number_of(place)) for place in values)
        raise InputError(f"its columns {numbers} are all headed {columns[1]!r}; give fit.data.columns by number")
    before = max((place for place in along if place < values[0]), default=along[0])
    return [before, values[0], *(min(each, key=lambda place: abs(place - values[0] - 0.5)) for each in errors)]


def _columns_named(table: Table, column: int | str, count: list[int]) -> list[int]:
    if isinstance(column, int):
        return [place for place, number in enumerate(count) if number == column]
    lowered = [heading.lower() for heading in table.headings]
    spellings = lowered, [re.split(r" ?[(\[]", heading)[0] for heading in lowered], map(str.lower, table.notes)
    matches = ([place for place, name in enumerate(names) if name == plain_text(column).lower()] for names in spellings)
    return next(filter(None, matches), [])


def evident_columns(table: Table, keys: DataSection) -> list[int]:
    headings, count = table.headings, len(table.headings)
    has_a_spare_column = count > 2 and any(headings) and headings[0].lower() in ("", "index")
    is_index = has_a_spare_column and (np.diff(table.rows[:, 0]) == 1).all()
    places = [place for place in range(int(is_index), count) if not is_error_of_abscissa(headings[place])]
    errors = [place for place in places if ERROR_HEADING.search(headings[place])]
    others = [place for place in places if place not in errors]
    if len(others) > 2:  # one may log what was held still, or be the other half of an AC response
        helds = (FIELD if keys.temperature is None else TEMPERATURE, FREQUENCY)
        others = [
            place
            for place in others
            if all(logged_column(held, table, [p for p in range(count) if p != place]) is None for held in helds)
            and not OUT_OF_PHASE_HEADING.search(headings[place])
        ]
    errors = [
        place
        for place in errors
        if not any(OUT_OF_PHASE_HEADING.search(heading) for heading in headings[max(place - 1, 0) : place + 1])
    ]
    if len(others) == 2 and len(errors) < 2:
        return sorted(others, key=lambda place: not _first_heading(keys).match(headings[place])) + errors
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
