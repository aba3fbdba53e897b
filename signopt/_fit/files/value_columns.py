"""What a column of values holds and in which unit, by its heading and the job."""

import re
from collections.abc import Callable

from signopt._errors import InputError
from signopt._fit.files.headings import MOMENT_HEADING, OUT_OF_PHASE_HEADING, form_named_in, name_in, units_in
from signopt._fit.files.lab_units import PLAIN, UNITS, find_unit, unit_named

DERIVATIVE = r"(?<![a-z])[d\u2202](?:\^?2)? ?{}[^/]*/ ?[d\u2202] ?[thb]"
# Names that may come with a unit of the quantity, and are not that quantity.
NEVER_VALUES = {
    "the out-of-phase response": OUT_OF_PHASE_HEADING.pattern,
    "errors": r"(?<![a-z])(err(ors?)?\b|std\W*(dev|err)|uncert)",
    "an effective moment": r"(mu|\u03bc|\ufffd|\b[mpu])[ _{]*eff|effective mom",
}
LOOKALIKES = {
    "susceptibility": {"a derivative": DERIVATIVE.format(r"(?!m\w* ?/ ?[d\u2202] ?[hb])(?<!2)")},
    "magnetization": {
        "a derivative": DERIVATIVE.format(""),
        "a susceptibility": r"^((chi|\u03c7)(?!.*\bh\b)|suscept|m ?/ ?[hb]\b)",
    },
    "specific_heat": {
        "a derivative": DERIVATIVE.format("(?![quehs] ?/)"),
        "an entropy": r"entrop|^-?(\u03b4|delta|d)?[ _]?s([ _]?(m|mag\w*|tot\w*))?( ?/ ?r)?$",
    },
}


def refuse_another_quantity(heading: str, quantity: str) -> None:
    names = (heading, name_in(heading))  # the first for d(chi T)/dT, whose brackets hold no unit
    for what, pattern in (NEVER_VALUES | LOOKALIKES[quantity]).items():
        if any(re.search(pattern, name, re.IGNORECASE) for name in names):
            raise InputError(
                f"its column {heading!r} holds {what}, and not the {quantity.replace('_', ' ')}; "
                "fit.data.columns can name another"
            )


def holds_moments(heading: str, unit: str | None) -> bool:
    """emu/g and emu/mol may be units of M or of chi, and then the heading decides."""
    units = [unit] if unit else units_in(heading)
    is_only_of_m = not any(find_unit("susceptibility", text) for text in units)
    is_named_so = MOMENT_HEADING.match(heading) or (not unit and name_in(heading).lower() in ("m", "m'"))
    return any(find_unit("magnetization", text) for text in units) and bool(is_only_of_m or is_named_so)


def unit_stated_in(heading: str, quantity: str) -> str | None:
    stated = next((text for text in units_in(heading) if find_unit(quantity, text)), None)
    is_in_si = stated and "SI" not in stated and re.search(r"(?<![A-Za-z])SI\b", heading)
    return f"{stated} SI" if is_in_si and find_unit(quantity, f"{stated} SI") else stated


def unit_of_values(heading: str, quantity: str, given: str | None, warn: Callable[[str], None]) -> str:
    """Return the job's unit, or else the heading's if nothing in its name puts that in doubt."""
    stated = unit_stated_in(heading, quantity)
    if not (given or stated) and units_in(heading):
        raise InputError(f"its column {heading!r} has no known unit of that quantity; set fit.data.unit")
    form, has_a_factor = form_named_in(heading)
    ours = unit_named(quantity, given or stated)
    if form not in (PLAIN, ours.form):
        finding = f"its column {heading!r} seems to hold {form}, but {given or stated} is no unit of that"
        if given is None:
            raise InputError(f"{finding}; set fit.data.unit")
        warn(finding)
    if has_a_factor and given is None:
        raise InputError(f'its column {heading!r} has a factor; give it in fit.data.unit, as in "10^-3 {stated}"')
    theirs = find_unit(quantity, stated or "")
    if theirs and theirs.form != ours.form:
        raise InputError(f"its column {heading!r} holds {theirs.form}, but fit.data.unit is that of {ours.form}")
    stated = stated or next(filter(None, (unit_stated_in(heading, other) for other in UNITS)), None)
    if stated and not (theirs and (theirs.factor, theirs.basis) == (ours.factor, ours.basis)):
        warn(f"it says that its values are in {stated}, but they are read in {given}, as fit.data.unit says")
    return given or stated or ""
