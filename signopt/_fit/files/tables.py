"""A saved table as columns of numbers under their headings."""

import itertools
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from signopt._errors import InputError
from signopt._fit.files.amounts import decimal_mark_of
from signopt._fit.files.heading_lines import Headings, are_headings_again, headings_in, is_abscissa_with_unit, names_in
from signopt._fit.files.headings import is_abscissa, plain_text
from signopt._fit.files.masses import states_a_mass
from signopt._fit.files.set_points import FIELD, FREQUENCY, TEMPERATURE
from signopt._fit.files.statements import value_set_by
from signopt._fit.files.workbooks import Rows
from signopt._job.saved_tables import NUMBER, Dialect, check_decimal_marks, number_in, warn_if_cut

MISSING = ("", "nan", "na", "n/a", "-", "--", "---", "#n/a")
WITH_A_UNIT = re.compile(rf"(?i)({NUMBER.pattern}) ?(%|m?[kt]|k?oe|k?g|k?hz|mg|emu.*)")

Setting = TypeVar("Setting")


def in_force(by_line: dict[int, Setting], line: int) -> Setting:
    """Return the last of the settings that hold from some line on."""
    return by_line[max(start for start in by_line if start <= line)]


@dataclass(frozen=True, eq=False)
class Table:
    headings: list[str]  # empty where the file gives none
    rows: np.ndarray  # NaN where a cell is empty
    lines: list[int]
    notes: list[str]  # what other lines say above each column, as "3 T"
    remarks: dict[int, str]  # the lines that are no rows
    later_headings: dict[int, Headings]  # by the first row under them
    counts: list[list[int]]  # the columns' numbers, for each way to count them; messages use the first
    decimal_mark: str  # empty if the file does not show it

    def number_of(self, place: int) -> int:
        return self.counts[0][place]

    def label_of(self, place: int) -> str:
        return f"{self.headings[place]} {self.notes[place]}".strip()

    def where(self, kept: np.ndarray) -> "Table":
        return replace(self, rows=self.rows[kept], lines=np.compress(kept, self.lines).tolist())

    def blocks(self, starts: Iterable[int] = ()) -> list["Table"]:
        """Split it where it has headings again, and at these lines."""
        all_headings, found = {0: (self.headings, self.notes)} | self.later_headings, []
        which = np.searchsorted(sorted({*all_headings, *starts}), self.lines, side="right")
        for block in (self.where(which == number) for number in np.unique(which)):
            headings, notes = in_force(all_headings, block.lines[0])
            found.append(replace(block, headings=headings, notes=notes, later_headings={}))
        return found


def _is_spaced(text: str) -> bool:
    words = text.split()
    return len(words) > 1 and all(map(NUMBER.fullmatch, words)) and ", " not in text and "\t" not in text.strip()


COLUMNS = Dialect(re.compile(r"(?:^|\s)(?:#|%|!|//)"), _is_spaced)


def _is_a_statement(cells: list[str]) -> bool:
    text = " ".join(filter(None, cells))
    return states_a_mass(text) or any(value_set_by(text, held, "") for held in (FIELD, TEMPERATURE, FREQUENCY))


def _first_row(lines: dict[int, list[str]]) -> int | None:
    """Find the first line with two numbers that the next is like. One just above it with a slip is no title either."""
    numbers = {line: [bool(NUMBER.fullmatch(cell)) for cell in cells] for line, cells in lines.items()}
    order = list(lines)
    for place, line in enumerate(order):
        is_like_the_next = numbers[line] == numbers[order[min(place + 1, len(order) - 1)]]
        if sum(numbers[line]) > 1 and (all(numbers[line]) or is_like_the_next):
            while place and len(above := numbers[order[place - 1]]) == len(numbers[line]) and any(above):
                if any(map(is_abscissa, lines[order[place - 1]])) or _is_a_statement(lines[order[place - 1]]):
                    break
                place -= 1
            return order[place]
    return None


def value_in(cell: str, line: int) -> float:
    """Read a cell's number, or NaN if it is empty."""
    try:
        return math.nan if cell.strip().lower() in MISSING else number_in(cell.strip())
    except ValueError as error:
        raise InputError(f"line {line}: {error}") from None


def _from_the_first_row(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    if (first := _first_row(rows)) is None:
        raise InputError("it has no row of two numbers or more" if rows else "it is empty")
    return {line: cells for line, cells in rows.items() if line >= first}


def table_in_text(path: Path, text: str, warn: Callable[[str], None]) -> Table:
    """Lines above the first row of numbers are its title and its header."""
    text = plain_text(text)
    lines = [line for line in COLUMNS.lines_in(text) if any(line.cells)]
    rows = _from_the_first_row({line.number: line.cells for line in lines})
    separator = COLUMNS.separator_in(next(line.text for line in lines if line.number in rows)).strip(" ")
    texts = {number: line.lstrip("#%!/ ") for number, line in enumerate(text.splitlines(), 1) if line.strip(" \t,;|")}
    first_row = rows[min(rows)]

    def names_on(line: int) -> list[str]:
        names = names_in(texts[line], separator)
        is_sure = separator and is_abscissa_with_unit(names[0])  # so that more names are those of empty columns
        return names[: len(first_row)] if is_sure else names

    rows = _without_text_between(rows, texts, names_on)
    _check_shape(rows, may_end_early=bool(separator) and text.endswith("\n"))
    warn_if_cut(path, text, [line for line in lines if line.number in rows], warn)
    table = _table(path, rows, texts, names_on, warn)
    return replace(table, counts=[list(range(1, len(table.headings) + 1)), *table.counts])  # as release 0.2 counts


def table_in_cells(path: Path, cells: Rows, warn: Callable[[str], None]) -> Table:
    """Take rows of equal length. The points in a workbook's numbers say nothing of how its author writes text."""
    cells = {line: list(map(plain_text, row)) for line, row in cells.items()}
    texts = {line: " ".join(filter(None, row)) for line, row in cells.items()}
    rows = _without_text_between(_from_the_first_row(cells), texts, cells.__getitem__)
    return replace(_table(path, rows, texts, cells.__getitem__, warn), decimal_mark="")


def _lines_above(rows: Iterable[int], texts: dict[int, str]) -> dict[int, list[int]]:
    """Return the lines of text directly above the first row, and above each other row that has some."""
    rows = set(rows)
    found, above = {min(rows): list[int]()}, []
    for line in sorted(rows | texts.keys() - {0}):  # 0 is the name of a sheet
        if line not in rows:
            above.append(line)
        elif above:
            found[line], above = above, []
    return found


def _headings_by_row(rows: Rows, texts: dict[int, str], names_on: Callable[[int], list[str]]) -> dict[int, Headings]:
    top, width = min(rows), len(rows[min(rows)])
    found = {row: headings_in(list(map(names_on, lines)), width) for row, lines in _lines_above(rows, texts).items()}
    return {row: each for row, each in found.items() if row == top or are_headings_again(each[0], found[top][0])}


def _without_text_between(rows: Rows, texts: dict[int, str], names_on: Callable[[int], list[str]]) -> Rows:
    """A block of rows may begin with the headings again, or with its field, say. Other text is a faulty row."""

    def is_text(cells: list[str]) -> bool:
        numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
        return numbers < 2 and sum(cell.lower() not in MISSING for cell in cells) > numbers

    first = min(rows)
    numeric = {line: cells for line, cells in rows.items() if line == first or not is_text(cells)}
    if len(numeric) == len(rows):
        return rows
    headed, beginnings = _headings_by_row(numeric, texts, names_on), set()
    for row, lines in _lines_above(numeric, texts).items():
        for line in filter(rows.__contains__, lines):
            if _is_a_statement(rows[line]) or (row in headed and not any(map(NUMBER.fullmatch, rows[line]))):
                beginnings.add(line)
    return {line: cells for line, cells in rows.items() if line not in beginnings}


def _table(
    path: Path, rows: Rows, texts: dict[int, str], names_on: Callable[[int], list[str]], warn: Callable[[str], None]
) -> Table:
    """Columns without any number hold notes, and are left out."""
    columns = list(zip(*rows.values(), strict=True))
    numeric = [place for place, column in enumerate(columns) if any(map(NUMBER.fullmatch, column))]
    for place, column in enumerate(columns):
        if place not in numeric and (cell := next(filter(WITH_A_UNIT.fullmatch, column), None)):
            warn(f"{path}: a column with cells such as {cell!r} is not read; move their unit to its heading")
    check_decimal_marks(path, rows)
    values = np.array([[value_in(cells[place], line) for place in numeric] for line, cells in rows.items()])
    headed = {
        row: ([headings[place] for place in numeric], [notes[place] for place in numeric])
        for row, (headings, notes) in _headings_by_row(rows, texts, names_on).items()
    }
    headings, notes = headed.pop(min(rows))
    remarks = {line: text for line, text in texts.items() if line not in rows}
    counts = [[place + 1 for place in numeric]]
    return Table(headings, values, list(rows), notes, remarks, headed, counts, decimal_mark_of(rows.values()))


def _check_shape(rows: dict[int, list[str]], may_end_early: bool) -> None:
    """Empty cells at the end of a row are evened out. Of curves side by side, the last ones may end first."""
    lengths = {line: max(place + 1 for place, cell in enumerate(cells) if cell) for line, cells in rows.items()}
    width = min(max(lengths.values()), len(rows[min(rows)]))
    is_stepped = may_end_early and width > 3 and all(a >= b > 1 for a, b in itertools.pairwise(lengths.values()))
    for line, cells in rows.items():
        if lengths[line] > width or (len(cells) < width and not is_stepped):
            cause = "is the file cut?" if line == max(rows) and len(cells) < width else "is a comma used in two ways?"
            raise InputError(
                f"line {line}: it has {lengths[line]} column(s), and line {min(rows)} has {width}; {cause}"
            )
        cells[:] = [*cells[:width], *[""] * (width - len(cells))]
