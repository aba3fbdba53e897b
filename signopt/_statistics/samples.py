"""The sums of the correlators. Only some sweeps give a sample of them, so they have their own count and weight."""

from dataclasses import replace

import numpy as np

from signopt._correlations.correlators import CorrelatorMeans, Correlators
from signopt._model.quantities import Result
from signopt._statistics.jackknife import Estimator, Means

SAMPLES, SAMPLE_WEIGHT = "samples", "c"
_KEPT = "correlator means"  # in the place of a column


def sample_columns(correlators: Correlators | None) -> tuple[str, ...]:
    if not correlators:
        return ()
    return SAMPLES, SAMPLE_WEIGHT, *(f"{SAMPLE_WEIGHT}_{place}" for place in range(correlators.width))


def _correlator_means(means: Means, correlators: Correlators) -> CorrelatorMeans:
    """Thousands of results share them, so they are kept among the means."""
    kept: dict = means
    if _KEPT not in kept:
        sums = np.array([means[column] for column in sample_columns(correlators)[1:]])
        kept[_KEPT] = CorrelatorMeans(correlators, (sums[1:] / sums[0]).T)
    return kept[_KEPT]


def estimator_from_samples(result: Result, correlators: Correlators, temperature: float) -> Estimator:
    return lambda means: _correlator_means(means, correlators).of_result(result, temperature)


def divisor_of(result: Result, correlators: Correlators) -> Estimator:
    """Return the sum that such a result is divided by."""
    if (divisor := result.divisor) is None:
        return _sample_weight
    return lambda means: _sample_weight(means) * _correlator_means(means, correlators).of_quantity(divisor)


def worth_of_an_event(result: Result, correlators: Correlators) -> int:
    """Return for how many samples an unseen history may count. S^+ S^- in one is 4 times the S^z S^z of its bound."""
    return 4 if correlators.is_transverse and result.path[0] == "correlations" else 1


def leverage_of(result: Result, correlators: Correlators, temperature: float, rare_weight: float) -> Estimator | None:
    """The bound allows for a history of `rare_weight` already. One that is also excited is rarer by far."""
    if not result.leverage:
        return None
    of_an_excitation = estimator_from_samples(replace(result, formula=result.leverage), correlators, temperature)
    return lambda means: np.maximum(1, of_an_excitation(means) / rare_weight)


def _sample_weight(means: Means) -> np.ndarray:
    return means[SAMPLE_WEIGHT]
