"""Finds the headings of a table's columns in the lines above its rows."""

import re

from signopt._fit.files.headings import FIELD_HEADING, FIELD_UNITS, TEMPERATURE_UNITS, is_abscissa, units_in
from signopt._job.saved_tables import NUMBER

UNIT_NAMES = {"k", "mk", "oe", "koe", "mt"}
MOST_HEADING_LINES = 3
QUOTED = r'"(?:[^"]|"")*"'
HEADING_WORD = re.compile(rf"{QUOTED}|[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?")  # as "T (K)"

Headings = tuple[list[str], list[str]]  # each column's name with its unit, and what other lines say of it


def names_in(line: str, separator: str) -> list[str]:
    """A separator within quotes or brackets belongs to the name."""
    line, mark = line[:10_000], re.escape(separator)
    cell = rf"{mark}( *{QUOTED} *(?={mark}|$)|(?:[^{mark}]|{mark}(?=[^(]*\)))*)"
    names = map(str.strip, re.findall(cell, separator + line) if separator else HEADING_WORD.findall(line))
    return [name[1:].removesuffix('"').replace('""', '"').strip() if name[:1] == '"' else name for name in names]


def headings_in(above: list[list[str]], width: int) -> Headings:
    """The units may have a line of their own."""
    fewest = width - (width > 3)  # a label may stand over the first of two columns
    above = above[-MOST_HEADING_LINES:]
    lines = [[*names, ""][:width] for names in above if len(names) >= fewest and not any(names[width:])]
    lines = [names for names in lines if sum(map(bool, names)) > 1] or lines[-1:] or [[""] * width]
    if paired := [place for place in range(1, len(lines)) if _has_the_units_of(lines[place], lines[place - 1])]:
        units, names = lines.pop(paired[-1]), lines.pop(paired[-1] - 1)
        headings = [f"{name} ({_bare(unit)})" if unit else name for name, unit in zip(names, units, strict=True)]
    else:
        headings = lines.pop(max((n for n, names in enumerate(lines) if any(map(is_abscissa, names))), default=-1))
    return headings, [" ".join(names[place] for names in lines if width > 2).strip() for place in range(width)]


def are_headings_again(later: list[str], first: list[str]) -> bool:
    """They are if they have T or the field, as the first ones did or with a unit; and a name beside it."""
    has_an_abscissa = any((is_abscissa(name) and name in first) or is_abscissa_with_unit(name) for name in later)
    is_a_setting = any(re.fullmatch(rf"(?i)({NUMBER.pattern}) ?[a-z]*|[=:].*", name) for name in later[1:2])
    return sum(map(bool, later)) > 1 and (later == first or (has_an_abscissa and not is_a_setting))


def is_abscissa_with_unit(name: str) -> bool:
    return is_abscissa(name) and any(unit.lower() in TEMPERATURE_UNITS | FIELD_UNITS for unit in units_in(name))


def _bare(unit: str) -> str:
    return unit[1:-1] if unit[:1] + unit[-1:] in ("()", "[]") else unit


def _has_the_units_of(units: list[str], names: list[str]) -> bool:
    if any(map(NUMBER.fullmatch, names)):  # a setting, as "Field (T), 3"
        return False
    pairs = ((_bare(unit).lower(), name) for unit, name in zip(units, names, strict=True))
    return any(unit in UNIT_NAMES or (unit in ("t", "tesla") and FIELD_HEADING.match(name)) for unit, name in pairs)
