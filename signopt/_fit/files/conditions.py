"""At which temperature and field each row of a table was taken."""

import re
from collections.abc import Callable

import numpy as np

from signopt._errors import InputError
from signopt._fit.files.headings import (
    ANY_FIELD,
    DERIVED_ABSCISSA,
    FIELD_HEADING,
    TEMPERATURE_HEADING,
    scale_in,
    value_set_by,
    value_stated_in,
)
from signopt._fit.files.set_points import FIELD, TEMPERATURE, Held, steadied
from signopt._fit.files.side_by_side import label_of_curve
from signopt._fit.files.tables import Table
from signopt._job.fit_schema import DataSection

STRONGEST_FIELD = 200  # tesla


def conditions_of(
    table: Table, places: list[int], keys: DataSection, warn: Callable[[str], None]
) -> tuple[Table, np.ndarray, np.ndarray]:
    """Return the rows that the job selects, with their temperatures and fields."""
    heading = table.headings[places[0]]
    if DERIVED_ABSCISSA.match(heading):
        raise InputError(f"its column {heading!r} is neither T nor the field")
    if keys.temperature is not None and (keys.field is not None or TEMPERATURE_HEADING.match(heading)):
        raise InputError("the key temperature is for a curve against the field, which this is not")
    is_against_the_field = keys.temperature is not None or bool(FIELD_HEADING.match(heading))
    held, wanted = (TEMPERATURE, keys.temperature) if is_against_the_field else (FIELD, keys.field)
    if (given := _held_in_each_row(table, places, held, wanted)) is not None and wanted is not None:
        table, given = table.where(rows := held.select(given, wanted, warn)), given[rows]
    if given is None and wanted is None:
        if is_against_the_field or keys.quantity == "magnetization":
            raise InputError("give the temperature of a curve against the field, or the field of one against T")
        _warn_of_any_field(table, places, warn)
    along, constant = table.rows[:, places[0]], np.full(len(table.rows), wanted or 0.0)
    if is_against_the_field:
        temperatures, fields = constant if given is None else given, along * scale_in(heading, FIELD.units)
    else:
        temperatures = along * scale_in(heading, TEMPERATURE.units)
        fields = constant if given is None or wanted is not None else steadied(given)
    if (strongest := np.nan_to_num(np.abs(fields)).max(initial=0)) > STRONGEST_FIELD:
        raise InputError(f'its fields reach {strongest:g} T; if they are in Oe, head them "H (Oe)"')
    return table, temperatures, fields


def _warn_of_any_field(table: Table, places: list[int], warn: Callable[[str], None]) -> None:
    texts = [label_of_curve(table, places), *table.remarks.values()]
    if mention := next((text for text in texts if ANY_FIELD.search(text[:500])), None):
        warn(f"{mention!r:.60} seems to name a field, but 0 T is used; set fit.data.field")


def _held_in_each_row(table: Table, places: list[int], held: Held, wanted: float | None) -> np.ndarray | None:
    """A column comes first, then the curve's heading, then the lines above each block of rows."""
    if (logged := logged_column(held, table, places)) is not None:
        return logged
    if (stated := value_stated_in(label_of_curve(table, places), held.units)) is not None:
        return np.full(len(table.rows), stated)
    settings = {line: value_set_by(text, held.name, held.units) for line, text in table.remarks.items()}
    lines = [line for line, value in settings.items() if value is not None]
    in_the_title = {settings[line] for line in lines if line < table.lines[0]}
    has_only_a_title = not lines or lines[-1] < table.lines[0]
    if len(in_the_title) != 1 or (has_only_a_title and (wanted is not None or len(table.headings) > 3)):
        return None
    return np.array([settings[line] for line in lines])[np.searchsorted(lines, table.lines) - 1]


def logged_column(held: Held, table: Table, chosen: list[int]) -> np.ndarray | None:
    """Return the column, beside the chosen ones, that says at which field or temperature each row was taken."""
    pattern = re.compile(rf"(?i){held.name}(?:[ _]?[(\[/]? ?({'|'.join(held.units)})[)\]]?)?")
    others = (place for place in range(len(table.headings)) if place not in chosen)
    for place in sorted(others, key=lambda place: abs(place - np.mean(chosen[:2]))):
        if found := pattern.fullmatch(table.headings[place]):
            column = table.rows[:, place] * held.units.get((found[1] or "").lower(), 1)
            if found[1] or held.set_points(column):  # a bare "B" may be no more than a spreadsheet's second column
                return column
    return None
