"""How a fit misses one curve, in that curve's unit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from signopt._fit.curves import Curve
from signopt._fit.theory import Theory

SYSTEMATIC = 2  # residuals over the noise of the data and the solver
NEGLIGIBLE = 1e-4  # of a curve's largest value
MOST_PASSES, FEWEST_IN_A_PASS = 4, 8  # whose points a file may have interleaved


@dataclass(frozen=True, eq=False)
class Misfit:
    curve: Curve
    residuals: np.ndarray
    solver_covariance: np.ndarray

    @classmethod
    def of_each_curve(cls, theory: Theory, values: np.ndarray) -> list["Misfit"]:
        predictions, covariances = theory.predictions(values), theory.covariances(values)
        parts = zip(theory.curves, theory.questions, predictions, covariances, strict=True)
        return [
            cls(curve, fitted - curve.values, np.outer(question.factors, question.factors) * covariance)
            for curve, question, fitted, covariance in parts
        ]

    @cached_property
    def _along_the_curve(self) -> np.ndarray:
        """Return the residuals in the order in which they vary most smoothly.

        Sorted, two passes over the same range would alternate, and what they miss together would look like noise.
        """
        ascending = self.residuals[np.argsort(self.curve.places, kind="stable")]
        counts = range(1, 1 + max(1, min(MOST_PASSES, len(ascending) // FEWEST_IN_A_PASS)))
        by_pass = [np.concatenate([ascending[first::count] for first in range(count)]) for count in counts]
        return min([*by_pass, self.residuals], key=lambda ordered: np.sum(np.diff(ordered) ** 2))

    @property
    def _solver_variance(self) -> float:
        return float(self.solver_covariance.diagonal().mean())

    @property
    def share(self) -> float:
        """Return the root mean square of the residuals, over the curve's largest value."""
        return float(np.sqrt(np.mean(self.residuals**2)) / np.abs(self.curve.values).max())

    @property
    def is_systematic(self) -> bool:
        noise = np.mean(np.diff(self._along_the_curve) ** 2) / 2 + self._solver_variance
        return bool(np.mean(self.residuals**2) > SYSTEMATIC**2 * noise and self.share > NEGLIGIBLE)

    def _points_that_count_as_one(self) -> float:
        """Return more than 1 if neighbours clearly go together, and the solver's noise does not explain that."""
        ordered, count = self._along_the_curve, len(self.residuals)
        correlation = ordered[1:] @ ordered[:-1] / (ordered @ ordered or 1)
        is_clear = correlation > 2.5 / np.sqrt(count) and correlation * np.mean(ordered**2) > 3 * self._solver_variance
        return min((1 + correlation) / (1 - correlation), max(1, count / 3)) if is_clear else 1

    def variances(self, leverages: np.ndarray) -> np.ndarray:
        """Return each point's variance. Where the file gives no errors, its residual tells, as in White's estimator.

        A point's leverage is how far the fit follows it, which makes its residual too small.
        """
        variances, errors = self.residuals**2 / np.maximum(1 - leverages, 1e-3) ** 1.5, self.curve.errors
        if errors is not None:
            variances = errors**2 * max(1, np.mean(variances / errors**2))
        return variances * self._points_that_count_as_one()
