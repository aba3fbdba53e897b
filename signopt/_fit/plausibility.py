"""Whether a curve can be in the unit that it is said to be in."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import constants

from signopt._fit.background import smooth_background
from signopt._fit.curves import Curve
from signopt._fit.files.instrument_curves import InstrumentCurve
from signopt._fit.misfits import Misfit
from signopt._fit.parameters import Parameters
from signopt._fit.theory import Question, Theory, rms_length, smallest_model
from signopt._fit.verdict import Verdict
from signopt._job.fit_schema import FitSection
from signopt._model.constants import KELVIN_PER_TESLA, LAB_UNITS

SLIPS = {
    4 * math.pi: 'it is in SI: set unit = "cm3/mol SI"',
    1 / (4 * math.pi): 'it is in cgs and not in SI: set unit = "emu/mol"',
    4e-6 * math.pi: 'it is in SI: set unit = "m3/mol"',
    1e6 / (4 * math.pi): 'it is in cgs and not in SI: set unit = "emu/mol"',
    1e6: 'it is in cm3, not in m3: set unit = "cm3/mol SI"',
    1e3: "it is in units of 1e-3, or the mass is in g and not in mg",
    1e-3: "a factor of 1,000 is missing, as between g and kg or mg, or it is per gram",
    1e4: "the moment was divided by the field in T, not in Oe",
    1e-4: "the field is in T, and was taken to be in Oe",
}
OF_THE_SAMPLE = (
    "the instrument's unit is certain, so check mass, molar_mass, spins_per_formula_unit and the model's spin and g"
)
WITHIN = 1.7  # the factor by which g, or a Curie-Weiss fit, may be off
BEYOND_ANY_G = 5  # a factor in the Curie constant that says more of the unit than of g's start
NEAR_A_SLIP, MISSED = 1.35, 0.01  # a factor in g^2; and residuals, over their curve's largest value


def _cause(curve: Curve, slip: str) -> str:
    """Name a slip of the unit only where the job or a typed heading gives the unit."""
    return OF_THE_SAMPLE if isinstance(curve, InstrumentCurve) else slip


def _g_along(question: Question, parameters: Parameters, values: np.ndarray) -> float:
    return rms_length(question.moments_for(parameters.strengths_at(values).g)) / KELVIN_PER_TESLA


def doubts_before_the_fit(parameters: Parameters, questions: Sequence[Question]) -> list[str]:
    """Return only what no fitted g or background is likely to explain."""
    spins, within = (
        np.array(smallest_model(parameters.model).spins),
        BEYOND_ANY_G if parameters.effects[1].any() else WITHIN,
    )
    has_phonons = any(name.startswith("phonon") for name in parameters.background)
    doubts = (
        doubt_of_unit(
            _without_background(curve, parameters.fit), spins, _g_along(question, parameters, parameters.start), within
        )
        for curve, question in zip(parameters.curves, questions, strict=True)
        if not (has_phonons and curve.quantity == "specific_heat")
    )
    return list(filter(None, doubts))


def _without_background(curve: Curve, keys: FitSection) -> Curve:
    return replace(curve, values=curve.values - smooth_background(curve, keys))


def judge_units(theory: Theory, verdict: Verdict) -> None:
    """A curve that the fitted model meets is in the right unit, unless g has made up for a known slip."""
    parameters, doubts = theory.parameters, []
    spins, keys = np.array(smallest_model(parameters.model).spins), parameters.background_at(verdict.values)
    for question, misfit in zip(theory.questions, Misfit.of_each_curve(theory, verdict.values), strict=True):
        curve, (g, first_g) = (
            misfit.curve,
            (_g_along(question, parameters, at) for at in (verdict.values, parameters.start)),
        )
        ratio = (g / first_g) ** 2 if curve.quantity == "susceptibility" else 1
        if abs(math.log(ratio / (slip := _nearest_slip(ratio)))) < math.log(NEAR_A_SLIP):
            finding = f"{curve.name}: the fit takes g from {first_g:.3g} to {g:.3g}, as a wrong unit would"
            doubts.append(
                f"{finding}; likely cause: {_cause(curve, SLIPS[slip])}. If the unit is right, start from that g"
            )
        elif misfit.share > MISSED or verdict.doubts:
            believed = g if abs(math.log(ratio)) < math.log(BEYOND_ANY_G) else first_g
            doubts.append(doubt_of_unit(_without_background(curve, keys), spins, believed) or "")
    verdict.doubts[:0] = filter(None, doubts)


def _nearest_slip(ratio: float) -> float:
    return min(SLIPS, key=lambda slip: abs(math.log(ratio / slip)))


def doubt_of_unit(curve: Curve, spins: np.ndarray, g: float, within: float = WITHIN) -> str | None:
    if curve.quantity == "specific_heat":
        order = np.argsort(curve.temperatures)
        entropy = np.trapezoid((curve.values / curve.temperatures)[order], curve.temperatures[order])
        excess = entropy / (constants.R * np.log(2 * spins + 1).mean())
        what = "its entropy is {} times that of its spins"
        cause = "it holds the lattice's part, or is for several spins a formula unit"
        cause = _cause(curve, "it is in mJ") if excess > 100 else cause
    elif curve.quantity == "magnetization":
        excess, what = np.abs(curve.values).max() / (g * spins.mean()), "it reaches {} times the saturated moment"
        cause = _cause(curve, "check its unit, mass and spins_per_formula_unit")
    else:
        return _doubt_of_curie_constant(curve, spins, g, within)
    return f"{curve.name}: {what.format(f'{excess:.3g}')}; likely cause: {cause}" if excess > within else None


def _doubt_of_curie_constant(curve: Curve, spins: np.ndarray, g: float, within: float) -> str | None:
    """The Curie-Weiss law, fitted to the warmer half, gives it. That needs a curve which falls there."""
    warm = curve.where((curve.temperatures >= curve.temperatures.max() / 2) & (curve.values > 0))
    if curve.is_field_sweep or len(set(warm.temperatures)) < 2:
        return None
    slope, offset = np.polyfit(warm.temperatures, 1 / warm.values, 1)
    free = LAB_UNITS["susceptibility"][0] * (g * KELVIN_PER_TESLA) ** 2 * (spins * (spins + 1)).mean() / 3
    hottest = warm.temperatures.argmax()
    if not (slope > 0 and abs(offset / slope) < warm.temperatures[hottest]):
        ratio = warm.values[hottest] * warm.temperatures[hottest] / free  # couplings can only hide moments, as a rule
        if 0.003 < ratio < 3:
            return None
    else:
        ratio = 1 / (slope * free)
    if 1 / within < ratio < within:
        return None
    nearest = _nearest_slip(ratio)
    if abs(math.log(ratio / nearest)) < math.log(3):
        cause = _cause(curve, SLIPS[nearest])
    elif 0.003 < ratio < 0.03:
        cause = _cause(curve, 'it is per gram: set unit = "emu/g", and molar_mass')
    else:
        cause = "spins_per_formula_unit, model.spin or model.g is not this material's"
    return f"{curve.name}: its Curie constant is {ratio:.3g} times that of the model's spins; likely cause: {cause}"
