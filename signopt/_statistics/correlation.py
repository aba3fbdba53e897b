"""How long a chain remembers."""

import math

import numpy as np
from scipy import special

from signopt._statistics.jackknife import Estimator, Pool
from signopt._statistics.sums import total_energy, weight

FALSE_CORRELATION = 2e-4  # the chance that independent bins look correlated


def is_resolved(pool: Pool, errors: float = 5) -> bool:
    return pool.value(weight) > errors * pool.error(weight)


def autocorrelation_time(pool: Pool) -> float:
    """In sweeps, the longer of the sign's and the energy's: half the ratio of binned to naive variance."""
    means = pool.means()
    spreads = [(weight, means["s2"] - means["s"] ** 2, 1.0)]
    if is_resolved(pool):
        energy = pool.value(total_energy)
        spread = means["s2_e2"] - 2 * energy * means["s2_e"] + energy**2 * means["s2"]
        spreads.append((total_energy, spread / means["s"] ** 2, energy**2))
    times = [
        pool.error(estimator) ** 2 * pool.sweeps / (2 * spread)
        for estimator, spread, scale in spreads
        if spread > 1e-11 * scale  # below that, it is rounding
    ]
    return float(max([0.5, *times]))


def neighbours_correlate(pool: Pool, estimator: Estimator) -> bool:
    """Finds slow modes that are too faint to show in the autocorrelation time, or that one result alone feels."""
    residuals = pool.residuals(estimator)
    products = (residuals[1:] * residuals[:-1])[np.diff(pool.chain_of) == 0]
    return bool(
        products.sum() > -special.ndtri(FALSE_CORRELATION) * math.sqrt(len(products)) * np.mean(residuals**2) > 0
    )
