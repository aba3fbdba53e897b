"""How long a chain remembers."""

import math

import numpy as np
from scipy import special

from signopt._statistics.jackknife import Estimator, Pool
from signopt._statistics.resolution import is_resolved
from signopt._statistics.sums import total_energy, weight

FALSE_CORRELATION = 2e-4  # the chance that independent bins look correlated
LIKELY_SPREADS, LARGEST_CORRELATION = 2, 0.7


def autocorrelation_time(pool: Pool) -> float:
    """Return the longer of the sign's and the energy's, in sweeps: half the ratio of binned to naive variance."""
    means = pool.means()
    spreads = [(weight, means["s2"] - means["s"] ** 2, 1.0)]
    if is_resolved(pool):
        energy = pool.value(total_energy)
        spread = means["s2_e2"] - 2 * energy * means["s2_e"] + energy**2 * means["s2"]
        spreads.append((total_energy, spread / means["s"] ** 2, energy**2))
    seen = [(estimator, spread) for estimator, spread, scale in spreads if spread > 1e-11 * scale]  # and not rounding
    times = [pool.error(estimator) ** 2 * pool.sweeps / (2 * spread) for estimator, spread in seen]
    return float(max([0.5, *times]))


def _between_neighbours(pool: Pool, estimator: Estimator) -> tuple[float, float]:
    """Return the correlation of neighbouring bins, and how far chance alone would spread it."""
    residuals = pool.residuals(estimator)
    products = (residuals[1:] * residuals[:-1])[np.diff(pool.chain_of) == 0]
    if not len(products) or not np.mean(residuals**2) > 0:
        return 0, 1
    return float(products.mean() / np.mean(residuals**2)), 1 / math.sqrt(len(products))


def neighbours_correlate(pool: Pool, estimator: Estimator, rarer: float = 1) -> bool:
    """Find slow modes that are too faint to show in the autocorrelation time, or that one result alone feels.

    Chance does that `rarer` times more seldom than usual.
    """
    correlation, spread = _between_neighbours(pool, estimator)
    return bool(correlation > -special.ndtri(FALSE_CORRELATION / rarer) * spread)


def widening_for_neighbours(pool: Pool, estimator: Estimator) -> float:
    """Return the factor on an error whose bins are likely, though not surely, correlated with a geometric decay."""
    correlation, spread = _between_neighbours(pool, estimator)
    correlation = min(correlation, LARGEST_CORRELATION) if correlation > LIKELY_SPREADS * spread else 0
    return math.sqrt((1 + correlation) / (1 - correlation))
