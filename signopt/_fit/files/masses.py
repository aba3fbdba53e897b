"""The masses that a file states, for all of its rows or for a block of them."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from signopt._fit.files.amounts import AMOUNT, readings_of, with_units_last
from signopt._job.fit_schema import DataSection

UNITS = {"mass": "mg", "molar_mass": "g/mol"}
LARGEST = {"mass": 999, "molar_mass": 3e4}
MILLIGRAMS = {"mg": 1, "g": 1e3, "ug": 1e-3}
IN_GRAMS = rf"({AMOUNT})\W{{0,2}}(m?g)\b(?! ?(?:/|mol))"
PLAINLY = {
    "mass": re.compile(rf"(?i)(?:^|[,;(]|\bsample)\W*(?:mass|weight)\W{{0,4}}{IN_GRAMS}"),
    "molar_mass": re.compile(rf"(?i)(?<![\w.,'])(?<!\d )({AMOUNT})\W{{0,2}}g(?: ?/ ?| )mol()"),
}
ANYHOW = {
    "mass": re.compile(rf"(?<![a-zA-Z\d.^-])({AMOUNT})\W{{0,2}}((?i:mg)|g)\b(?! ?(?:/|mol)|\^|-1)"),  # G is gauss
    "molar_mass": re.compile(rf"(?i)({AMOUNT})\W{{0,2}}k?g(?: ?/ ?| )mol()"),
}

Masses = dict[str, set[float]]  # all that each key may be, with NaN for a mention that is not plain


def mass_readings(key: str, amount: str, unit: str, decimal_mark: str) -> set[float]:
    scale = MILLIGRAMS.get(unit.lower(), 1) if key == "mass" else 1
    return {round(value * scale, 9) for value in readings_of(amount, decimal_mark, LARGEST[key] / scale)}


def masses_in(lines: Iterable[str], decimal_mark: str, above: Masses | None = None) -> Masses:
    """Return the masses that hold below these lines. Any other mass, as a holder's, puts the sample's in doubt."""
    lines, masses = list(map(with_units_last, lines)), dict(above or {})
    for key in UNITS:
        found = ([pair for line in lines for pair in each[key].findall(line)] for each in (PLAINLY, ANYHOW))
        plain, named = (
            {value for amount, unit in pairs for value in mass_readings(key, amount, unit, decimal_mark)}
            for pairs in found
        )
        if plain or (key in masses and named - masses[key]):
            masses[key] = plain | named if plain else {np.nan}
    return masses


def states_a_mass(line: str) -> bool:
    return bool(masses_in([line], "."))


def masses_by_line(remarks: dict[int, str], rows: list[int], decimal_mark: str) -> dict[int, Masses]:
    """Return the masses from line 0 on, and from each row on before which they change."""
    above_row: dict[int, list[str]] = {}
    for row, text in zip(np.searchsorted(rows, list(remarks)), remarks.values(), strict=True):
        above_row.setdefault(int(row), []).append(text)
    found = {0: (last := masses_in(above_row.pop(0, []), decimal_mark))}
    for row, lines in above_row.items():
        if row < len(rows) and (masses := masses_in(lines, decimal_mark, last)) != last:
            found[rows[row]] = last = masses
    return found


def with_masses(keys: DataSection, stated: Masses, say: Callable[[str], None]) -> DataSection:
    """The job's own come first."""
    taken = {}
    for key, values in stated.items():
        name, given, value = key.replace("_", " "), getattr(keys, key), min(values)
        if len(values) > 1 or np.isnan(value):
            either = " or ".join(f"{each:g}" for each in sorted(values))
            if not given:
                say(f"its {name} may be {either} {UNITS[key]}" if len(values) > 1 else f"its {name} changes unclearly")
        elif not np.isclose(value, given or 0):
            say(f"it gives the {name} {value:g} {UNITS[key]}" + (f", but {given:g} is used" if given else ""))
            taken[key] = given or value
    return keys.model_copy(update=taken)


def warn_of_one_mass_for_several(keys: DataSection, blocks: list[Masses], warn: Callable[[str], None]) -> None:
    for key in UNITS:
        if getattr(keys, key) and len({frozenset(masses[key]) for masses in blocks if key in masses}) > 1:
            warn(f"its blocks of rows differ in their {key.replace('_', ' ')}, but fit.data.{key} is used for all")
