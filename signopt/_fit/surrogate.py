"""A smooth stand-in for a solver that is slow or noisy, made from its results near the best parameters.

Without units, a result depends on the energies over T alone. So the inputs are the Zeeman energy and as many elements
of the Hamiltonian as vary independently, each over T; and the shape of g, where that is fitted. A common scale of the
energies, and that of g in zero field, then need no run of their own.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.spatial.distance import cdist

from signopt._fit.curves import Curve
from signopt._fit.parameters import Parameters
from signopt._fit.process import Process
from signopt._fit.theory import Question, Theory, rms_length


class Sample(NamedTuple):
    """A solver's reliable result, per spin and in kelvin and tesla."""

    solver: str
    values: np.ndarray  # of the parameters
    temperature: float
    field: float
    mean: float
    error: float
    job_seed: int = 0  # which tells the job that gave it
    error_correlations: Mapping[float, float] = {}  # with that job's results at other temperatures
    is_frozen: bool = False  # see signopt._fit.solvers

    def covariance_with(self, other: "Sample") -> float:
        if other is self:
            return self.error**2
        is_of_its_job = other.job_seed == self.job_seed
        return is_of_its_job * self.error * other.error * self.error_correlations.get(other.temperature, 0)


def shape_of_moments(parameters: Parameters, question: Question, values: np.ndarray) -> np.ndarray:
    moments = question.moments_for(parameters.strengths_at(values).g)
    is_felt = question.fields.any() or question.result != "specific_heat"
    return is_felt * moments.ravel() / (rms_length(moments) or 1)


class _Frame:
    """Gives each result of one question a place, and a unit in which it depends on that place alone."""

    def __init__(self, parameters: Parameters, question: Question) -> None:
        self._parameters, self._question = parameters, question
        scattered = parameters.scattered(2 * len(parameters.knobs) + 3)
        shapes = np.array([shape_of_moments(parameters, question, values) for values in scattered])
        self._energies = _independent(np.array([parameters.strengths_at(values).energies for values in scattered]))
        self._shapes = _independent(shapes - shapes[0], 1)

    def _moment(self, values: np.ndarray) -> float:
        moments = self._question.moments_for(self._parameters.strengths_at(values).g)
        return float(2 * self._parameters.model.longest_spin * rms_length(moments))

    def places(self, values: np.ndarray, temperatures: np.ndarray, fields: np.ndarray) -> np.ndarray:
        energies = [*self._parameters.strengths_at(values).energies[self._energies]]
        energies += [self._moment(values) * fields] * bool(self._question.fields.any())
        ratios = np.column_stack([energy / temperatures for energy in energies])
        lengths = np.linalg.norm(ratios, axis=1, keepdims=True) + 1e-12
        shapes = np.tile(shape_of_moments(self._parameters, self._question, values)[self._shapes], (len(ratios), 1))
        return np.hstack([ratios * np.arcsinh(lengths) / lengths, shapes])  # linear when hot, and logarithmic when cold

    def units(self, values: np.ndarray, temperatures: np.ndarray, fields: np.ndarray) -> np.ndarray:
        moment = self._moment(values)
        if self._question.result == "magnetization":
            return moment * np.tanh(moment * fields / temperatures / 2)
        return moment**2 / temperatures if self._question.result == "susceptibility" else np.ones(len(temperatures))

    def process_through(self, samples: Sequence[Sample]) -> Process:
        arguments = [(sample.values, np.array([sample.temperature]), np.array([sample.field])) for sample in samples]
        places = np.concatenate([self.places(*given) for given in arguments])
        units = np.concatenate([self.units(*given) for given in arguments])
        means = np.array([sample.mean for sample in samples])
        covariance = np.array([[sample.covariance_with(other) for other in samples] for sample in samples])
        return Process.through(places, means / units, covariance / np.outer(units, units))


def _independent(rows: np.ndarray, size: float = 0) -> np.ndarray:
    """Return the places of the largest columns of which all others are combinations."""
    triangle, order = scipy.linalg.qr(rows, mode="r", pivoting=True)
    strengths = np.abs(triangle.diagonal())
    return np.sort(order[: np.count_nonzero(strengths > 1e-6 * (size or strengths[0]))])


class Surrogate(Theory):
    def __init__(
        self,
        parameters: Parameters,
        curves: Sequence[Curve],
        questions: Sequence[Question],
        samples: Sequence[Sequence[Sample]],
    ) -> None:
        super().__init__(parameters, curves, questions)
        self._samples, self._frames = samples, [_Frame(parameters, question) for question in questions]
        self._processes = list(map(_Frame.process_through, self._frames, samples))

    def _placed(self, values: np.ndarray) -> Iterator[tuple[Process, np.ndarray, np.ndarray]]:
        for process, frame, question in zip(self._processes, self._frames, self.questions, strict=True):
            arguments = values, question.temperatures, question.fields
            yield process, frame.places(*arguments), frame.units(*arguments)

    def answers(self, values: np.ndarray) -> list[np.ndarray]:
        return [units * process.mean(places) for process, places, units in self._placed(values)]

    def covariances(self, values: np.ndarray) -> list[np.ndarray]:
        """An expansion errs alike at neighbouring places, so no number of its results averages that away."""
        covariances = []
        for (process, places, units), samples in zip(self._placed(values), self._samples, strict=True):
            nearest = cdist(places, process.places).argmin(axis=1)
            bias = (process.errors * [sample.solver == "nlce" for sample in samples])[nearest]
            covariances.append(np.outer(units, units) * (process.covariance(places) + np.outer(bias, bias)))
        return covariances
