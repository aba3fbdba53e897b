"""The directions of the field that stand for a powder."""

import math

import numpy as np

from signopt._job.geometry import unit_cell
from signopt._job.hamiltonian import unwrapped_cell, zero_field_model
from signopt._job.model_schema import ModelSection
from signopt._job.tensor_values import POWDER
from signopt._job.tensors import g_tensors
from signopt._model.axes import axes_of_free_turns
from signopt._model.operators import bilinear
from signopt._model.sphere import DEGREES, Rule
from signopt._model.terms import Term

# Results vary with the direction on an angle of about T over the Zeeman energy. By default, a rule follows that.
DEGREE_PER_ZEEMAN, HIGHEST_USUAL_DEGREE, MOST_USUAL_ANGLES = 1.5, 17, 16


def is_powder_in_a_field(section: ModelSection) -> bool:
    return section.field_direction == POWDER and bool(section.field)


def along(section: ModelSection, direction: np.ndarray) -> ModelSection:
    """Its digits are cut, so that a stored job is found again on a machine that rounds otherwise."""
    return section.model_copy(update={"field_direction": (direction.round(12) + 0.0).tolist(), "directions": None})


def as_one_crystal(section: ModelSection) -> ModelSection:
    """Return a model that can be built, for its spins and bonds."""
    return along(section, np.eye(3)[2]) if is_powder_in_a_field(section) else section


def rule_for(section: ModelSection, field_over_temperature: float) -> Rule:
    """Take the largest such ratio that is asked for. Directions that the model's symmetry makes equal come once."""
    bare = section.model_copy(update={"field": 0.0, "field_direction": POWDER})
    model = unwrapped_cell(bare) if bare.is_lattice and not bare.terms else zero_field_model(bare)
    # A g tensor turns as the coupling of two spins does.
    sites, pair = len(unit_cell(bare).positions if bare.is_lattice else model.spins), (len(model.spins),) * 2
    tensors = np.unique(g_tensors(bare, sites), axis=0)
    zeeman = [Term(pair, bilinear(0.5, 0.5, tensor)) for tensor in tensors]
    axes, is_even = axes_of_free_turns((*model.spins, 0.5), [*model.terms, *zeeman]), model.symmetries.time_reversal
    degree = DEGREES[0] + DEGREE_PER_ZEEMAN * max(0, model.largest_moment * field_over_temperature - 1)
    if len(axes) > 1:
        return Rule.of_one_direction()
    if len(axes) == 1:
        angles = (
            math.ceil(section.directions / (2 - is_even))
            if section.directions
            else min(MOST_USUAL_ANGLES, 1 + degree / 2)
        )
        return Rule.about_an_axis(axes[0], math.ceil(angles), is_even)
    if section.directions:  # a rule has about (degree + 1)^2 / 3 points
        return Rule.of_degree(math.sqrt(3 * section.directions * (1 + is_even)) - 2, is_even)
    return Rule.of_degree(min(degree, HIGHEST_USUAL_DEGREE), is_even)
