"""From what a solver says of the coupled spins to the curves that were measured."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from signopt._errors import InputError
from signopt._fit.background import free_spins, smooth_background
from signopt._fit.curves import Curve
from signopt._fit.parameters import Parameters
from signopt._job.geometry import with_smallest_size
from signopt._job.hamiltonian import zero_field_model
from signopt._job.model_schema import ModelSection
from signopt._job.tensor_values import POWDER
from signopt._job.tensors import directions_of
from signopt._model.constants import KELVIN_PER_TESLA, LAB_UNITS
from signopt._model.spin_model import SpinModel

# A field counts as zero if its Zeeman energy is below such a share x of T. It changes M / H by x^2 / 12.
LINEAR, LINEAR_IN_A_POWDER = 0.005, 0.07


@dataclass(frozen=True, eq=False)
class Question:
    """What a solver must find for one curve: one result at each of its points."""

    result: str
    temperatures: np.ndarray
    fields: np.ndarray  # none is negative
    direction: list[float] | str | None
    factors: np.ndarray  # from the result per spin, in kelvin and tesla, to the curve's values

    def where(self, kept: np.ndarray) -> "Question":
        return replace(self, temperatures=self.temperatures[kept], fields=self.fields[kept], factors=self.factors[kept])

    def model_in(self, model: ModelSection, field: float) -> ModelSection:
        return model.model_copy(update={"field": field, "field_direction": self.direction})

    def moments_for(self, g_tensors: np.ndarray) -> np.ndarray:
        """Return mu_B n . g, by site and by direction n."""
        return KELVIN_PER_TESLA * directions_of(self.direction) @ g_tensors


def rms_length(vectors: np.ndarray) -> float:
    return float(np.sqrt((vectors**2).sum(axis=-1).mean()))


def smallest_model(section: ModelSection) -> SpinModel:
    """Return the smallest model that has the spins, moments and symmetries of any size."""
    return zero_field_model(with_smallest_size(section) if section.is_lattice and not section.terms else section)


def question_for(curve: Curve, section: ModelSection) -> Question:
    direction = curve.direction or section.field_direction
    model = smallest_model(section.model_copy(update={"field_direction": direction}))
    temperatures, fields, factors = curve.temperatures, np.abs(curve.fields), np.ones(len(curve.values))
    result, lab = curve.quantity, {name: factor for name, (factor, _) in LAB_UNITS.items()}
    if not model.has_moment and result != "specific_heat":
        raise InputError(f"fit.data: model.g gives the spins no moment along the field of {curve.name}")
    is_isotropic = isinstance(section.g_or_default, float) and model.symmetries.isotropy
    is_truly_powder = direction == POWDER and not is_isotropic
    limit = LINEAR_IN_A_POWDER if is_truly_powder and result != "specific_heat" else LINEAR
    is_unmagnetized = model.symmetries.time_reversal or direction == POWDER or not fields.any()
    if (model.largest_moment * fields <= limit * temperatures).all() and is_unmagnetized:
        factors = curve.fields * lab[result] if result == "magnetization" else factors * lab[result]
        return Question(result.replace("magnetization", "susceptibility"), temperatures, 0 * fields, direction, factors)
    if any(section.static_field or ()) and direction != POWDER and curve.fields.min() < 0:
        raise InputError(
            f"fit.data: {curve.name} has negative fields, which with a static_field are not like positive ones. "
            "Leave them out with field_range"
        )
    direction = None if direction == POWDER and is_isotropic else direction
    if curve.is_ratio:
        fields = np.maximum(fields, 1e-2 * LINEAR * temperatures / model.largest_moment)
        return Question("magnetization", temperatures, fields, direction, lab["susceptibility"] / fields)
    signs = np.sign(curve.fields) if result == "magnetization" else factors
    return Question(result, temperatures, fields, direction, signs * lab[result])


class Theory(ABC):
    """A theory predicts the curves. It pickles, since each start of the optimizer may run on another rank."""

    def __init__(self, parameters: Parameters, curves: Sequence[Curve], questions: Sequence[Question]) -> None:
        self.parameters, self.curves, self.questions = parameters, curves, questions
        spins = smallest_model(parameters.model).spins
        self._shares_of_spins = {spin: spins.count(spin) / len(spins) for spin in set(spins)}

    @abstractmethod
    def answers(self, values: np.ndarray) -> list[np.ndarray]:
        """Return the answer to each question, for these values of the parameters."""

    def covariances(self, values: np.ndarray) -> list[np.ndarray]:
        return [np.zeros((len(question.fields),) * 2) for question in self.questions]

    def predictions(self, values: np.ndarray) -> list[np.ndarray]:
        keys, predictions = self.parameters.background_at(values), []
        for curve, question, answer in zip(self.curves, self.questions, self.answers(values), strict=True):
            if keys.impurities:  # which are like the model's spins, with their mean moment
                moment = rms_length(question.moments_for(self.parameters.strengths_at(values).g))
                free = free_spins(
                    self._shares_of_spins, moment, keys.impurity_theta, question.temperatures, question.fields
                )
                answer = (1 - keys.impurities) * answer + keys.impurities * free[question.result]
            predictions.append(question.factors * answer + smooth_background(curve, keys))
        return predictions

    @cached_property
    def scales(self) -> np.ndarray:
        """Return each residual's divisor: its point's error, or else a hundredth of its curve's largest value."""
        usual = {curve: np.full(len(curve.values), np.abs(curve.values).max() / 100) for curve in self.curves}
        return np.concatenate([usual[curve] if curve.errors is None else curve.errors for curve in self.curves])

    def residuals(self, values: np.ndarray) -> np.ndarray:
        measured = np.concatenate([curve.values for curve in self.curves])
        return (np.concatenate(self.predictions(values)) - measured) / self.scales
