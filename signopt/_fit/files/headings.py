"""What the text above a table says: the kind of each column, its unit, a field or temperature, and the masses."""

import re
from collections.abc import Iterable

from signopt._errors import InputError
from signopt._fit.files.lab_units import INVERSE, OVER_T, PLAIN, TIMES_T
from signopt._job.saved_tables import number_in

TEMPERATURE_NAME = r"(?:t|temp[a-z]*)"
FIELD_NAME = r"(?:(?:mu|\u00b5|\u03bc|\ufffd)_?0 ?)?(?:[hb](?:_?(?:app|ext|dc)[a-z]*)?|(?:magnetic |applied )?field)"
ONE_OF_SEVERAL = r"(?:\d|_[\w.]+)?"  # as in T1 or T_ZFC
TEMPERATURE_HEADING = re.compile(
    rf"(?i)(t{ONE_OF_SEVERAL}|temp\w*)\b(?!.*[(\[/] ?(m?t|k?oe)\b)(?! ?(=|\*|\^|chi|\u03c7))"
)
FIELD_HEADING = re.compile(rf"(?i){FIELD_NAME}{ONE_OF_SEVERAL}\b(?! ?=)")
DERIVED_ABSCISSA = re.compile(
    r"(?i)1000? ?/|1 ?/|(ln|log|sqrt)\b|t ?(\^|\*\*|2$)|\w*[hb] ?/ ?t ?[(\[]"
)  # as T^2 or H/T
SLOPE_HEADING = re.compile(r"(?i)d ?m ?/ ?d ?[hb]|(ac[ _]?)?(chi|\u03c7|x)_?(['\u2032]|ac\b)")
MOMENT_HEADING = re.compile(r"(?i)(long |dc )?(moment|magneti[sz]ation)\b(?! ?/ ?(h|b|field)\b)")
ERROR_HEADING = re.compile(r"(?i)err|sigma|std|uncert|\u00b1|\u03c3|^d(chi|c|m|y)\b(?!/)")
TEMPERATURE_UNITS = {"k": 1, "kelvin": 1, "mk": 1e-3}
FIELD_UNITS = {"t": 1, "tesla": 1, "mt": 1e-3, "oe": 1e-4, "oersted": 1e-4, "koe": 0.1, "g": 1e-4, "kg": 0.1}
MILLIGRAMS = {"mg": 1, "g": 1e3, "ug": 1e-3}
AMOUNT = r"\d+(?:[.,]\d+)?(?:e[+-]?\d+)?"
MASS = re.compile(rf"(?i)(?:^|[,;(]|\bsample)\W*(?:mass|weight)\W{{0,4}}({AMOUNT})\W{{0,2}}(m?g)\b(?! ?(?:/|mol))")
ANY_MASS = re.compile(rf"(?i)({AMOUNT})\W{{0,2}}mg\b")
MOLAR_MASS = re.compile(rf"(?i)(?<![\w.,'])(?<!\d )({AMOUNT})\W{{0,2}}g(?: ?/ ?| )mol")
ANY_FIELD = re.compile(r"(?i)(?<![a-z]\^)(?<!-)\d[ _]?(t|tesla|mt|oe|koe|kg|gauss)\b(?![/^-])")
# What a column's name, without its unit, may say of its values.
NAMES_OF_FORMS = {
    INVERSE: r"^1 ?/|\^-1$",
    TIMES_T: r"(chi|\u03c7|\bx)_?[a-z]? ?[*\u00b7.]? ?t\b|^t ?\*? ?(chi|\u03c7)",
    OVER_T: r"/ ?t\b",
}
FACTOR = re.compile(r"(?i)(\b10 ?(\^|\*\*|-)-?\d+|\b1e[+-]?\d+|[*x\u00d7/] ?10+|^10+\d?)\b(?! ?(oe|koe|g|k|t)\b)")


def is_abscissa(heading: str) -> bool:
    return bool(TEMPERATURE_HEADING.match(heading) or FIELD_HEADING.match(heading))


def scale_in(heading: str, units: dict[str, float]) -> float:
    if not (found := re.search(r"[(\[/] ?([^)\] ]+)", heading)):
        found = re.search(rf"(?i)[ _,]({'|'.join(units)})$", heading)
    if found and found[1].lower() not in units:
        raise InputError(f"the unit of its column {heading!r} is none of {', '.join(units)}, in any letter case")
    return units[found[1].lower()] if found else 1


def units_in(heading: str) -> list[str]:
    """Return what may be its unit: each part in brackets, and all from the first bracket to the last."""
    whole = re.findall(r"[(\[](.*)[)\]]", heading)
    return whole + re.findall(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]", heading)


def value_stated_in(text: str, units: dict[str, float]) -> float | None:
    """Return the field or the temperature that a heading such as "C (3 T)" or "H=1kOe" gives to its whole column."""
    names = "|".join(name for name in units if name not in ("g", "kg"))  # which may be grams
    found = re.findall(rf"(?i)(?<![a-z\d.,^-])(?<!\d )({AMOUNT}) ?({names})\b(?![/^-])", text.replace("_", " "))
    return number_in(found[0][0]) * units[found[0][1].lower()] if len(found) == 1 else None


def value_set_by(line: str, name: str, units: dict[str, float]) -> float | None:
    """Return the field or the temperature of a line that says no more than "3 T", or that has "H = 3 T" in it."""
    line, unit = line[:500].strip(" \t,;#"), "|".join(units)
    line = re.sub(rf"(?i)[(\[]({unit})[)\]]\W+({AMOUNT})$", r"= \2 \1", line)  # from "Field (T), 3"
    is_alone = re.fullmatch(rf"(?i){AMOUNT} ?({unit})", line)
    settings = re.findall(rf"(?i)(?:^|\W){name} ?[=:] ?({AMOUNT} ?(?:{unit}))\b", line)
    return value_stated_in(line if is_alone else " and ".join(settings), units)


def form_named_in(heading: str) -> tuple[str, bool]:
    """Return the form that a heading has outside its brackets, and whether it seems to have a factor there."""
    name = re.sub(r"[(\[].*[)\]]", " ", heading).strip()
    forms = (form for form, pattern in NAMES_OF_FORMS.items() if re.search(pattern, name, re.IGNORECASE))
    return next(forms, PLAIN), bool(FACTOR.search(name))


def masses_in(title: Iterable[str]) -> dict[str, float]:
    """Return `mass` and `molar_mass`, where these lines give exactly one of each."""
    lines = [line[:500] for line in title]
    masses = {number_in(number) * MILLIGRAMS[unit.lower()] for line in lines for number, unit in MASS.findall(line)}
    molar_masses = {number_in(number) for line in lines for number in MOLAR_MASS.findall(line)}
    masses |= {number_in(number) for line in lines for number in ANY_MASS.findall(line) if masses}  # a holder's, say
    return {key: min(found) for key, found in {"mass": masses, "molar_mass": molar_masses}.items() if len(found) == 1}
