"""A file may hold curves at several fields, temperatures or frequencies. The job's key of that name selects one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from signopt._errors import InputError
from signopt._fit.files.headings import (
    FIELD_NAME,
    FIELD_UNITS,
    FREQUENCY_NAME,
    FREQUENCY_UNITS,
    STRONGEST_FIELD,
    TEMPERATURE_NAME,
    TEMPERATURE_UNITS,
)

FEWEST_ROWS = 3  # of a curve
MOST_LISTED = 12
SWEPT = 0.02  # the share by which no temperature drifts while it is held


def listed(texts: Sequence[str]) -> str:
    return ", ".join(texts[:MOST_LISTED]) + ", ..." * (len(texts) > MOST_LISTED)


def steadied(fields: np.ndarray) -> np.ndarray:
    """A field that is held still is logged with a little noise."""
    fields = fields.copy()
    for value in FIELD.set_points(fields):
        fields[np.abs(fields - value) <= 1e-3 * abs(value)] = value
    return fields


def rows_passing_by(temperatures: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """Return which rows near a temperature belong to sweeps of T, if the others make a sweep of the field."""
    is_passing = np.zeros(len(fields), bool)
    steps = np.abs(np.diff(fields)) > FIELD.share * np.abs(fields[1:]) + FIELD.least
    for run in np.split(np.arange(len(fields)), np.flatnonzero(steps) + 1):
        is_passing[run] = len(run) >= FEWEST_ROWS and np.ptp(temperatures[run]) > SWEPT * temperatures[run].mean()
    return is_passing & (is_passing.any() and len(FIELD.groups_in(fields[~is_passing])) >= FEWEST_ROWS)


class Held(NamedTuple):
    """What an instrument holds still during a curve, and how well."""

    key: str
    unit: str
    share: float
    least: float  # the scatter about any value
    at_zero: float
    outcome: str  # where the file has one value, and the job another
    name: str  # of its column, as a pattern
    units: dict[str, float]
    largest: float  # that a text is likely to state

    def meant(self, readings: list[float], wanted: float | None, text: str) -> float:
        """Of two readings of a number such as 10,000, only the job's key can choose."""
        if wanted is None and len(readings) > 1:
            either = " or ".join(f"{value:g}" for value in readings)
            raise InputError(f"{text!r:.60} may mean {either} {self.unit}; set fit.data.{self.key}")
        return min(readings, key=lambda value: abs(value - (wanted or 0)))

    def rows_at(self, column: np.ndarray, value: float) -> np.ndarray:
        return np.abs(column - value) <= (self.share * abs(value) + self.least if value else self.at_zero)

    def groups_in(self, column: np.ndarray) -> list[float]:
        """Return the different values of a column, in their order."""
        left, found = column[np.isfinite(column)], []
        while len(left):
            is_there = self.rows_at(left, left[0] * (abs(left[0]) > self.at_zero))
            found.append(float(np.median(left[is_there])))
            left = left[~is_there]
        return found

    def set_points(self, column: np.ndarray) -> list[float]:
        """Return the values at which the column was held; none if it was swept."""
        found = self.groups_in(column)
        return [] if len(found) > len(column) / FEWEST_ROWS else found

    def held_during(self, column: np.ndarray, swept: "Held", other: np.ndarray) -> list[float]:
        """Return the values at which it stayed, row after row, while the other column was swept."""

        def has_a_sweep(value: float) -> bool:
            rows = np.flatnonzero(self.rows_at(column, value * (abs(value) > self.at_zero)))
            runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
            return any(len(swept.groups_in(other[run])) >= FEWEST_ROWS for run in runs if len(run) >= FEWEST_ROWS)

        return [value * (abs(value) > self.at_zero) for value in self.groups_in(column) if has_a_sweep(value)]

    def select(self, column: np.ndarray, wanted: float, warn: Callable[[str], None]) -> np.ndarray:
        """Return which rows are at that value. A file that has one other value throughout is taken whole."""
        if (rows := self.rows_at(column, wanted)).any() or not np.isfinite(column).any():
            return rows
        found, setting = self.set_points(column), f"fit.data.{self.key} = {wanted:g}"
        values = listed([f"{value:.4g}" for value in found])
        if len(found) == 1:
            warn(f"it says that its {self.key} is {values} {self.unit}, but the job has {setting}: {self.outcome}")
            return np.ones(len(column), bool)
        has = f"curves at {values}" if found else f"rows from {np.nanmin(column):.4g} to {np.nanmax(column):.4g}"
        raise InputError(f"{setting} selects no row of it; it has {has} {self.unit}")


# A magnet's remanence is some oersteds.
FIELD = Held("field", "T", 0.01, 1e-4, 1e-3, "the job's is used", FIELD_NAME, FIELD_UNITS, STRONGEST_FIELD)
TEMPERATURE = Held("temperature", "K", 0.03, 0, 0, "the file's is used", TEMPERATURE_NAME, TEMPERATURE_UNITS, 999)
FREQUENCY = Held("frequency", "Hz", 0.02, 0, 0, "the file's is used", FREQUENCY_NAME, FREQUENCY_UNITS, 1e6)
