"""Columns of numbers, as people and their programs save them."""

import csv
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from signopt._errors import InputError
from signopt._job.text import NUMBER

COMMENT = re.compile(r"#|%|!|//")
MISSING = ("", "nan", "na", "n/a", "-", "--")
HEADING_WORD = re.compile(r"[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?")  # as "T (K)"
DATE_OR_TIME = re.compile(r"\d[-/.]\d+[-/.]\d|\d:\d\d")


@dataclass(frozen=True, eq=False)
class Table:
    headings: list[str]  # empty where the file gives none
    rows: np.ndarray  # NaN where a cell is empty
    lines: list[int]


def _cells(line: str) -> list[str]:
    words = line.split()
    if len(words) > 1 and all(map(NUMBER.fullmatch, words)) and ", " not in line and "\t" not in line.strip():
        return words
    separator = next((mark for mark in ";\t|," if mark in line.strip(" ")), None)
    if separator is None:
        return [word.strip("\"'") for word in words]
    cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    return [cell.strip().strip("'") for cell in cells]


def _looks_like_data(cells: list[str]) -> bool:
    """Also a row with a slip in it, which must not pass for a title."""
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    is_numeric = [re.match(r"[+-]?[.,]?\d", cell) and not DATE_OR_TIME.search(cell) for cell in filled]
    return len(filled) > 1 and all(is_numeric) and any(map(NUMBER.fullmatch, filled))


def number_in(cell: str, place: str) -> float:
    """NaN if it is empty."""
    if cell.strip().lower() in MISSING:
        return math.nan
    if not NUMBER.fullmatch(cell.strip()):
        raise InputError(f"{place}: {cell!r:.40} is not a number")
    if math.isinf(value := float(cell.lower().replace(",", ".").replace("d", "e"))):
        raise InputError(f"{place}: {cell!r:.40} is too large")
    return value


def read_table(path: Path, text: str, warn: Callable[[str], None]) -> Table:
    """Lines above the first row of numbers are its title and its header."""
    above, rows = list[str](), dict[int, list[str]]()
    for number, whole in enumerate(text.replace("\N{MINUS SIGN}", "-").split("\n"), start=1):
        cells = _cells(COMMENT.split(whole, maxsplit=1)[0])
        if any(cells) and (rows or _looks_like_data(cells)):
            rows[number] = cells
        elif not rows and any(_cells(whole)):
            above.append(whole.lstrip("#%!/ "))
    if not rows:
        raise InputError(f"{path} " + ("has no row of two numbers or more" if text.strip() else "is empty"))
    _check_shape(path, rows)
    values = np.array([[number_in(cell, f"{path}, line {line}") for cell in cells] for line, cells in rows.items()])
    filled = ~np.isnan(values).all(axis=0)
    headings = _headings(above, values.shape[1])
    if not text.endswith("\n") and _seems_cut(list(rows.values())):
        warn(f"{path}, line {max(rows)}: it ends in a number that is shorter than those above it. Is the file cut?")
    return Table([own for own, kept in zip(headings, filled, strict=True) if kept], values[:, filled], list(rows))


def _check_shape(path: Path, rows: dict[int, list[str]]) -> None:
    """Empty cells at the end of a row are evened out."""
    lengths = {line: max(place + 1 for place, cell in enumerate(cells) if cell) for line, cells in rows.items()}
    width, marks = next(iter(lengths.values())), dict[str, int]()
    for line, cells in rows.items():
        if lengths[line] > width or len(cells) < width:
            cause = "is the file cut?" if line == max(rows) and len(cells) < width else "is a comma used in two ways?"
            raise InputError(
                f"{path}, line {line}: it has {lengths[line]} column(s), and line {min(rows)} has {width}; {cause}"
            )
        del cells[width:]
        for mark in (mark for mark in ".," if any(mark in cell and NUMBER.fullmatch(cell) for cell in cells)):
            marks.setdefault(mark, line)
    if len(marks) > 1:
        raise InputError(f"{path}: line {marks['.']} has a decimal point, and line {marks[',']} a decimal comma")


def _seems_cut(rows: list[list[str]]) -> bool:
    has_exponents = len(rows) > 2 and all("e" in cells[-1].lower() for cells in rows[:-1])
    return len(rows) > 2 and (
        len(rows[-1][-1]) + 1 < min(len(cells[-1]) for cells in rows[:-1])
        or (has_exponents and "e" not in rows[-1][-1].lower())
    )


def _headings(above: list[str], width: int) -> list[str]:
    """The last line above the data that has a name for each column; with the one before, if it holds only units."""
    candidates = []
    for line in above[-3:]:
        names = _cells(line) if re.search(r"[;\t|,]", re.sub(r"\([^)]*\)", "", line)) else HEADING_WORD.findall(line)
        if len(names) != width and "," in line:
            names = re.split(r",(?![^(]*\))", line)
        if len(names) >= width and not any(names[width:]):
            candidates.append([name.strip(' "') for name in names[:width]])
    if len(candidates) > 1 and any(name.strip("()[]") in ("K", "mK", "Oe", "kOe", "mT") for name in candidates[-1]):
        return [f"{name} ({unit.strip('()[]')})" for name, unit in zip(*candidates[-2:], strict=True)]
    return candidates[-1] if candidates else [""] * width
