"""A smooth stand-in for a solver that is slow or noisy, made from its results near the best parameters.

Without units, a result depends on the energies over T alone. So the inputs are the fitted couplings, the Zeeman energy
and any fixed term, each over T. A common scale of the couplings, and g in zero field, then need no run of their own.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from signopt._fit.curves import Curve
from signopt._fit.parameters import Parameters
from signopt._fit.process import Process
from signopt._fit.theory import Question, Theory, smallest_model
from signopt._job.tensors import energy_scale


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

    def covariance_with(self, other: "Sample") -> float:
        if other is self:
            return self.error**2
        is_of_its_job = other.job_seed == self.job_seed
        return is_of_its_job * self.error * other.error * self.error_correlations.get(other.temperature, 0)


class Surrogate(Theory):
    def __init__(
        self,
        parameters: Parameters,
        curves: Sequence[Curve],
        questions: Sequence[Question],
        samples: Sequence[Sequence[Sample]] = (),
    ) -> None:
        super().__init__(parameters, curves, questions)
        uncoupled = np.where(np.arange(len(parameters.names)) < len(parameters.couplings), 0, parameters.start)
        rest, model = smallest_model(parameters.model_at(uncoupled)), smallest_model(parameters.model)
        self.fixed_energy = rest.typical_coupling if rest.terms else 0
        self._moment, self._spin_squared = model.largest_moment, max(spin * (spin + 1) for spin in model.spins) / 0.75
        self._samples = samples
        self._processes = [self._process(*pair) for pair in zip(self.questions, samples, strict=False)]

    def _places(
        self, question: Question, values: np.ndarray, temperatures: np.ndarray, fields: np.ndarray
    ) -> np.ndarray:
        couplings = self._spin_squared * energy_scale(self.parameters.model) * values[: len(self.parameters.couplings)]
        energies = [*couplings, self.fixed_energy, self._moment * self.g_factor(values) * fields]
        ratios = np.column_stack([energy / temperatures for energy in energies])
        ratios = ratios[:, [True] * len(couplings) + [bool(self.fixed_energy), bool(question.fields.any())]]
        lengths = np.linalg.norm(ratios, axis=1, keepdims=True) + 1e-12
        return ratios * np.arcsinh(lengths) / lengths  # linear when hot, and logarithmic when cold

    def _units(
        self, question: Question, values: np.ndarray, temperatures: np.ndarray, fields: np.ndarray
    ) -> np.ndarray:
        """Return what a result is divided by, to leave a number of order 1 that depends on its place alone."""
        moment = self._moment * self.g_factor(values)
        if question.result == "magnetization":
            return moment * np.tanh(moment * fields / temperatures / 2)
        return moment**2 / temperatures if question.result == "susceptibility" else np.ones(len(temperatures))

    def _process(self, question: Question, samples: Sequence[Sample]) -> Process:
        arguments = [
            (question, sample.values, np.array([sample.temperature]), np.array([sample.field])) for sample in samples
        ]
        places = np.concatenate([self._places(*given) for given in arguments])
        units = np.concatenate([self._units(*given) for given in arguments])
        means = np.array([sample.mean for sample in samples])
        covariance = np.array([[sample.covariance_with(other) for other in samples] for sample in samples])
        return Process.through(places, means / units, covariance / np.outer(units, units))

    def _frames(self, values: np.ndarray) -> list[tuple[Process, np.ndarray, np.ndarray]]:
        arguments = [(question, values, question.temperatures, question.fields) for question in self.questions]
        return [
            (process, self._places(*given), self._units(*given))
            for process, given in zip(self._processes, arguments, strict=True)
        ]

    def answers(self, values: np.ndarray) -> list[np.ndarray]:
        return [units * process.mean(places) for process, places, units in self._frames(values)]

    def covariances(self, values: np.ndarray) -> list[np.ndarray]:
        """An expansion errs alike at neighbouring places, so no number of its results averages that away."""
        covariances = []
        for (process, places, units), samples in zip(self._frames(values), self._samples, strict=True):
            nearest = cdist(places, process.places).argmin(axis=1)
            shares = np.array(
                [sample.error / sample.mean if sample.solver == "nlce" and sample.mean else 0 for sample in samples]
            )
            bias = shares[nearest] * process.mean(places)
            covariances.append(np.outer(units, units) * (process.covariance(places) + np.outer(bias, bias)))
        return covariances
