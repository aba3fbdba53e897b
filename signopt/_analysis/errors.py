"""Where the jackknife's error is too small."""

import math

import numpy as np

from signopt._statistics.jackknife import Estimator, Pool
from signopt._statistics.sums import weight

FIELLER_SIGMAS = 3.5
FEW_DECIDING_SHARE = 0.12  # of the bins; it is a third for Gaussian noise


def ratio_error(pool: Pool, estimator: Estimator, divisor: Estimator = weight) -> float:
    """Return the jackknife error, widened if need be so that four errors span Fieller's 3.5 sigma interval for a ratio.

    A ratio with a noisy sign has a long tail, which the jackknife alone would miss. A sign known to 3.5% or
    better widens nothing.
    """
    noise = FIELLER_SIGMAS * pool.error(divisor) / pool.value(divisor)
    skew = abs(pool.correlation(estimator, divisor)) * noise
    far_end = FIELLER_SIGMAS * (skew + math.sqrt(skew**2 + 1 - noise**2)) / (1 - noise**2)
    return pool.error(estimator) * max(1, far_end / 4)


def bend_of(pool: Pool, divisor: Estimator) -> float:
    """Return the relative error of x / divisor^2 where that is level, so that the jackknife sees none.

    It is then off by the square of the divisor's relative deviation, and four errors are to span 3.5 sigma of that.
    """
    with np.errstate(all="ignore"):
        return float(np.divide(FIELLER_SIGMAS * pool.error(divisor), pool.value(divisor)) ** 2 / 4)


def widening_for_skew(mean: float | None, error: float | None) -> float:
    """Return the factor by which four errors span 3.5 sigma of ln(mean), for a weight that is low when its error is."""
    noise = min(0.5, error / abs(mean)) if mean and error else 0
    return max(1, math.expm1(FIELLER_SIGMAS * noise) / (4 * noise)) if noise else 1


def is_frozen(pool: Pool, estimator: Estimator) -> bool:
    """Tell whether its bins differ by rounding alone."""
    return not pool.error(estimator) > 1e-13 * abs(pool.value(estimator))


def is_decided_by_few(pool: Pool, estimator: Estimator) -> bool:
    """Tell whether a handful of bins make most of the scatter, or there is none."""
    if is_frozen(pool, estimator):
        return True
    squares = pool.residuals(estimator) ** 2
    return 1 / ((squares / squares.sum()) ** 2).sum() < FEW_DECIDING_SHARE * len(pool)


def largest_event(pool: Pool, estimator: Estimator) -> float:
    """Return what the most unusual bin adds to the estimate. Of such events there could as well have been one more."""
    return float(np.abs(pool.residuals(estimator)).max())


def controlled(pool: Pool, estimator: Estimator, control: Estimator) -> Estimator:
    """Return the estimator less its regression on a control, whose mean is 0. A few odd bins must not set the slope."""
    if is_decided_by_few(pool, estimator) or is_decided_by_few(pool, control):
        return estimator
    slope = pool.correlation(estimator, control) * pool.error(estimator) / pool.error(control)
    return lambda means: estimator(means) - slope * control(means)
