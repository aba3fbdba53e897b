"""What a column's heading says: its kind, its unit and the form of its values."""

import re
import unicodedata

from signopt._errors import InputError
from signopt._fit.files.lab_units import INVERSE, OVER_T, PLAIN, TIMES_T, UNITS, find_unit

TEMPERATURE_NAME = r"(?:t|temp[a-z]*)"
FIELD_NAME = r"(?:(?:mu|\u00b5|\u03bc|\ufffd)_?0 ?)?(?:[hb](?:_?(?:app|ext|dc)[a-z]*)?|(?:magnetic |applied )?field)"
FREQUENCY_NAME = r"(?:(?:ac |wave )?(?:f|freq[a-z]*\.?|nu|\u03bd))"
ONE_OF_SEVERAL = r"(?:\d|_[\w.]+)?"  # as in T1 or T_ZFC
TEMPERATURE_HEADING = re.compile(
    rf"(?i)(t{ONE_OF_SEVERAL}|temp\w*)\b(?!.*[(\[/] ?(m?t|k?oe)\b)(?! ?(=|\*|\^|chi|\u03c7))"
)
FIELD_HEADING = re.compile(rf"(?i){FIELD_NAME}{ONE_OF_SEVERAL}\b(?! ?=)")
DERIVED_ABSCISSA = re.compile(
    r"(?i)1000? ?/|1 ?/|(ln|log|sqrt)\b|t ?(\^|\*\*|2$)|\w*[hb] ?/ ?t ?[(\[]"
)  # as T^2 or H/T
SLOPE_HEADING = re.compile(r"(?i)d ?m ?/ ?d ?[hb]|(ac[ _]?)?(chi|\u03c7|x)_?([a-z]*'|ac\b)")
AC_MOMENT_HEADING = re.compile(r"(?i)m'|m_?ac\b|ac moment")
OUT_OF_PHASE_HEADING = re.compile(
    r"""(?i)(?<![a-z])((ac[ _]?)?(chi|\u03c7|x|m)\w* ?(''|"(?!\w))|out.of.phase"""
    r"|im(ag[a-z]*)?[ _(]+(chi|\u03c7|x|m|part)|(chi|\u03c7)[ _]?im(ag[a-z]*)?\b)"
)
MOMENT_HEADING = re.compile(r"(?i)(long |dc )?(moment|magneti[sz]ation)\b(?! ?/ ?(h|b|field)\b)")
ERROR_HEADING = re.compile(r"(?i)(?<!f)err|sigma|std|uncert|\u00b1|\u03c3|^d(chi|c|m|y)\b(?!/)")
TEMPERATURE_UNITS = {"k": 1, "kelvin": 1, "mk": 1e-3}
FIELD_UNITS = {"t": 1, "tesla": 1, "mt": 1e-3, "oe": 1e-4, "oersted": 1e-4, "koe": 0.1, "g": 1e-4, "kg": 0.1}
FIELD_UNITS |= {"gauss": 1e-4}
FREQUENCY_UNITS = {"hz": 1, "khz": 1e3}
STRONGEST_FIELD = 200  # tesla
SUPERSCRIPTS = re.compile("[\u2070\u00b9\u00b2\u00b3\u2074-\u207b]+")
DASHES_AND_PRIMES = str.maketrans("\u2212\u2010\u2013\u2032\u2019", "---''") | {0x201D: "''"}
# What a column's name, without its unit, may say of its values.
NAMES_OF_FORMS = {
    INVERSE: r"^1 ?/|\^-1$",
    TIMES_T: r"(chi|\u03c7|\bx)_?[a-z]? ?[*\u00b7.]? ?t\b|^t ?\*? ?(chi|\u03c7)",
    OVER_T: r"/ ?t\b",
}
FACTOR = re.compile(r"(?i)(\b10 ?(\^|\*\*|-)-?\d+|\b1e[+-]?\d+|[*x\u00d7/] ?10+|^10+\d?)\b(?! ?(oe|koe|g|k|t)\b)")


def plain_text(text: str) -> str:
    """Spell superscripts with ^, so that they stay powers; and dashes and primes in ASCII."""
    return unicodedata.normalize("NFKC", SUPERSCRIPTS.sub(r"^\g<0>", text)).translate(DASHES_AND_PRIMES)


def is_abscissa(heading: str) -> bool:
    return bool(TEMPERATURE_HEADING.match(heading) or FIELD_HEADING.match(heading))


def is_error_of_abscissa(heading: str) -> bool:
    """Return whether it is like "T error", "sigma_H", "dT" or "error (K)"."""
    name, abscissa = re.split(r" ?[(\[/]", heading)[0], f"({TEMPERATURE_NAME}|{FIELD_NAME})"
    if re.fullmatch(rf"(?i)(d|\u03b4|delta)[ _]?{abscissa}", name):
        return not re.search("(?i)/ ?d", heading)
    rest = re.sub(
        r"(?i)err(ors?)?|sigma|std|dev\w*|uncert\w*|\u00b1|\u03c3|\b(of|in)\b|[\W_]", " ", heading.replace("_", " ")
    )
    units = "|".join([*TEMPERATURE_UNITS, *FIELD_UNITS])
    is_of_it = re.fullmatch(rf"(?i)(sample )?{abscissa}( ({units}))?|{units}", " ".join(rest.split()))
    return bool(ERROR_HEADING.search(heading) and is_of_it)


def scale_in(heading: str, units: dict[str, float], given: str | None = None) -> float:
    """`given` is the job's unit for that column."""
    if not (found := re.search(r"[(\[/] ?([^)\] ]+)", heading)):
        found = re.search(rf"(?i)[ _,]({'|'.join(units)})$", heading)
    if found and found[1].lower() not in units:
        raise InputError(f"the unit of its column {heading!r} is none of {', '.join(units)}, in any letter case")
    if found and given and units[found[1].lower()] != units[given]:
        raise InputError(f"its column of fields is in {found[1]}, and fit.data.field_unit says otherwise")
    return units[found[1].lower()] if found else units.get(given or "", 1)


def _name_and_divisor(heading: str) -> tuple[str, list[str]]:
    """Split what is outside its brackets before a unit that it is divided by, as in "C/R" or "chi / cm3 mol-1"."""
    name = re.sub(r"[(\[].*[)\]]", " ", heading).strip()
    for slash in re.finditer("/", name):
        before, after = name[: slash.start()].strip(), name[slash.end() :].strip()
        is_within_a_unit = re.search(r"(?i) (mol|k?g|oe)$", before)
        if not is_within_a_unit and any(find_unit(quantity, after) for quantity in UNITS):
            return before, [after]
    return name, []


def name_in(heading: str) -> str:
    return _name_and_divisor(heading)[0].removesuffix("/").strip()


def units_in(heading: str) -> list[str]:
    """Return what may be its unit: all from the first bracket to the last, each part in brackets, and a divisor."""
    whole = re.findall(r"[(\[](.*)[)\]]", heading)
    return whole + re.findall(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]", heading) + _name_and_divisor(heading)[1]


def form_named_in(heading: str) -> tuple[str, bool]:
    """Return the form that a heading has outside its brackets, and whether it seems to have a factor there."""
    name = name_in(heading)
    forms = (form for form, pattern in NAMES_OF_FORMS.items() if re.search(pattern, name, re.IGNORECASE))
    return next(forms, PLAIN), bool(FACTOR.search(name))
