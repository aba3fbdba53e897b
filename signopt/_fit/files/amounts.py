"""A number in free text, whose points and commas may separate thousands."""

import re
from collections.abc import Iterable

from signopt._job.saved_tables import NUMBER

AMOUNT = r"(?>\d+(?:[.,']\d+)*(?:e[+-]?\d+)?)"
ON_ITS_OWN = r"(?<![a-z\d.,'^*\u00d7-])(?<!\d )"  # so it is no power, and no end of a longer number
GROUPED = re.compile(r"([1-9]\d{0,2}([.,'])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
UNIT_FIRST = re.compile(rf'(?i) ?[(\[]([a-z/ ^1-]{{1,12}})[)\]][ =:,;\t"]+(-?{AMOUNT})(?! ?(?:m?[kt]|k?oe|k?hz)\b)')


def decimal_mark_of(rows: Iterable[list[str]]) -> str:
    """Return "" if no cell has one."""
    numbers = (cell for cells in rows for cell in cells if NUMBER.fullmatch(cell))
    return next((mark for cell in numbers for mark in ".," if mark in cell), "")


def readings_of(amount: str, decimal_mark: str, largest: float) -> list[float]:
    """Return what it may mean: two numbers for 1,483, unless the file's decimal mark decides.

    The mark does not make thousands of a number that would then exceed the `largest` that is to be expected.
    """
    plain = [float(amount.replace(",", "."))] if NUMBER.fullmatch(amount) else []
    if not (grouped := GROUPED.fullmatch(amount)) or (plain and grouped[2] == decimal_mark):
        return plain
    thousands = float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    if not plain or (decimal_mark and thousands <= largest):
        return [thousands]
    return plain if not decimal_mark and grouped[2] == "." and thousands > largest else [*plain, thousands]


def with_units_last(line: str) -> str:
    """Make "Field = 3 T" of "Field (T), 3"."""
    return UNIT_FIRST.sub(r" = \2 \1", line[:500])
