"""Gaussian-process regression, where both the data and what is wanted are linear in one smooth function.

The kernel is height^2 / (1 + (distance / length)^2). Its functions are analytic in a strip about the real axis, as a
finite system's free energy is. docs/specific-heat.md explains the method and its constants.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

LONGEST, LENGTH_STEP = 2, 4 / 3  # even one level's peak is no broader, though noisy data may suggest so
HEIGHTS = np.geomspace(0.01, 10, 16)
# Where the data cannot tell, the kernel is about this one, within a factor of e^spread.
USUAL_LENGTH, USUAL_HEIGHT, USUAL_SPREAD = 1.5, 0.3, 1.5
CAUTION = 0.42  # of the likeliest length, for the weights. That costs little noise, and removes most bias.
FREE_LEVEL = 10  # a constant in the weights' kernel. Without it, noisy values are drawn towards 0.
FLAW_ODDS, FLAW_SIZE = 0.3, 5  # that there is a flaw somewhere, and its usual size in errors


class Linear(NamedTuple):
    """Matrices that lead from some unknowns to the data, and to what is wanted."""

    data: np.ndarray
    wanted: np.ndarray

    def missed_by(self, weights: np.ndarray) -> np.ndarray:
        """Return what each unknown adds to the wanted values, beyond what it adds to weights @ data."""
        return self.wanted - weights @ self.data


class Smoothness(NamedTuple):
    """What the data say of the function."""

    length: float  # and the height of the likeliest kernel
    height: float
    mixture: dict[float, float]  # by length: its probability, times its mean height^2


@dataclass(frozen=True, eq=False)
class Smoother:
    """The weights that a smoothness gives, for data with any noise."""

    places: np.ndarray
    function: Linear  # from its values at the places
    smoothness: Smoothness

    @cached_property
    def _with_the_data(self) -> Linear:
        kernel = self.smoothness.height**2 * (FREE_LEVEL + _kernel(self.places, CAUTION * self.smoothness.length))
        return Linear(*(rows @ (kernel @ self.function.data.T) for rows in self.function))

    @cached_property
    def _mean_kernel(self) -> np.ndarray:
        return np.sum([part * _kernel(self.places, length) for length, part in self.smoothness.mixture.items()], 0)

    def weights(self, noise: np.ndarray) -> np.ndarray:
        """Take the covariance of the data. The wanted values are then weights @ data."""
        errors = np.sqrt(noise.diagonal())  # which may differ by many orders of magnitude
        scaled = (self._with_the_data.data + noise) / np.outer(errors, errors)
        return np.linalg.solve(scaled, (self._with_the_data.wanted / errors).T).T / errors

    def blur(self, weights: np.ndarray) -> np.ndarray:
        """Return the covariance of what these weights cannot resolve, over all kernels that the data allow."""
        missed = self.function.missed_by(weights)
        return missed @ self._mean_kernel @ missed.T


class Evidence:
    """How well each kernel explains the data. In the eigenbasis of one length, all its heights come at once."""

    def __init__(
        self, places: np.ndarray, rows: np.ndarray, values: np.ndarray, noise: np.ndarray, shortest: float
    ) -> None:
        self._lengths = LONGEST / LENGTH_STEP ** np.arange(math.log(LONGEST / shortest, LENGTH_STEP))
        whitening = linalg.solve_triangular(np.linalg.cholesky(noise), np.eye(len(noise)), lower=True)
        rows = whitening @ rows
        levels, vectors = np.linalg.eigh([rows @ _kernel(places, length) @ rows.T for length in self._lengths])
        self._to_modes = vectors.transpose(0, 2, 1) @ whitening  # by length
        self._modes = (self._to_modes @ values)[:, None]
        self._variances = 1 + HEIGHTS[:, None] ** 2 * np.maximum(levels, 0)[:, None]  # by length, height and mode
        unusual = np.log(self._lengths / USUAL_LENGTH)[:, None] ** 2 + np.log(HEIGHTS / USUAL_HEIGHT) ** 2
        surprise = (self._modes**2 / self._variances + np.log(self._variances)).sum(axis=2)
        self._log_odds = special.log_softmax(-(surprise + unusual / USUAL_SPREAD**2) / 2)

    def smoothness(self) -> Smoothness:
        length, height = np.unravel_index(self._log_odds.argmax(), self._log_odds.shape)
        mixture = dict(zip(self._lengths, np.exp(self._log_odds) @ HEIGHTS**2, strict=True))
        return Smoothness(float(self._lengths[length]), float(HEIGHTS[height]), mixture)

    def of_flaws(self, flaws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take what each of some local flaws, which no smooth function has, would add to the data.

        Return each one's probability against the smooth function and the other flaws, and that times its squared size.
        """
        in_modes = self._to_modes @ flaws
        precisions = (1 / self._variances) @ in_modes**2
        squared_pulls = ((self._modes / self._variances) @ in_modes) ** 2 / precisions
        log_factors = (squared_pulls / (1 + FLAW_SIZE**-2) - math.log(1 + FLAW_SIZE**2)) / 2  # Bayes factors
        log_odds = self._log_odds[..., None] + log_factors + math.log(FLAW_ODDS / flaws.shape[1])
        probabilities = np.exp(log_odds - np.logaddexp(0, special.logsumexp(log_odds)))
        return probabilities.sum(axis=(0, 1)), (probabilities * squared_pulls / precisions).sum(axis=(0, 1))


def _kernel(places: np.ndarray, length: float) -> np.ndarray:
    return 1 / (1 + ((places[:, None] - places) / length) ** 2)
