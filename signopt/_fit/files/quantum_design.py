"""The files of Quantum Design's MPMS, PPMS and DynaCool: a [Header] of INFO lines, and then [Data] as CSV."""

import csv
import re
from dataclasses import dataclass

import numpy as np

from signopt._errors import InputError
from signopt._fit.files.amounts import AMOUNT, decimal_mark_of
from signopt._fit.files.masses import Masses, mass_readings, masses_in
from signopt._fit.files.tables import Table, value_in
from signopt._fit.files.workbooks import Rows

SECTION = re.compile(r'(?im)^[ \t]*"?\[(header|data)\]')
MASS_KEYS = {"mass": ("sample_mass", "weight", "mass"), "molar_mass": ("sample_molecular_weight", "molwght")}


def is_quantum_design(text: str) -> bool:
    return bool(SECTION.search(text))


def rows_in(text: str) -> Rows:
    """Split each line by the separator of the line that names the columns."""
    lines = text.split("\n")
    after_the_mark = text[mark.end() :] if (mark := re.search(r"(?i)\[data\].*\s*", text)) else ""
    separator = max(",;\t", key=after_the_mark.partition("\n")[0].count)
    try:
        rows = {number: next(csv.reader([line], delimiter=separator), []) for number, line in enumerate(lines, start=1)}
    except csv.Error as error:
        raise InputError(str(error)) from None
    rows = {number: [cell.strip() for cell in cells] for number, cells in rows.items() if any(map(str.strip, cells))}
    widths = [len(cells) for cells in rows.values()][-3:]
    if not text.endswith("\n") and after_the_mark.count("\n") > 1 and widths[-1] < widths[-2] - 1:
        raise InputError(f"line {max(rows)}: it has too few columns; is the file cut?")
    return rows


@dataclass(frozen=True, eq=False)
class InstrumentFile:
    masses: Masses
    names: list[str]  # of the columns, in lower case
    names_line: int
    rows: Rows

    @classmethod
    def of(cls, rows: Rows) -> "InstrumentFile":
        start = next((number for number, cells in rows.items() if cells[0].lower().startswith("[data]")), max(rows))
        if len(below := [number for number in rows if number > start]) < 2:
            raise InputError(f"line {max(rows)}: it ends before any data; is the file cut?")
        if again := [number for number in below if is_quantum_design(rows[number][0])]:
            raise InputError(f"line {again[0]}: a second file begins, with its own masses; save it on its own")
        header = [cells for number, cells in rows.items() if number < start]
        data = {number: rows[number] for number in below[1:]}
        measured = {number: cells for number, cells in data.items() if any(cells[2:])}  # not only a time and a comment
        return cls(_masses_in(header, decimal_mark_of(data.values())), _names(rows[below[0]]), below[0], measured)

    @classmethod
    def of_table(cls, table: Table) -> "InstrumentFile":
        """Take the columns of such a file that were saved without its header."""
        cells = (["" if np.isnan(value) else repr(value) for value in row] for row in table.rows.tolist())
        rows = {line: row for line, row in zip(table.lines, cells, strict=True) if sum(map(bool, row)) > 1}
        return cls(masses_in(table.remarks.values(), table.decimal_mark), _names(table.headings), table.lines[0], rows)

    def filled(self, *patterns: str) -> list[int]:
        """Return the columns that have values, and whose name one of these matches; earlier ones come first."""
        places = (place for pattern in patterns for place, name in enumerate(self.names) if re.fullmatch(pattern, name))
        return [place for place in places if any(any(cells[place : place + 1]) for cells in self.rows.values())]

    def find(self, *patterns: str) -> int | None:
        return next(iter(self.filled(*patterns)), None)

    def column(self, what: str, *patterns: str) -> int:
        if (place := self.find(*patterns)) is None:
            raise InputError(f"line {self.names_line}: it has no {what} with values; fit.data.columns can name one")
        return place

    def numbers(self, places: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """Return the lines, and the numbers by column."""
        if short := [line for line, cells in self.rows.items() if len(cells) <= max(places)]:
            raise InputError(f"line {short[0]}: it has too few columns; is the file cut?")
        numbers = [[value_in(cells[place], line) for place in places] for line, cells in self.rows.items()]
        return np.array(list(self.rows)), np.reshape(numbers, (-1, len(places))).T

    def unit_of(self, place: int) -> str:
        return found[1] if (found := re.search(r"\((.*)\)", self.names[place])) else ""


def _names(headings: list[str]) -> list[str]:
    """A legacy code page gives the replacement character for a mu."""
    return [" ".join(name.lower().replace("\ufffd", "u").split()) for name in headings]


def _masses_in(header: list[list[str]], decimal_mark: str) -> Masses:
    """The MPMS writes a key before its value, and the later machines after it."""
    found = {}
    for cells in ([cell.lower() for cell in cells[1:] if cell] for cells in header if cells[0].upper() == "INFO"):
        amounts = list(filter(None, (re.fullmatch(rf"({AMOUNT}|\.\d+) ?(|mg|g|ug|g/mole?)", cell) for cell in cells)))
        for key, names in MASS_KEYS.items():
            if len(amounts) == 1 and len(cells) == 2 and {cell.split(":")[0] for cell in cells} & set(names):
                found[key] = mass_readings(key, amounts[0][1], amounts[0][2], decimal_mark)
    return {key: values for key, values in found.items() if any(values)}
