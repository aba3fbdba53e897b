"""Autocorrelation times, and bins that are long enough to be independent."""

import math
from collections.abc import Collection

import numpy as np
from scipy import special

from signopt._statistics.jackknife import Estimator, Pool
from signopt._statistics.sums import energy_variance, total_energy, weight

AMPLE_BINS = 100  # gives the error to 7%
FEWEST_BINS = 32
# A bin of 20 autocorrelation times understates the error by 2.5%.
TIMES_IN_A_BIN = 20
FALSE_CORRELATION = 1.5e-3  # the chance that independent bins look correlated, and are merged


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


def neighbours_correlate(pool: Pool, others: Collection[Estimator]) -> bool:
    """Finds slow modes that are too faint to show in the autocorrelation time, or show in `others` alone."""
    same_chain = np.diff(pool.chain_of) == 0
    sigmas = -special.ndtri(FALSE_CORRELATION / (3 + len(others)))
    for estimator in (weight, total_energy, energy_variance, *others) if is_resolved(pool) else (weight,):
        residuals = pool.residuals(estimator)
        products = (residuals[1:] * residuals[:-1])[same_chain]
        if products.sum() > sigmas * math.sqrt(len(products)) * np.mean(residuals**2) > 0:
            return True
    return False


def is_correlated(pool: Pool, others: Collection[Estimator] = ()) -> bool:
    too_short = pool.sweeps / len(pool) < TIMES_IN_A_BIN * autocorrelation_time(pool)
    return too_short or neighbours_correlate(pool, others)


def independent_bins(finest: Pool, others: Collection[Estimator] = ()) -> Pool:
    """About a hundred bins, or fewer if those are correlated; but at least one for each chain."""
    chains = len(set(finest.chain_of))
    for wanted in (AMPLE_BINS, AMPLE_BINS // 2, FEWEST_BINS):
        pool = finest.regrouped(math.ceil(wanted / chains))
        if len(pool) < 2 or not is_correlated(pool, others):
            break
    return pool
