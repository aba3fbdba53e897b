"""Where the Binder ratios of two sizes cross, which estimates a transition's temperature."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, PPoly, make_interp_spline

from signopt._estimate import PlusMinus
from signopt._job.scan import describe
from signopt._points import ResultPath
from signopt._report.curves import ResultCurve
from signopt._report.sources import Source

BINDER_RATIO = "binder_ratio"
ERRORS_APART = 3  # the two curves must differ by so many errors, one way when colder and the other when warmer


class Crossing(NamedTuple):
    path: ResultPath
    curves: tuple[ResultCurve, ResultCurve]
    temperature: PlusMinus
    ratio: float

    def __str__(self) -> str:
        first, second = (curve.points[0] for curve in self.curves)
        shared = describe({axis: value for axis, value in first.scan.items() if second.scan.get(axis) == value})
        sizes = f"{first.spins} and {second.spins} spins" + f" ({shared})" * bool(shared)
        return f"At the momentum {self.path[1]}, the Binder ratios of {sizes} cross at T = {self.temperature}"


def crossings_of(sources: Sequence[Source]) -> list[Crossing]:
    """Hold each size of a model against the next, for each solver."""
    by_model = defaultdict(list)
    for source in sources:
        for model, points in source.points_by_model():
            if points[0].spins:
                by_model[model, source.method].append(ResultCurve(f"{points[0].spins} spins", points))
    return [crossing for curves in by_model.values() for crossing in _among(curves)]


def _among(curves: Sequence[ResultCurve]) -> Iterator[Crossing]:
    by_size = {curve.points[0].spins or 0: curve for curve in curves}
    for pair in itertools.pairwise(by_size[spins] for spins in sorted(by_size)):
        for path in (path for path in pair[0].points[0].results if path[0] == BINDER_RATIO):
            if crossing := crossing_of(*(_reliable_values(curve, path) for curve in pair)):
                yield Crossing(path, pair, *crossing)


def _reliable_values(curve: ResultCurve, path: ResultPath) -> np.ndarray:
    values = curve.values(path)
    return values[:3, values[3] > 0]


def crossing_of(smaller: np.ndarray, larger: np.ndarray) -> tuple[PlusMinus, float] | None:
    """Take rows of T, the mean and the error. Where the magnet is ordered, the larger size has the lower ratio.

    The differences between the two resolved ones get a parabola, or a line if there are no more than those.
    The error has its noise, and the most that chords or a spline through the differences would change.
    """
    temperatures, first, second = np.intersect1d(smaller[0], larger[0], return_indices=True)
    gaps, errors = larger[1, second] - smaller[1, first], np.hypot(larger[2, second], smaller[2, first])
    below, above = (np.flatnonzero(sign * gaps > ERRORS_APART * errors) for sign in (-1, 1))
    if not (len(below) and len(above := above[above > below[0]])):
        return None
    near = slice(below[below < above[0]][-1], above[0] + 1)
    root, noise = _fitted_root(temperatures[near], gaps[near], errors[near])
    chords = PPoly.from_spline(make_interp_spline(temperatures, gaps, k=1))
    change = max(
        np.abs(curve.roots(extrapolate=False) - root).min() for curve in (chords, CubicSpline(temperatures, gaps))
    )
    return PlusMinus.of(root, np.hypot(noise, change)), float(np.interp(root, temperatures, smaller[1, first]))


def _fitted_root(temperatures: np.ndarray, gaps: np.ndarray, errors: np.ndarray) -> tuple[float, float]:
    """Return where the fit rises through 0, and the noise of that."""
    degree, middle = min(2, len(gaps) - 1), temperatures.mean()
    fit, covariance = np.polyfit(temperatures - middle, gaps, degree, w=1 / np.maximum(errors, 1e-12), cov="unscaled")
    slope = np.polynomial.Polynomial(fit[::-1]).deriv()
    root = max(np.roots(fit).real, key=slope)
    powers = root ** np.arange(degree, -1, -1)
    return middle + root, np.sqrt(powers @ covariance @ powers) / slope(root)
