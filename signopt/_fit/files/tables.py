"""A saved table as columns of numbers under their headings."""

import itertools
import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from signopt._errors import InputError
from signopt._fit.files.headings import FIELD_HEADING, is_abscissa, masses_in
from signopt._job.saved_tables import NUMBER, Dialect, check_decimal_marks, number_in, warn_if_cut

MISSING = ("", "nan", "na", "n/a", "-", "--", "---", "#n/a")
UNIT_NAMES = {"k", "mk", "oe", "koe", "mt"}
MOST_HEADING_LINES = 3
HEADING_WORD = re.compile(r"[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?")  # as "T (K)"


@dataclass(frozen=True, eq=False)
class Table:
    headings: list[str]  # empty where the file gives none
    rows: np.ndarray  # NaN where a cell is empty
    lines: list[int]
    notes: list[str]  # what other lines say above each column, as "3 T"
    remarks: dict[int, str]  # the lines above the numbers, and the comments between them

    @property
    def title(self) -> list[str]:
        return [text for line, text in self.remarks.items() if line < self.lines[0]]

    def label_of(self, place: int) -> str:
        return f"{self.headings[place]} {self.notes[place]}".strip()

    def where(self, kept: np.ndarray) -> "Table":
        return replace(self, rows=self.rows[kept], lines=np.compress(kept, self.lines).tolist())


def _is_spaced(text: str) -> bool:
    words = text.split()
    return len(words) > 1 and all(map(NUMBER.fullmatch, words)) and ", " not in text and "\t" not in text.strip()


COLUMNS = Dialect(re.compile(r"(?:^|\s)(?:#|%|!|//)"), _is_spaced)


def _first_row(lines: dict[int, list[str]]) -> int | None:
    """Find the first line with two numbers that the next is like. One just above it with a slip is no title either."""
    numbers = {line: [bool(NUMBER.fullmatch(cell)) for cell in cells] for line, cells in lines.items()}
    order = list(lines)
    for place, line in enumerate(order):
        is_like_the_next = numbers[line] == numbers[order[min(place + 1, len(order) - 1)]]
        if sum(numbers[line]) > 1 and (all(numbers[line]) or is_like_the_next):
            while place and len(above := numbers[order[place - 1]]) == len(numbers[line]) and any(above):
                if any(map(is_abscissa, lines[order[place - 1]])) or masses_in([" ".join(lines[order[place - 1]])]):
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
    text = unicodedata.normalize("NFKC", text)
    lines = [line for line in COLUMNS.lines_in(text) if any(line.cells)]
    rows = _from_the_first_row({line.number: line.cells for line in lines})
    lines = [line for line in lines if line.number in rows]
    separator = COLUMNS.separator_in(lines[0].text).strip(" ")
    _check_shape(rows, may_end_early=bool(separator) and text.endswith("\n"))
    warn_if_cut(path, text, lines, warn)
    others = (
        (number, line) for number, line in enumerate(text.splitlines()[: max(rows)], start=1) if number not in rows
    )
    remarks = {number: line.lstrip("#%!/ ") for number, line in others if line.strip(" \t,;|")}
    title = [line for number, line in remarks.items() if number < lines[0].number]
    return _table(path, rows, [_names_in(line, separator) for line in title[-MOST_HEADING_LINES:]], remarks)


def table_in_cells(path: Path, cells: dict[int, list[str]]) -> Table:
    """Take rows of equal length."""
    cells = {line: [unicodedata.normalize("NFKC", cell) for cell in row] for line, row in cells.items()}
    first = min(rows := _from_the_first_row(cells))
    above = {line: row for line, row in cells.items() if line < first}
    remarks = {line: " ".join(filter(None, row)) for line, row in above.items()}
    return _table(path, rows, [row for line, row in above.items() if line][-MOST_HEADING_LINES:], remarks)


def _table(path: Path, rows: dict[int, list[str]], above: list[list[str]], remarks: dict[int, str]) -> Table:
    """Columns without any number hold notes, and are left out."""
    columns = list(zip(*rows.values(), strict=True))
    numeric = [place for place, column in enumerate(columns) if any(map(NUMBER.fullmatch, column))]
    check_decimal_marks(path, rows)
    values = np.array([[value_in(cells[place], line) for place in numeric] for line, cells in rows.items()])
    headings, notes = ([texts[place] for place in numeric] for texts in _headings(above, len(columns)))
    return Table(headings, values, list(rows), notes, remarks)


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


def _names_in(line: str, separator: str) -> list[str]:
    line = line[:10_000]
    names = re.split(re.escape(separator) + r"(?![^(]*\))", line) if separator else HEADING_WORD.findall(line)
    return [name.strip(' "') for name in names]


def _headings(above: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """Return each column's name with its unit, which may have a line of its own; and what the other lines say of it."""
    fewest = width - (width > 3)  # a label may stand over the first of two columns
    lines = [[*names, ""][:width] for names in above if len(names) >= fewest and not any(names[width:])]
    lines = [names for names in lines if sum(map(bool, names)) > 1] or lines[-1:] or [[""] * width]
    if paired := [place for place in range(1, len(lines)) if _has_the_units_of(lines[place], lines[place - 1])]:
        units, names = lines.pop(paired[-1]), lines.pop(paired[-1] - 1)
        headings = [f"{name} ({_bare(unit)})" if unit else name for name, unit in zip(names, units, strict=True)]
    else:
        headings = lines.pop(max((n for n, names in enumerate(lines) if any(map(is_abscissa, names))), default=-1))
    return headings, [" ".join(names[place] for names in lines if width > 2).strip() for place in range(width)]


def _bare(unit: str) -> str:
    return unit[1:-1] if unit[:1] + unit[-1:] in ("()", "[]") else unit


def _has_the_units_of(units: list[str], names: list[str]) -> bool:
    if any(map(NUMBER.fullmatch, names)):  # a setting, as "Field (T), 3"
        return False
    pairs = ((_bare(unit).lower(), name) for unit, name in zip(units, names, strict=True))
    return any(unit in UNIT_NAMES or (unit in ("t", "tesla") and FIELD_HEADING.match(name)) for unit, name in pairs)
