"""A Gaussian process: a smooth function through noisy values, which knows how uncertain it is between them."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.optimize
from scipy.spatial.distance import cdist

LEAST_NOISE = 2e-6  # of the largest value; it keeps the matrix positive
LOG_LENGTHS, LOG_HEIGHTS = (-2.5, 2.5), (-4, 4)


def _kernel(first: np.ndarray, second: np.ndarray, logs: np.ndarray) -> np.ndarray:
    lengths = np.exp(logs[1:])
    return np.exp(2 * logs[0] - cdist(first / lengths, second / lengths, "sqeuclidean") / 2)


@dataclass(frozen=True, eq=False)
class Process:
    places: np.ndarray
    errors: np.ndarray  # of the values
    logs: np.ndarray
    factor: np.ndarray  # Cholesky's, of the covariance of the values
    weights: np.ndarray
    size: float  # by which the values were divided

    @classmethod
    def through(cls, places: np.ndarray, values: np.ndarray, covariance: np.ndarray) -> "Process":
        """Fit values with this covariance, with the height and the lengths that make them most likely."""
        size = float(np.abs(values).max()) or 1.0
        values, noise = values / size, covariance / size**2 + LEAST_NOISE**2 * np.eye(len(values))

        def with_logs(logs: np.ndarray) -> "Process":
            jitter = 1e-13 * len(values) * np.exp(2 * logs[0]) * np.eye(len(values))
            factor = np.linalg.cholesky(_kernel(places, places, logs) + noise + jitter)
            return cls(
                places,
                np.sqrt(covariance.diagonal()),
                logs,
                factor,
                scipy.linalg.cho_solve((factor, True), values),
                size,
            )

        def surprise(logs: np.ndarray) -> float:
            process = with_logs(logs)
            return float(values @ process.weights / 2 + np.log(process.factor.diagonal()).sum())

        bounds = [LOG_HEIGHTS] + [LOG_LENGTHS] * places.shape[1]
        found = [
            scipy.optimize.minimize(surprise, [0] + [start] * places.shape[1], bounds=bounds, options={"eps": 1e-4})
            for start in (-1, 0.3)
        ]
        return with_logs(min(found, key=lambda result: result.fun).x)

    def mean(self, places: np.ndarray) -> np.ndarray:
        return self.size * _kernel(places, self.places, self.logs) @ self.weights

    def covariance(self, places: np.ndarray) -> np.ndarray:
        known = scipy.linalg.solve_triangular(self.factor, _kernel(self.places, places, self.logs), lower=True)
        return self.size**2 * (_kernel(places, places, self.logs) - known.T @ known)
