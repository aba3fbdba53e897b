"""From a sample to the correlators' vector."""

import numpy as np

from signopt._correlations.correlators import Correlators, Section
from signopt._correlations.lag_estimator import LagEstimator
from signopt._correlations.pair_estimator import PairEstimator
from signopt._correlations.power_estimator import PowerEstimator
from signopt._correlations.samples import USUAL_INSTANTS, Groups, SpinSample


class CorrelatorEstimator:
    def __init__(self, correlators: Correlators, groups: Groups) -> None:
        self._correlators, classes = correlators, correlators.classes
        self._pairs = PairEstimator(correlators, classes, groups) if classes else None
        self._lags = LagEstimator(correlators, groups) if correlators.has_lags else None
        self._powers = PowerEstimator(correlators, groups) if Section.POWERS in correlators.shapes else None

    def weighted_vector(self, sample: SpinSample) -> np.ndarray:
        sections = self._lags(sample, sample.lags) if self._lags and sample.lags else {}
        sample = _at_fewer_instants(sample)
        if self._pairs:
            sections[Section.PAIRS] = self._pairs(sample)
        if self._powers:
            sections[Section.POWERS] = self._powers(sample)
        return self._correlators.joined({section: sample.weight * values for section, values in sections.items()})


def _at_fewer_instants(sample: SpinSample) -> SpinSample:
    """At equal times, close instants tell much the same."""
    if sample.spin_z is None:
        return sample
    kept = slice(None, None, max(1, len(sample.spin_z) // USUAL_INSTANTS))
    populations = None if sample.populations is None else sample.populations[kept]
    return sample._replace(spin_z=sample.spin_z[kept], populations=populations)
