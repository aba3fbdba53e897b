"""Finds the curves that stand side by side in a table, and the one that a job means."""

import itertools
from typing import NamedTuple

import numpy as np

from signopt._errors import InputError
from signopt._fit.files.headings import ERROR_HEADING, is_abscissa, value_stated_in
from signopt._fit.files.set_points import FIELD, TEMPERATURE, listed
from signopt._fit.files.tables import Table
from signopt._job.fit_schema import DataSection


class Candidate(NamedTuple):
    places: list[int]  # the columns of T or the field, of the values, and perhaps of their errors
    label: str


def _candidates(table: Table) -> list[Candidate]:
    """A curve's first column is known by its heading. Without such, labels on every other column mean pairs."""
    width, labels = len(table.headings), [table.label_of(place) for place in range(len(table.headings))]
    starts = [place for place in range(width) if is_abscissa(table.headings[place])]
    if not starts:
        is_labelled = np.array(list(map(bool, labels)))
        in_pairs = width % 2 == 0 and (is_labelled[::2] != is_labelled[1::2]).all()
        starts = list(range(0, width, 2)) if in_pairs else [0] * bool(is_labelled[1:].all())
    found = []
    for start, end in itertools.pairwise([*starts, width]):
        errors = {place for place in range(start + 1, end) if ERROR_HEADING.search(table.headings[place])}
        values = [place for place in range(start + 1, end) if place not in errors]
        for place in values:
            first = table.notes[start] if is_abscissa(table.headings[start]) else labels[start]
            label = " ".join(filter(None, [first * (len(values) == 1), labels[place]]))
            found.append(Candidate([start, place, *errors & {place + 1}], label))
    return found


def label_of_curve(table: Table, places: list[int]) -> str:
    labels = [each.label for each in _candidates(table) if each.places[:2] == places[:2]]
    return (labels or [table.label_of(places[1])])[0]


def one_of_several(table: Table, keys: DataSection) -> list[int] | None:
    """Return the columns whose heading has the job's field or temperature; None unless there are several curves."""
    if len(candidates := _candidates(table)) < 2:
        return None
    held, wanted = (FIELD, keys.field) if keys.temperature is None else (TEMPERATURE, keys.temperature)
    stated = np.array([value_stated_in(each.label, held.units) for each in candidates], float)
    for is_meant in (np.isclose(stated, wanted), held.rows_at(stated, wanted)) if wanted is not None else ():
        if is_meant.sum() == 1:
            return candidates[is_meant.argmax()].places
    curves = [f"{[place + 1 for place in each.places]} for {each.label!r}" for each in candidates]
    settings = [
        each.key
        for each in (FIELD, TEMPERATURE)
        if value_stated_in(candidates[-1].label, each.units) and getattr(keys, each.key) is None
    ]
    choices = ", or with ".join([*settings, f"columns = {listed(curves)}"])
    raise InputError(f"it holds {len(candidates)} curves side by side. Choose one with fit.data.{choices}")
