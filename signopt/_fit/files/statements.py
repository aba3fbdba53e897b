"""The field, temperature or frequency that a heading or a line of text gives to its rows.

Each function returns all that the number may mean, as `readings_of` does; and nothing if none is plainly stated.
"""

import re

from signopt._fit.files.amounts import AMOUNT, ON_ITS_OWN, readings_of, with_units_last
from signopt._fit.files.set_points import Held

MAY_BE_GRAMS = ("g", "kg")
ZERO_FIELD = re.compile(r"(?i)\bzero[ -](?:applied |magnetic )?field\b(?![ -]?(?:cool|split))")
AXIS = r"(?:[a-z]{1,2}\*?|\W?[\d -]{3,6}\W?)"
DIRECTION = rf"(?:\|\||//|\u2225|\u22a5|\b(?:along|parallel|perp[a-z]*\.?)(?: to)?(?: the)?) ?{AXIS}"
OTHER_ROLE = re.compile(
    r"(?i)critical|saturat|transition|order|flop|anneal|cool[a-z]* (in|at|under)|after|below|above|up to"
)
END_OF_CLAUSE = re.compile(r"[;\t]|(?<!\d),|,(?!\d)|(?<!\|)\|(?!\|)|\. | - ")
# All that may stand beside a plain statement: a direction, another setting, and words that do not change its meaning.
BESIDE_A_STATEMENT = re.compile(
    rf"(?i){DIRECTION}|\w+ ?[=:] ?{AMOUNT} ?[a-z/]*|{AMOUNT} ?(?:m?[ktg]|k?oe|k?hz)\b(?:/mol)?|\b(?:run|sample) \w+"
    r"|\b(?:measur[a-z]+|taken|data|curve|sweep|scan|isotherm|in|at|with|for|under|of|and|an?|the|vs|applied|external"
    r"|static|constant|fixed|dc|z?fc|warming|sample|powder|crystal|axis|plane|molar|magnetic|field|temperature|chi"
    r"|susceptibility|specific|heat|capacity|magneti[sz]ation|cp|[chmt\u03c7])\b|[\s#%!\"'().:,;\[\]/-]"
)


def _any_of(held: Held, but: tuple[str, ...] = ()) -> str:
    return "|".join(unit for unit in held.units if unit not in but)


def _readings(found: re.Match, held: Held, decimal_mark: str) -> list[float]:
    amount, scale = found["amount"], held.units[found["unit"].lower()]
    sign = -1 if amount.startswith("-") else 1
    return [sign * scale * value for value in readings_of(amount.lstrip("+-"), decimal_mark, held.largest / scale)]


def _spelt_out(line: str) -> str:
    return ZERO_FIELD.sub("H = 0 T", with_units_last(line))


def _amounts_in(text: str, held: Held) -> list[re.Match]:
    pattern = rf"(?i){ON_ITS_OWN}(?P<amount>{AMOUNT}) ?(?P<unit>{_any_of(held, MAY_BE_GRAMS)})\b(?![/^-])"
    return list(re.finditer(pattern, text.replace("_", " ")))


def mentions(line: str, held: Held) -> bool:
    """Return whether it seems to name a value, however unclearly."""
    with_a_unit = rf"(?<![a-z]\^)(?<![a-z^]-)\d[ _]?({_any_of(held, ('g',))})\b(?![/^-])"
    with_a_name = rf"\b{held.name} ?[=:] ?-?{AMOUNT} ?($|[,;]|g\b|k?a/m)"
    return bool(re.search(f"(?i){with_a_unit}|{with_a_name}", _spelt_out(line)))


def value_named_in(line: str, held: Held, decimal_mark: str) -> list[float]:
    """Take its only value in that kind of unit, whatever is said of it."""
    found = _amounts_in(_spelt_out(line), held)
    return _readings(found[0], held, decimal_mark) if len(found) == 1 else []


def value_of_heading(heading: str, held: Held, decimal_mark: str) -> list[float]:
    """Take that of "C (3 T)" or "H=1kOe", but not that of "M (Tc = 5 K)"."""
    if len(found := _amounts_in(heading, held)) != 1:
        return []
    before = heading[: found[0].start()].rstrip()
    is_another = before.endswith("=") and not re.search(rf"(?i)(?<![a-z]){held.name} ?({DIRECTION})? ?=$", before)
    return [] if is_another or OTHER_ROLE.search(before) else _readings(found[0], held, decimal_mark)


def value_set_by(line: str, held: Held, decimal_mark: str) -> list[float]:
    """Take that of "run 7, H = 3 T" or "measured in 3 T", but not that of "critical field = 3 T"."""
    line = _spelt_out(line).strip(" \t,;#")
    name = rf"(?<!\w){held.name} ?(?:{DIRECTION})? ?(?:[=:,;\t]|of)?\s*"
    named = re.search(rf"(?i){name}(?P<amount>[+-]?{AMOUNT}) ?(?P<unit>{_any_of(held)})\b(?![/^-])", line)
    if not (found := named or next(iter(_amounts_in(line, held)), None)):
        return []
    before, after = line[: found.start()], line[found.end() :]
    if OTHER_ROLE.search(before) or mentions(f"{before}; {after}", held):
        return []
    if named or re.search(r"(?i)measured (in|at) $", before):  # only then may other clauses say anything
        before, after = END_OF_CLAUSE.split(before)[-1], END_OF_CLAUSE.split(after)[0]
    is_plain = not BESIDE_A_STATEMENT.sub("", f"{before};{after}")
    return _readings(found, held, decimal_mark) if is_plain else []
