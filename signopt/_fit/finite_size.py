"""Whether a lattice that was small enough to diagonalize is large enough to stand for the material."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from signopt._errors import InputError
from signopt._fit.diagonalized import Diagonalized, is_quick
from signopt._fit.minima import descend
from signopt._fit.theory import Theory
from signopt._fit.verdict import Verdict
from signopt._job.model_schema import ModelSection

HARMLESS = 0.01  # of a parameter's size
CLEARLY_WORSE = 1.2  # a factor in the misfit


def _other_size(theory: Theory) -> ModelSection | None:
    """Larger, if that is quick. Steps of two keep the sublattices."""
    model = theory.parameters.model
    for step in (2, 1, -2, -1) if model.size else ():
        size = np.array(model.size)
        size[size.argmin() if step > 0 else size.argmax()] += step
        other = model.model_copy(update={"size": size.tolist()})
        with suppress(InputError):  # it is too small for its bonds
            if size.min() > 0 and is_quick(other, theory.questions):
                return other
    return None


def judge_size(theory: Theory, verdict: Verdict) -> None:
    """By a fit with another size."""
    remedy = "raise model.size, or leave it out for the infinite lattice"
    if (other := _other_size(theory)) is None:
        verdict.remarks.append(f"the model is a small lattice, and no other size was tried: {remedy}")
        return
    parameters = replace(theory.parameters, model=other)
    misfit, _, *values = descend(
        Diagonalized(parameters, theory.curves, theory.questions), verdict.values, parameters.limits()
    )
    is_moved = np.abs(values - verdict.values) > 2 * verdict.errors + HARMLESS * parameters.sizes_at(verdict.values)
    if is_moved.any():
        found = parameters.text_of(np.array(values))
        findings = verdict.remarks if misfit > CLEARLY_WORSE * verdict.misfit else verdict.doubts
        findings.append(
            f"size = {other.size} gives {found}, with {misfit / verdict.misfit:.3g} times the misfit: {remedy}"
        )
