"""One point's results, as they stand in summary.json."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from signopt._analysis.reliability import warnings_for
from signopt._estimate import Estimate
from signopt._points import ResultPath
from signopt._statistics.bins import Bins
from signopt._statistics.correlation import autocorrelation_time, independent_bins, is_resolved
from signopt._statistics.jackknife import Estimator, Pool
from signopt._statistics.sums import sign, weight

FIELLER_SIGMAS = 3.5
FEWEST_UNSIGNED_SHARE, FEWEST_UNSIGNED_SWEEPS = 0.01, 1000


@dataclass(frozen=True, eq=False)
class Analysis:
    results: dict[ResultPath, Estimate]
    warnings: list[str]
    autocorrelation_time: float | None = None


def analyse(
    chains: Sequence[Bins], observables: dict[ResultPath, Estimator], thermalization: int, sign_free: bool = False
) -> Analysis:
    """Where the sign is not resolved, a ratio with it means nothing, and the observables are left empty."""
    results = dict.fromkeys([("sign",), *observables], Estimate())
    if not (measured := [bins for bins in chains if bins.sweeps]):
        return Analysis(results, ["no sweep has been measured yet: run the job again"])
    finest = Pool.of(measured)
    pool = independent_bins(finest, observables.values())
    time = autocorrelation_time(pool) if len(pool) > 1 else None
    # Negative signs may be too rare to have come up yet: the error is at least what one spell of them would make.
    least_error = 0 if sign_free or time is None else 4 * time / pool.sweeps
    results[("sign",)] = Estimate.of(pool.value(sign), np.maximum(pool.error(sign), least_error))
    if is_resolved(pool):
        results |= {path: Estimate.of(pool.value(f), ratio_error(pool, f)) for path, f in observables.items()}
    named = {" ".join(path): estimator for path, estimator in observables.items()}
    return Analysis(results, warnings_for(finest, pool, named, thermalization), time)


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


def unsigned_estimates(chains: Sequence[Bins], estimators: dict[ResultPath, Estimator]) -> dict[ResultPath, Estimate]:
    """The traced sampler reaches the unsigned ensemble by reweighting. Where few sweeps count, these stay empty."""
    if estimators and (measured := [bins for bins in chains if bins.sweeps]):
        pool = independent_bins(Pool.of(measured), estimators.values())
        share = pool.value(lambda means: means["w"] ** 2 / means["w2"])
        if share > max(FEWEST_UNSIGNED_SHARE, FEWEST_UNSIGNED_SWEEPS / pool.sweeps):
            return {name: Estimate.of(pool.value(f), pool.error(f)) for name, f in estimators.items()}
    return {name: Estimate() for name in estimators}
