"""A column of errors, in the unit of the values beside it."""

import re

import numpy as np

from signopt._errors import InputError
from signopt._fit.files.headings import ERROR_HEADING, form_named_in, is_error_of_abscissa, units_in
from signopt._fit.files.lab_units import INVERSE, PLAIN, find_unit, unit_named
from signopt._fit.files.set_points import FIELD, FREQUENCY, TEMPERATURE
from signopt._fit.files.statements import mentions
from signopt._fit.files.tables import Table
from signopt._fit.files.value_columns import unit_stated_in

PERCENT = re.compile(r"(?i)%|per ?cent|pct")
NO_STANDARD_ERROR = re.compile(r"(?i)varian|\d ?%|(?<![\w.])[2-9] ?(sigma|\u03c3)")
RELATIVE = re.compile(r"(?i)(?<![a-z])(rel|frac|ppm)|/ ?(chi|\u03c7|c|m)$")


def errors_in(table: Table, places: list[int], quantity: str, unit: str) -> np.ndarray:
    """Convert per cent, and a multiple of the values' `unit`. Refuse whatever else the heading says."""
    _, values, errors = table.rows[:, places].T
    of_values, heading = (table.headings[place] for place in places[1:])
    if is_error_of_abscissa(heading):
        fault = "holds the errors of T or the field"
    elif NO_STANDARD_ERROR.search(heading):
        fault = "holds no standard errors"
    elif PERCENT.search(heading):
        return errors * np.abs(np.where(values == 0, np.nan, values)) / 100
    elif RELATIVE.search(heading):
        fault = 'holds relative errors, and is not headed as "error (%)"'
    elif scale := _scale_of(heading, of_values, quantity, unit):
        return scale * errors
    else:
        fault = f"is in no known multiple of {unit}, the unit of its values"
    without = [table.number_of(place) for place in places[:2]]
    raise InputError(f"its column {heading!r} {fault}; leave it out with fit.data.columns = {without}")


def _scale_of(heading: str, of_values: str, quantity: str, unit: str) -> float | None:
    """Where the job's unit corrects the heading of the values, it corrects that of their errors alike."""
    theirs = unit_named(quantity, unit_stated_in(of_values, quantity) or unit)
    form, has_a_factor = form_named_in(heading)
    if form not in (PLAIN, theirs.form) or (has_a_factor and not form_named_in(of_values)[1]):
        return None
    if (stated := unit_stated_in(heading, quantity)) is None:
        return 1 if all(text in units_in(of_values) or _is_a_label(text) for text in units_in(heading)) else None
    own = unit_named(quantity, stated)
    if find_unit(quantity, f"{stated} SI") == theirs:  # which is seldom said twice
        return 1
    if (own.form, own.basis) != (theirs.form, theirs.basis):
        return None
    return (own.factor / theirs.factor) ** (-1 if own.form == INVERSE else 1)


def _is_a_label(text: str) -> bool:
    """Return whether brackets hold something like "1 sigma", "chi" or "3 T"."""
    is_a_name = ERROR_HEADING.search(text) or re.fullmatch(
        r"(?i)(chi|\u03c7|cp?|m) ?t?|s\.?[de]\.?|abs\w*\.?|z?fc", text
    )
    return bool(is_a_name) or any(mentions(text, held) for held in (FIELD, TEMPERATURE, FREQUENCY))
