"""One point's results, as they stand in summary.json."""

import math
from collections.abc import Sequence
from typing import Any

from signopt._analysis.correlation import autocorrelation_time, independent_bins, is_resolved
from signopt._analysis.estimators import sign
from signopt._analysis.jackknife import Estimator, Pool
from signopt._analysis.reliability import warnings_for
from signopt._sampling.bins import Bins


def estimate(mean: float | None = None, error: float | None = None) -> dict[str, float | None]:
    parts = {"mean": mean, "error": error}
    return {name: None if part is None or not math.isfinite(part) else float(part) for name, part in parts.items()}


def analyse(chains: Sequence[Bins], observables: dict[str, Estimator], thermalization: int) -> dict[str, Any]:
    """Where the sign is not resolved, a ratio with it means nothing, and the observables are left empty."""
    results: dict[str, Any] = {
        "reliable": False,
        "warnings": ["no sweep has been measured yet: run the job again"],
    }
    results |= {"autocorrelation_time": None} | {name: estimate() for name in ["sign", *observables]}
    if not (measured := [bins for bins in chains if bins.sweeps]):
        return results
    finest = Pool.of(measured)
    pool = independent_bins(finest)
    known = {"sign": sign} | (observables if is_resolved(pool) else {})
    results |= {name: estimate(pool.value(function), pool.error(function)) for name, function in known.items()}
    warnings = warnings_for(finest, pool, observables, thermalization)
    time = autocorrelation_time(pool) if len(pool) > 1 else None
    return results | {"reliable": not warnings, "warnings": warnings, "autocorrelation_time": time}
