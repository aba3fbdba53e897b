"""At which temperature, field and frequency each row of a table was taken."""

import re
from collections.abc import Callable

import numpy as np

from signopt._errors import InputError
from signopt._fit.files.headings import (
    DERIVED_ABSCISSA,
    FIELD_HEADING,
    STRONGEST_FIELD,
    TEMPERATURE_HEADING,
    scale_in,
)
from signopt._fit.files.set_points import FIELD, TEMPERATURE, Held, steadied
from signopt._fit.files.side_by_side import label_of_curve
from signopt._fit.files.statements import mentions, value_named_in, value_of_heading, value_set_by
from signopt._fit.files.tables import Table
from signopt._job.fit_schema import DataSection

Warn = Callable[[str], None]


def conditions_of(
    table: Table, places: list[int], keys: DataSection, warn: Warn
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return which rows the job selects, and the temperatures and fields of all."""
    heading = table.headings[places[0]]
    if DERIVED_ABSCISSA.match(heading):
        raise InputError(f"its column {heading!r} is neither T nor the field")
    if keys.temperature is not None and (keys.field is not None or TEMPERATURE_HEADING.match(heading)):
        raise InputError("the key temperature is for a curve against the field, which this is not")
    is_against_the_field = keys.temperature is not None or bool(FIELD_HEADING.match(heading))
    held, wanted = (TEMPERATURE, keys.temperature) if is_against_the_field else (FIELD, keys.field)
    if keys.field_unit and not is_against_the_field and logged_column(FIELD, table, places) is None:
        raise InputError("fit.data.field_unit is for a column of fields, and none is read; fit.data.field is in T")
    given = held_in_each_row(table, places, held, wanted, warn, None if is_against_the_field else keys.field_unit)
    if given is None and wanted is None and (is_against_the_field or keys.quantity == "magnetization"):
        raise InputError("give the temperature of a curve against the field, or the field of one against T")
    kept = np.ones(len(table.rows), bool) if given is None or wanted is None else held.select(given, wanted, warn)
    along, constant = table.rows[:, places[0]], np.full(len(table.rows), wanted or 0.0)
    if is_against_the_field:
        temperatures = constant if given is None else given
        fields = along * scale_in(heading, FIELD.units, keys.field_unit)
    else:
        temperatures = along * scale_in(heading, TEMPERATURE.units)
        fields = constant if given is None or wanted is not None else steadied(given)
    if (strongest := np.nan_to_num(np.abs(fields[kept])).max(initial=0)) > STRONGEST_FIELD:
        raise InputError(f'its fields reach {strongest:g} T; if they are in Oe, set fit.data.field_unit = "Oe"')
    return kept, temperatures, fields


def held_in_each_row(
    table: Table, places: list[int], held: Held, wanted: float | None, warn: Warn, unit: str | None = None
) -> np.ndarray | None:
    """A column comes first, then the curve's heading, then the lines above each block of rows."""
    if (logged := logged_column(held, table, places, unit)) is not None:
        return logged
    labels = [label_of_curve(block, places) for block in table.blocks()]
    if all(stated := [value_of_heading(label, held, table.decimal_mark) for label in labels]):
        values = [held.meant(readings, wanted, label) for readings, label in zip(stated, labels, strict=True)]
        return np.repeat(values, [len(block.lines) for block in table.blocks()])
    settings = {
        line: readings
        for line, text in table.remarks.items()
        if line < table.lines[-1] and (readings := value_set_by(text, held, table.decimal_mark))
    }
    given = _set_by_lines(table, settings, held, wanted)
    if given is not None or wanted is not None or held is FIELD:
        _warn_of_other_mentions(table, settings, given, held, wanted, warn)
    return given


def _set_by_lines(
    table: Table, settings: dict[int, list[float]], held: Held, wanted: float | None
) -> np.ndarray | None:
    """A mere title yields to the job, and may be about any of several curves side by side."""
    in_the_title = {tuple(readings) for line, readings in settings.items() if line < table.lines[0]}
    has_only_a_title = max(settings, default=0) < table.lines[0]
    if len(in_the_title) != 1 or (has_only_a_title and (wanted is not None or len(table.headings) > 3)):
        return None
    values = [held.meant(readings, wanted, table.remarks[line]) for line, readings in settings.items()]
    return np.array(values)[np.searchsorted(list(settings), table.lines) - 1]


def _warn_of_other_mentions(
    table: Table,
    settings: dict[int, list[float]],
    given: np.ndarray | None,
    held: Held,
    wanted: float | None,
    warn: Warn,
) -> None:
    """The job's key settles what a title leaves unclear, but not what a line between the rows may change."""
    for line, text in table.remarks.items():
        is_between = table.lines[0] < line < table.lines[-1]
        is_obeyed, is_settled = given is not None and line in settings, wanted is not None and line not in settings
        if is_obeyed or (is_settled and not is_between) or not mentions(text, held):
            continue
        used = (wanted or 0) if given is None else given[min(int(np.searchsorted(table.lines, line)), len(given) - 1)]
        named = settings.get(line) or value_named_in(text, held, table.decimal_mark)
        if not np.isclose(named, used).any() or (is_between and line in settings):
            advice = f"set fit.data.{held.key}" if wanted is None else f"fit.data.{held.key} says so"
            advice = 'begin each block with a line such as "# H = 3 T" or "# T = 2 K"' if is_between else advice
            warn(f"{text!r:.60} seems to name a {held.key}, but {used:g} {held.unit} is used; {advice}")
            return


def logged_column(held: Held, table: Table, chosen: list[int], unit: str | None = None) -> np.ndarray | None:
    """Return the column, beside the chosen ones, that says at which field, say, each row was taken."""
    pattern = re.compile(rf"(?i){held.name}(?:[ _]?[(\[/]? ?({'|'.join(held.units)})[)\]]?)?")
    others = (place for place in range(len(table.headings)) if place not in chosen)
    for place in sorted(others, key=lambda place: abs(place - np.mean(chosen[:2]))):
        if found := pattern.fullmatch(table.headings[place]):
            column = table.rows[:, place] * scale_in(f"{held.key} ({found[1]})" if found[1] else "", held.units, unit)
            if found[1] or held.set_points(column):  # a bare "B" may be no more than a spreadsheet's second column
                return column
    return None
