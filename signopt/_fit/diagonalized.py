"""A model that is small enough to be diagonalized at every step of the optimizer."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.interpolate
from scipy import sparse

from signopt._fit.curves import Curve
from signopt._fit.parameters import Parameters
from signopt._fit.strengths import Strengths
from signopt._fit.theory import Question, Theory, rms_length
from signopt._job.hamiltonian import in_natural_axes, zero_field_model
from signopt._job.model_schema import ModelSection
from signopt._job.powder import rule_for
from signopt._job.tensor_values import POWDER
from signopt._job.tensors import directions_of
from signopt._model.constants import KELVIN_PER_TESLA
from signopt._model.matrices import hamiltonian_of, matrix_of, sector_sizes
from signopt._model.multiplets import heisenberg_couplings, multiplet_counts
from signopt._model.operators import dimension_of
from signopt._model.quantities import moments_of
from signopt._model.spectrum import PROPERTIES, Spectrum, conserving_levels
from signopt._model.sphere import Rule
from signopt._model.spin_model import SpinModel
from signopt._tasks import pulse
from signopt._trees import Tree

# Work is in cubes of matrices' widths: 12 Heisenberg spins take 5e7, and 3e8 take about 0.05 s.
WORK_WITH_VECTORS, COMPLEX_WORK, MOST_WORK = 2, 3, 1e9
MOST_CONSERVING_WORK = 3e8
FEW_STATES = 64  # are diagonalized faster than their sectors are found
FIELD_STEP = 0.1  # of the Zeeman energy over T. Between such fields, a spline is right to about 1e-6.


def _solved_fields(question: Question, model: SpinModel) -> np.ndarray:
    """Return the question's own fields; or if that takes fewer, a grid across them."""
    fields = np.unique(question.fields)
    steps = model.largest_moment * np.ptp(fields) / question.temperatures.min() / FIELD_STEP
    return min(fields, np.linspace(fields[0], fields[-1], max(4, math.ceil(steps) + 1)), key=len)


def _rule_for(question: Question, section: ModelSection) -> Rule | None:
    is_averaged = question.direction == POWDER and question.fields.any()
    return rule_for(section, (question.fields / question.temperatures).max()) if is_averaged else None


def is_quick(section: ModelSection, questions: Sequence[Question]) -> bool:
    spectra: dict[Any, float] = {}
    for question in questions:
        model = zero_field_model(in_natural_axes(question.model_in(section, 0)))
        if len(model.spins) > 16:
            return False
        sizes = sector_sizes(model.spins)
        if model.serves_every_field():
            widths = sizes / 2 ** (1 / 3) if heisenberg_couplings(model) is None else multiplet_counts(len(model.spins))
            if sum(width**3 for width in widths) > MOST_CONSERVING_WORK:
                return False
            continue
        is_complex = any(term.matrix.imag.any() for term in [*model.terms, *moments_of(model)[0].terms])
        rule, work = _rule_for(question, section), WORK_WITH_VECTORS * COMPLEX_WORK**is_complex * sizes.sum() ** 3
        for field in _solved_fields(question, model).tolist():
            spectra[(question, field) if field else repr(question.direction)] = work * (
                len(rule.weights) if rule else 1
            )
    return sum(spectra.values()) <= MOST_WORK or dimension_of(model.spins) <= FEW_STATES


class _Hamiltonian:
    """One model, in any field. It keeps the spectra in zero field, since several curves may need them."""

    def __init__(self, section: ModelSection, g_tensors: np.ndarray, levels: Tree | None) -> None:
        self.model = zero_field_model(section.model_copy(update={"field_direction": POWDER}))
        self.levels, self._g_tensors, self._spectra = levels, g_tensors, dict[tuple[bytes, bool], Spectrum]()

    def spectrum(self, directions: np.ndarray, field: float, with_moments: bool) -> Spectrum:
        """Take one direction; or in zero field, the three of a powder."""
        if field:
            return self._solved(directions, field, with_moments)
        if (key := (directions.tobytes(), with_moments)) not in self._spectra:
            self._spectra[key] = self._solved(directions, field, with_moments)
        return self._spectra[key]

    def _solved(self, directions: np.ndarray, field: float, with_moments: bool) -> Spectrum:
        if (moment := self._conserved_moment(directions)) is not None:
            self.levels = self.levels or conserving_levels(self.model)
            return Spectrum.in_a_field(self.levels, moment, field)
        hamiltonian, *along_the_axes = self._matrices
        moments: list[Any] = [
            sum(part * each for part, each in zip(way, along_the_axes, strict=True) if part) for way in directions
        ]
        hamiltonian = hamiltonian - field * moments[0] if field else hamiltonian
        if sparse.issparse(hamiltonian):
            return Spectrum.of(hamiltonian, (), moments * with_moments)
        return Spectrum.of_one_sector(hamiltonian, moments)

    def _conserved_moment(self, directions: np.ndarray) -> float | None:
        """Return M over the total S^z, if the levels in zero field serve every field."""
        if self.model.is_turned:
            return rms_length(KELVIN_PER_TESLA * directions @ self._g_tensors)
        if len(directions) > 1 or not (self.model.symmetries.spin_z and self.model.symmetries.flip):
            return None
        vectors = np.tensordot(directions[0], np.asarray(self.model.moments), 1)
        return vectors[0, 2] if np.abs(vectors - [0, 0, vectors[0, 2]]).max() < 1e-12 else None

    @cached_property
    def _matrices(self) -> list[Any]:
        """Return H, and the moment for a field along each of the given axes."""
        model = self.model
        matrices = [hamiltonian_of(model), *(matrix_of(moment, model.spins) for moment in moments_of(model))]
        return [matrix.toarray() if matrix.shape[0] <= FEW_STATES else matrix for matrix in matrices]


class Diagonalized(Theory):
    def __init__(self, parameters: Parameters, curves: Sequence[Curve], questions: Sequence[Question]) -> None:
        super().__init__(parameters, curves, questions)
        sections = [question.model_in(parameters.generic_model, 0) for question in questions]
        self._axes, self._rules = in_natural_axes(sections[0]).axes, list(map(_rule_for, questions, sections))
        self._fields = list(map(_solved_fields, questions, map(zero_field_model, sections)))
        self._with_moments = {repr(each.direction) for each in questions if each.result != "specific_heat"}
        self._last: tuple[Strengths, Tree | None, list[np.ndarray]] | None = None

    def _by_direction(self, values: np.ndarray) -> list[np.ndarray]:
        """Return each question's answers, by the direction of its rule. Often only g has changed, or less."""
        strengths, levels = self.parameters.strengths_at(values), None
        if self._last and np.array_equal(self._last[0].energies, strengths.energies):
            if np.array_equal(self._last[0].g, strengths.g):
                return self._last[2]
            levels = self._last[1]
        hamiltonian, answers = (
            _Hamiltonian(self.parameters.model_at(values).in_axes(self._axes), strengths.g, levels),
            [],
        )
        for question, rule, fields in zip(self.questions, self._rules, self._fields, strict=True):
            ways = rule.directions[:, None] if rule else [directions_of(question.direction)]
            answers.append(np.array([self._answer(hamiltonian, question, way, fields) for way in ways]))
        self._last = strengths, hamiltonian.levels, answers
        return answers

    def _answer(self, hamiltonian: _Hamiltonian, question: Question, way: np.ndarray, fields: np.ndarray) -> np.ndarray:
        def results(field: float, rows: np.ndarray | slice) -> np.ndarray:
            pulse()
            spectrum = hamiltonian.spectrum(way, field, repr(question.direction) in self._with_moments)
            totals = spectrum.properties(question.temperatures[rows])
            return totals[PROPERTIES.index(question.result)] / len(hamiltonian.model.spins)

        if np.isin(question.fields, fields).all():
            answer = np.zeros(len(question.fields))
            for field in fields.tolist():
                answer[question.fields == field] = results(field, question.fields == field)
            return answer
        shares = scipy.interpolate.CubicSpline(fields, np.eye(len(fields)))(question.fields)
        return np.einsum("rf,fr->r", shares, [results(field, slice(None)) for field in fields.tolist()])

    def answers(self, values: np.ndarray) -> list[np.ndarray]:
        pairs = zip(self._rules, self._by_direction(values), strict=True)
        return [rule.weights @ answers if rule else answers[0] for rule, answers in pairs]

    def covariances(self, values: np.ndarray) -> list[np.ndarray]:
        """A powder's rule errs alike at neighbouring points."""
        covariances = super().covariances(values)
        for covariance, rule, answers in zip(covariances, self._rules, self._by_direction(values), strict=True):
            if rule:
                errors = [rule.error(column, 0 * column) for column in answers.T]
                covariance += np.outer(errors, errors)
        return covariances
