"""A bond list as text or CSV: a row `i j J` for each bond."""

import csv
import math
import re
from pathlib import Path

from signopt._errors import InputError
from signopt._job.text import read_text

COMMENT = re.compile(r"#|%|!|//")
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?", re.IGNORECASE)
COUPLING_NAME = re.compile(r"[a-z][\w']*", re.IGNORECASE)
SITE_HEADING = re.compile(r"(site|spin|atom|node)?[ _]?[ijab12]|from|to|source|target", re.IGNORECASE)
COUPLING_HEADING = re.compile(r"(j|j_?ij|coupling|strength|exchange|weight)( ?[(\[/].*)?", re.IGNORECASE)

Row = tuple[int, int, float | str]


def read_bond_table(path: Path) -> list[Row]:
    """Lines above the first bond are its title and header. A header that names all three columns orders them."""
    rows: list[Row] = []
    columns, width, decimal_marks = None, 3, set[str]()
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        text, *comment = COMMENT.split(line.replace("\N{MINUS SIGN}", "-"), maxsplit=1)
        fields = _fields(text)
        if not rows and not _looks_like_a_bond(fields):
            heading = fields if any(fields) else _fields("".join(comment))
            if named := _named_columns(heading):
                columns, width = named, len(heading)
        elif any(fields):
            try:
                rows.append(_row(fields, columns, width, decimal_marks))
            except ValueError as error:
                raise InputError(f"{path}, line {number}: {error} (got {line.strip()!r:.60})") from None
    if not rows:
        raise InputError(f"{path} has no row of the form i j J")
    return rows


def _fields(text: str) -> list[str]:
    words = text.split()
    if len(words) == 3 and all(map(NUMBER.fullmatch, words)):
        return words
    separator = next((mark for mark in ";\t|," if mark in text.strip()), " ")
    cells = next(csv.reader([text.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    fields = [cell.strip().strip("'") for cell in cells]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _looks_like_a_bond(fields: list[str]) -> bool:
    """Also a bond with a slip in it, which must not pass for a title."""
    words = [word for field in fields for word in field.split()]
    numbers = sum(bool(NUMBER.fullmatch(word)) for word in words)
    return numbers >= 2 and (2 * numbers > len(words) or all(map(NUMBER.fullmatch, words[:2])))


def _named_columns(heading: list[str]) -> list[int] | None:
    couplings = [place for place, name in enumerate(heading) if COUPLING_HEADING.fullmatch(name)]
    if not couplings:
        return None
    site_j = "J" if "I" in heading else "j"
    coupling = max(couplings, key=lambda place: (heading[place].lower() != "j", heading[place] != site_j, place))
    sites = [place for place, name in enumerate(heading) if place != coupling and SITE_HEADING.fullmatch(name)]
    return [*sites, coupling] if len(sites) == 2 else None


def _row(fields: list[str], columns: list[int] | None, width: int, decimal_marks: set[str]) -> Row:
    if columns is None:
        fields, columns = [field for field in fields if field] if not fields[0] else fields, [0, 1, 2]
    if not max(columns) < len(fields) <= width:
        raise ValueError(f"expected the {width} columns of i j J, not {len(fields)}")
    first, second, coupling = (fields[place] for place in columns)
    decimal_marks |= set(coupling) & set(".,")
    if len(decimal_marks) > 1:
        raise ValueError("the file has both decimal points and decimal commas")
    is_name = COUPLING_NAME.fullmatch(coupling) and coupling.lower() not in ("nan", "inf", "infinity")
    return _site(first), _site(second), coupling if is_name else _number(coupling)


def _number(field: str) -> float:
    value = float(field.lower().replace(",", ".").replace("d", "e")) if NUMBER.fullmatch(field) else math.nan
    if not math.isfinite(value):
        raise ValueError(f"{field!r} is not a finite number")
    return value


def _site(field: str) -> int:
    if (value := _number(field)) < 0 or not value.is_integer():
        raise ValueError(f"{field} is not the number of a spin")
    return int(value)
