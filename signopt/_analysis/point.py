"""One point's results, as they stand in summary.json."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from signopt._analysis.correlation import autocorrelation_time, independent_bins, is_resolved
from signopt._analysis.estimators import sign, weight
from signopt._analysis.jackknife import Estimator, Pool
from signopt._analysis.reliability import warnings_for
from signopt._sampling.bins import Bins

FIELLER_SIGMAS = 3.5
FEWEST_UNSIGNED_SHARE, FEWEST_UNSIGNED_SWEEPS = 0.01, 1000


def estimate(mean: float | None = None, error: float | None = None) -> dict[str, float | None]:
    parts = {"mean": mean, "error": error}
    return {name: None if part is None or not math.isfinite(part) else float(part) for name, part in parts.items()}


def analyse(
    chains: Sequence[Bins], observables: dict[str, Estimator], thermalization: int, sign_free: bool = False
) -> dict[str, Any]:
    """Where the sign is not resolved, a ratio with it means nothing, and the observables are left empty."""
    results: dict[str, Any] = {"reliable": False, "warnings": ["no sweep has been measured yet: run the job again"]}
    results |= {"autocorrelation_time": None} | {name: estimate() for name in ["sign", *observables]}
    if not (measured := [bins for bins in chains if bins.sweeps]):
        return results
    finest = Pool.of(measured)
    pool = independent_bins(finest, observables.values())
    time = autocorrelation_time(pool) if len(pool) > 1 else None
    # Negative signs may be too rare to have come up yet: the error is at least what one spell of them would make.
    least_error = 0 if sign_free or time is None else 4 * time / pool.sweeps
    results["sign"] = estimate(pool.value(sign), np.maximum(pool.error(sign), least_error))
    if is_resolved(pool):
        results |= {name: estimate(pool.value(f), ratio_error(pool, f)) for name, f in observables.items()}
    warnings = warnings_for(finest, pool, observables, thermalization)
    return results | {"reliable": not warnings, "warnings": warnings, "autocorrelation_time": time}


def ratio_error(pool: Pool, estimator: Estimator) -> float:
    """The jackknife error, widened if need be so that four errors span Fieller's 3.5 sigma interval for a ratio.

    A ratio with a noisy sign has a long tail, which the jackknife alone would miss. A sign known to 3.5% or
    better widens nothing.
    """
    own, signs = pool.residuals(estimator), pool.residuals(weight)
    correlation = abs(own @ signs) / (np.linalg.norm(own) * np.linalg.norm(signs) or 1)
    noise = FIELLER_SIGMAS * pool.error(weight) / pool.value(weight)
    skew = correlation * noise
    far_end = FIELLER_SIGMAS * (skew + math.sqrt(skew**2 + 1 - noise**2)) / (1 - noise**2)
    return pool.error(estimator) * max(1, far_end / 4)


def unsigned_estimates(chains: Sequence[Bins], estimators: dict[str, Estimator]) -> dict[str, Any]:
    """The traced sampler reaches the unsigned ensemble by reweighting. Where few sweeps count, these stay empty."""
    if estimators and (measured := [bins for bins in chains if bins.sweeps]):
        pool = independent_bins(Pool.of(measured), estimators.values())
        share = pool.value(lambda means: means["w"] ** 2 / means["w2"])
        if share > max(FEWEST_UNSIGNED_SHARE, FEWEST_UNSIGNED_SWEEPS / pool.sweeps):
            return {name: estimate(pool.value(f), pool.error(f)) for name, f in estimators.items()}
    return {name: estimate() for name in estimators}
