"""The units of measured curves, in any spelling. Their factors lead to emu/mol, J/(mol K) or Bohr magnetons."""

import math
import re
import unicodedata
from typing import NamedTuple

from scipy import constants

from signopt._errors import InputError
from signopt._model.constants import EMU_PER_BOHR_MAGNETON

PLAIN, TIMES_T, INVERSE, OVER_T = "the quantity itself", "chi T", "1 / chi", "C / T"


class Unit(NamedTuple):
    factor: float  # for the quantity itself, once it has been taken out of its form
    per: str  # "mol" of formula units, "spins" for a mole of those, "g", or "sample"
    form: str = PLAIN

    @property
    def basis(self) -> str:
        """Return what it is per, with a mole of anything as "mol"."""
        return self.per.replace("spins", "mol")


def _for_all_amounts(name: str, factor: float, form: str = PLAIN) -> dict[str, Unit]:
    amounts = {"/mol": (1, "mol"), "/g": (1, "g"), "/mg": (1e3, "g"), "/kg": (1e-3, "g"), "": (1, "sample")}
    return {name.replace("*", amount): Unit(factor * scale, per, form) for amount, (scale, per) in amounts.items()}


def _times_t(name: str) -> str:
    return name.replace("/", " K/", 1)


def _inverse(name: str) -> str:
    above, *below = name.removesuffix(" SI").split("/")
    return f"{' '.join(below)}/{above}" + " SI" * name.endswith(" SI")


SI = 1 / (4 * math.pi)
SUSCEPTIBILITIES = {
    **_for_all_amounts("emu*/Oe", 1),
    **{"emu/mol": Unit(1, "mol"), "emu/g": Unit(1, "g"), "cm3/mol": Unit(1, "mol"), "cm3/g": Unit(1, "g")},
    **{"cm3/mol SI": Unit(SI, "mol"), "cm3/g SI": Unit(SI, "g")},
    **{"m3/mol": Unit(1e6 * SI, "mol"), "m3/kg": Unit(1e3 * SI, "g")},
}
HEATS = {"J": 1, "mJ": 1e-3, "uJ": 1e-6}
UNITS = {
    "susceptibility": {
        **SUSCEPTIBILITIES,
        **{_times_t(name): unit._replace(form=TIMES_T) for name, unit in SUSCEPTIBILITIES.items()},
        **{_inverse(name): unit._replace(form=INVERSE) for name, unit in SUSCEPTIBILITIES.items()},
    },
    "magnetization": {
        "mu_B": Unit(1, "mol"),
        **_for_all_amounts("emu*", 1 / EMU_PER_BOHR_MAGNETON),
        **_for_all_amounts("A m2*", 1e3 / EMU_PER_BOHR_MAGNETON),
    },
    "specific_heat": {
        "R": Unit(constants.R, "mol"),
        "R/K": Unit(constants.R, "mol", OVER_T),
        **{name: unit for heat, size in HEATS.items() for name, unit in _for_all_amounts(f"{heat}*/K", size).items()},
        **{
            name: unit
            for heat, size in HEATS.items()
            for name, unit in _for_all_amounts(f"{heat}*/K2", size, OVER_T).items()
        },
    },
}
EXAMPLES = {
    "susceptibility": "emu/mol, emu/g, emu/Oe, cm3/mol SI, m3/mol, m3/kg, emu K/mol for chi T, or mol/emu for 1 / chi",
    "magnetization": "mu_B, emu, emu/mol, emu/g or A m2/kg",
    "specific_heat": "J/(mol K), mJ/(g K), uJ/K, R, or J/(mol K^2) for C / T",
}
# In place of a Greek mu, a file in a legacy code page gives the replacement character.
SPELLINGS = {r"[\u03bc\ufffd]": "u", "\u2212": "-", r"[\^_{}]|\*\*": "", r"\bmole\b": "mol", r"\bper\b": "/"}
SPELLINGS |= {
    r"\b(na? ?)?m?ub\b|\bbohr magnetons?\b": "mub",
    r"\bam2": "a m2",
    r"\b(na? ?)?kb\b": "r",
    r"\bk ?/ ?k\b|\bk-2": "k2",
}
SPELLINGS |= {r"\bcgs\b|\bf\.?u\b|\bformula unit\b|\bspins?\b": " ", r"(\bm-?3.*)\bsi\b": r"\1"}
POWER_OF_TEN = re.compile(r"\s*[x\u00d7]?\s*(?:10|1e)(-\d\d?|[1-9](?!\d))\s*[x\u00d7*]?")
PER_ION = re.compile(
    r"(mol|B)[ _/-]*(?:ion|Ti|V|Cr|Mn|Fe|Co|Ni|Cu|Mo|Ru|Ir|Ce|Pr|Nd|Gd|Tb|Dy|Ho|Er|Tm|Yb)(?:\^?\d?\+)?(?!\w)"
)
LEADING_WORD = re.compile(r"\b(?:emu|c?m-?3|[mu]?j|m2|mub|r)\b(?:-1)?")


def _spelt_out(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit).lower()
    for pattern, spelling in SPELLINGS.items():
        unit = re.sub(pattern, spelling, unit)
    return unit


def _meaning(unit: str) -> tuple[list[str], bool]:
    """Return a unit's words, and whether the leading one, such as emu, stands below the line. That fixes the others."""
    whole = re.fullmatch(r"\s*(?:1 ?/ ?\((.*)\)|\(([^()]*(?:\([^()]*\))?)\)-1)\s*", unit)
    unit = whole[1] or whole[2] if whole else unit
    leading = LEADING_WORD.search(unit)
    is_below = leading is not None and ("/" in unit[: leading.start()]) != ("-" in leading[0])
    return sorted(re.findall(r"[a-z0-9]+", re.sub(r"-1\b|(?<=m)-(?=3)", "", unit))), is_below != bool(whole)


def find_unit(quantity: str, typed: str) -> Unit | None:
    typed = PER_ION.sub(r"\1 spin", typed)
    text, scale = _spelt_out(typed), 1.0
    if power := POWER_OF_TEN.match(text):
        text, scale = text[power.end() :], 10.0 ** int(power[1])
    meaning = _meaning(text)
    if not (
        unit := next((unit for name, unit in UNITS[quantity].items() if _meaning(_spelt_out(name)) == meaning), None)
    ):
        return None
    per = "spins" if unit.per == "mol" and "spin" in typed.lower() else unit.per
    return Unit(unit.factor / scale if unit.form == INVERSE else unit.factor * scale, per, unit.form)


def unit_named(quantity: str, typed: str | None) -> Unit:
    if not (unit := find_unit(quantity, typed or "")):
        state = "is missing" if typed is None else f"{typed!r} is no unit of the {quantity.replace('_', ' ')}"
        raise InputError(f"fit.data.unit {state}; write one such as {EXAMPLES[quantity]}")
    return unit
