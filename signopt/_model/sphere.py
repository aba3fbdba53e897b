"""Rules for the mean over all directions, and how far such a mean may be off."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # which loads a subpackage only when it is used

# Lebedev's rules without negative weights. Each is exact for polynomials up to its degree.
DEGREES = (7, 9, 11, 15, 17, 19, 21, 23, 29, 31, 35, 41, 47, 53, 59, 65, 71, 77)
FEWEST_ANGLES, HIGHEST_SMOOTH_DEGREE = 5, 20
OBLIQUE = (0.41, 0.73, 0.29)  # a turn. Along a crystal's own axes, a rule would meet few of its latitudes.


@dataclass(frozen=True, eq=False)
class Rule:
    directions: np.ndarray
    weights: np.ndarray
    smooth: np.ndarray  # by direction: some functions, whose products with each other the rule still averages exactly
    convergence: float = 0  # the error also falls as this power of the rough part's share in all variation

    @classmethod
    def of_one_direction(cls) -> "Rule":
        return cls(np.array([[0.0, 0, 1]]), np.ones(1), np.ones((1, 1)))

    @classmethod
    def about_an_axis(cls, axis: np.ndarray, angles: int, is_even: bool) -> "Rule":
        """Return Gauss's rule in cos(theta). Each half has its own, since an Ising magnet has a kink between them."""
        roots, weights = np.polynomial.legendre.leggauss(angles := max(angles, FEWEST_ANGLES))
        halves, across = [1] if is_even else [1, -1], np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
        cosines = np.concatenate([half * (1 + roots) / 2 for half in halves])
        directions = np.outer(cosines, axis) + np.outer(np.sqrt(1 - cosines**2), across / np.linalg.norm(across))
        smooth = np.kron(np.eye(len(halves)), np.polynomial.legendre.legvander(roots, angles - 3))
        return cls(directions, np.tile(weights, len(halves)) / 2 / len(halves), smooth, convergence=0.25)

    @classmethod
    def of_degree(cls, least: float, is_even: bool) -> "Rule":
        """Return Lebedev's rule. Of an even function, it needs only one of each two opposite directions."""
        degree = next((degree for degree in DEGREES if degree >= least), DEGREES[-1])
        directions, weights = scipy.integrate.lebedev_rule(degree)
        kept = [1, np.e, np.pi**2] @ directions > 0 if is_even else slice(None)
        directions = scipy.spatial.transform.Rotation.from_rotvec(OBLIQUE).apply(directions.T[kept])
        highest = min(degree // 2, HIGHEST_SMOOTH_DEGREE)
        totals = [total for total in (highest - 1, highest) if not (is_even and total % 2)]
        powers = [each for each in itertools.product(range(highest + 1), repeat=3) if sum(each) in totals]
        return cls(directions, weights[kept] / weights[kept].sum(), (directions[:, None] ** powers).prod(axis=2))

    @cached_property
    def _rough_part(self) -> np.ndarray:
        """Return the matrix from values to what no smooth function explains, times the roots of the weights."""
        basis = scipy.linalg.orth(np.sqrt(self.weights)[:, None] * self.smooth, rcond=1e-12)
        return (np.eye(len(basis)) - basis @ basis.T) * np.sqrt(self.weights)

    def error(self, values: np.ndarray, errors: np.ndarray) -> float:
        """Return the rule's own error. The values' rough part counts as noise, as far as it exceeds their errors."""
        rough = np.sum((self._rough_part @ values) ** 2) - np.sum((self._rough_part * errors) ** 2)
        if not rough > 0:
            return 0
        share = rough / max(rough, self.weights @ (values - self.weights @ values) ** 2)
        return float(np.sqrt(rough * (self.weights**2).sum()) * share**self.convergence)
