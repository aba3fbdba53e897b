"""Takes a curve from the unit of its file to emu/mol, J/(mol K) or Bohr magnetons, with moles of spins."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from signopt._errors import InputError
from signopt._fit.curves import Curve
from signopt._fit.files.lab_units import INVERSE, OVER_T, PLAIN, TIMES_T, Unit, unit_named
from signopt._job.fit_schema import DataSection
from signopt._model.constants import EMU_PER_BOHR_MAGNETON, OERSTED_PER_TESLA

REMANENCE = 1  # oersted; no smaller field is known well enough to divide by


def converted(curve: Curve, typed_unit: str | None, keys: DataSection, is_from_moments: bool = False) -> Curve:
    """`is_from_moments` says that a susceptibility is wanted, and that the values are M."""
    unit = unit_named("magnetization" if is_from_moments else curve.quantity, typed_unit)
    factor, masses = _to_moles_of_spins(unit, keys)
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = (
            EMU_PER_BOHR_MAGNETON / (curve.fields * OERSTED_PER_TESLA)
            if is_from_moments
            else _slopes_of_its_form(unit, curve)
        )
        values, errors = (
            factor * slopes * curve.values,
            None if curve.errors is None else factor * np.abs(slopes) * curve.errors,
        )
    origin = curve.origin + ", over the field" * is_from_moments + masses
    return replace(curve, values=values, errors=errors, origin=origin)


def _to_moles_of_spins(unit: Unit, keys: DataSection) -> tuple[float, str]:
    """Return the factor, and in words the masses that it rests on."""
    if unit.per in ("mol", "spins"):
        return unit.factor / (1 if unit.per == "spins" else keys.spins_per_formula_unit), ""
    if not keys.molar_mass or (unit.per == "sample" and not keys.mass):
        key = "molar_mass, in g/mol of formula units" if not keys.molar_mass else "mass, in mg"
        raise InputError(f"its values are not per mole, and need the key {key}")
    factor, masses = unit.factor * keys.molar_mass / keys.spins_per_formula_unit, f", for {keys.molar_mass:g} g/mol"
    if keys.mass and unit.per == "sample":
        return factor / (1e-3 * keys.mass), f"{masses} and {keys.mass:g} mg"
    return factor, masses


def _slopes_of_its_form(unit: Unit, curve: Curve) -> np.ndarray:
    """Return the factors that make chi or C of chi T, 1 / chi or C / T. They serve the errors too."""
    if unit.form == INVERSE:
        return 1 / curve.values**2
    return curve.temperatures ** {PLAIN: 0.0, TIMES_T: -1.0, OVER_T: 1.0}[unit.form]


def rows_in_a_field(curve: Curve, keys: DataSection, say: Callable[[str], None]) -> np.ndarray:
    """Return the rows whose moments can be divided by their field."""
    if keys.definition == "dm/dh":
        raise InputError("it holds moments, which give M/H, and not the dM/dH of fit.data.definition")
    is_at_zero = np.abs(curve.fields) * OERSTED_PER_TESLA <= REMANENCE
    if not np.isfinite(curve.fields[~is_at_zero]).any():
        raise InputError("it holds moments, which need a field to give M/H; set fit.data.field")
    if is_at_zero.any():
        first = np.asarray(curve.lines)[is_at_zero.argmax()]
        say(f"{is_at_zero.sum()} row(s) are at zero field, give no M/H and are left out, first line {first}")
    return ~is_at_zero
