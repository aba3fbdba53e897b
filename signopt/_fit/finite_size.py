"""Whether a lattice that was small enough to diagonalize is large enough to stand for the material."""

import itertools
from contextlib import suppress
from dataclasses import replace

import networkx as nx
import numpy as np

from signopt._errors import InputError
from signopt._fit.diagonalized import Diagonalized, is_quick
from signopt._fit.minima import descend
from signopt._fit.theory import Theory
from signopt._fit.verdict import Verdict
from signopt._job.hamiltonian import zero_field_model
from signopt._job.model_schema import ModelSection
from signopt._model.clusters import graph_of

HARMLESS = 0.01  # of a parameter's size
CLEARLY_WORSE, FAR_BETTER = 1.2, 0.3  # factors in the misfit


def _resized(model: ModelSection, axis: int, step: int) -> ModelSection:
    size = [length + step * (direction == axis) for direction, length in enumerate(model.size or [])]
    return model.model_copy(update={"size": size})


def _unconnected_parts(model: ModelSection) -> int:
    built = zero_field_model(model)
    pairs = [(term.sites[0], term.sites[-1]) for term in built.terms]
    return nx.number_connected_components(graph_of(len(built.spins), pairs))


def _coupled_axes(model: ModelSection) -> list[int]:
    """Return the coupled directions, the shortest first. Along the others, a larger lattice is only more copies."""
    axes, parts = np.argsort(model.size or []).tolist(), _unconnected_parts(model)
    return [axis for axis in axes if _unconnected_parts(_resized(model, axis, 2)) <= parts]


def _other_size(theory: Theory, axes: list[int]) -> ModelSection | None:
    """Return a second size that is quick to solve, and larger if it can be. Steps of two keep the sublattices."""
    for step, axis in itertools.product((2, 1, -2, -1), axes):
        other = _resized(theory.parameters.model, axis, step)
        with suppress(InputError):  # it is too small for its bonds
            if min(other.size or [0]) > 0 and is_quick(other, theory.questions):
                return other
    return None


def judge_size(theory: Theory, verdict: Verdict) -> None:
    remedy = "raise model.size, or leave it out for the infinite lattice"
    fitted = theory.parameters.model_at(verdict.values)
    if not (axes := _coupled_axes(fitted)) and fitted.size:
        return
    if (other := _other_size(theory, axes)) is None:
        verdict.remarks.append(f"the model is a small lattice, and no other size was tried: {remedy}")
        return
    parameters = replace(theory.parameters, model=other)
    resized = Diagonalized(parameters, theory.curves, theory.questions)
    misfit, _, *values = descend(resized, verdict.values, parameters.limits)
    is_moved = np.abs(values - verdict.values) > 2 * verdict.errors + HARMLESS * parameters.sizes_at(verdict.values)
    if is_moved.any() or misfit < FAR_BETTER * verdict.misfit:
        found = parameters.text_of(np.array(values))
        findings = verdict.remarks if misfit > CLEARLY_WORSE * verdict.misfit else verdict.doubts
        finding = f"size = {other.size} gives {found}, with {misfit / verdict.misfit:.3g} times the misfit"
        findings.append(f"{finding}: {remedy}")
