"""Finds the curves that stand side by side in a table, and the one that a job means."""

import itertools
from typing import NamedTuple

import numpy as np

from signopt._errors import InputError
from signopt._fit.files.headings import ERROR_HEADING, OUT_OF_PHASE_HEADING, is_abscissa, is_error_of_abscissa
from signopt._fit.files.set_points import FIELD, FREQUENCY, TEMPERATURE, Held, listed
from signopt._fit.files.statements import value_of_heading
from signopt._fit.files.tables import Table
from signopt._job.fit_schema import DataSection


class Candidate(NamedTuple):
    places: list[int]  # the columns of T or the field, of the values, and perhaps of their errors
    label: str


def _candidates(table: Table) -> list[Candidate]:
    """A curve's first column is known by its heading. Without such, labels on every other column mean pairs."""
    width, labels = len(table.headings), [table.label_of(place) for place in range(len(table.headings))]
    passed_over = {
        place
        for place, heading in enumerate(table.headings)
        if is_error_of_abscissa(heading) or OUT_OF_PHASE_HEADING.search(heading)
    }
    starts = [place for place in range(width) if is_abscissa(table.headings[place]) and place not in passed_over]
    if not starts:
        is_labelled = np.array(list(map(bool, labels)))
        in_pairs = width % 2 == 0 and (is_labelled[::2] != is_labelled[1::2]).all()
        starts = list(range(0, width, 2)) if in_pairs else [0] * bool(is_labelled[1:].all())
    found = []
    for start, end in itertools.pairwise([*starts, width]):
        places = [place for place in range(start + 1, end) if place not in passed_over]
        errors = {place for place in places if ERROR_HEADING.search(table.headings[place])}
        values = [place for place in places if place not in errors]
        for place in values:
            first = table.notes[start] if is_abscissa(table.headings[start]) else labels[start]
            label = " ".join(filter(None, [first * (len(values) == 1), labels[place]]))
            found.append(Candidate([start, place, *errors & {place + 1}], label))
    return found


def label_of_curve(table: Table, places: list[int]) -> str:
    labels = [each.label for each in _candidates(table) if each.places[:2] == places[:2]]
    return (labels or [table.label_of(places[1])])[0]


def _candidates_at(candidates: list[Candidate], held: Held, wanted: float, decimal_mark: str) -> list[Candidate]:
    """Return those whose label has that very value, or else one near it. Labels without any rule out none."""
    readings = [value_of_heading(each.label, held, decimal_mark) for each in candidates]
    if not any(readings):
        return candidates
    stated = np.array([held.meant(each or [np.nan], wanted, "") for each in readings])
    is_exact = np.isclose(stated, wanted)
    return list(itertools.compress(candidates, is_exact if is_exact.any() else held.rows_at(stated, wanted)))


def one_of_several(table: Table, keys: DataSection) -> list[int] | None:
    """Return the columns whose heading has the job's field, say; None unless there are several curves."""
    if len(candidates := _candidates(table)) < 2:
        return None
    meant = candidates
    for held in (FIELD if keys.temperature is None else TEMPERATURE, FREQUENCY):
        if (wanted := getattr(keys, held.key)) is not None:
            meant = _candidates_at(meant, held, wanted, table.decimal_mark)
    if len(meant) == 1:
        return meant[0].places
    curves = [f"{list(map(table.number_of, each.places))} for {each.label!r}" for each in candidates]
    settings = [
        each.key
        for each in (FIELD, TEMPERATURE, FREQUENCY)
        if value_of_heading(candidates[-1].label, each, table.decimal_mark) and getattr(keys, each.key) is None
    ]
    choices = ", or with ".join([*settings, f"columns = {listed(curves)}"])
    raise InputError(f"it holds {len(candidates)} curves side by side. Choose one with fit.data.{choices}")
