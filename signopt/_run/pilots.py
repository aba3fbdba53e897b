"""Short runs that choose how a point is sampled. They count work and never time it, so the choice is reproducible."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from signopt._analysis.correlation import is_resolved
from signopt._analysis.estimators import sign, total_energy
from signopt._analysis.jackknife import Pool
from signopt._sampling.chain import short_run
from signopt._sampling.ensemble import Ensemble

PILOT_OPERATORS = 1_000_000
UNPROBED_SHARE = 0.5  # of the sweeps; the rest measure off-diagonal operators
PROBE_STEP, STRONGEST_PROBE = 1.5, 0.5


class Trial(NamedTuple):
    sign: float
    error: float
    cost: float  # (error of E)^2 x work; infinite if the sign is not resolved

    def discredits(self, other: "Trial") -> bool:
        """A chain that mixes slowly keeps the sign that it started with, and looks better than it is."""
        return self.cost < 0.7 * other.cost or other.sign - self.sign > 4 * math.hypot(self.error, other.error) + 1e-9


def pilot(ensemble: Ensemble, seed: np.random.SeedSequence) -> np.ndarray:
    """The fields of a Trial."""
    bins = short_run(ensemble, seed, ensemble.sweeps_for(PILOT_OPERATORS, fewest=600, most=20_000)).bins
    pool = Pool.of([bins]).regrouped(60)
    cost = pool.error(total_energy) ** 2 * bins.total("work") if is_resolved(pool) else np.inf
    return np.array([pool.value(sign), pool.error(sign), cost])


def probe_strength(ensemble: Ensemble, seed: np.random.SeedSequence) -> np.ndarray:
    """About the highest that leaves enough sweeps for the diagonal observables. No mean depends on it."""
    strength, sweeps = 0.3 / ensemble.model.spin_count, ensemble.sweeps_for(PILOT_OPERATORS / 10, 400, 2000)
    while PROBE_STEP * strength < STRONGEST_PROBE:
        trial = replace(ensemble, method=replace(ensemble.method, probe_strength=PROBE_STEP * strength))
        if short_run(trial, seed, sweeps).bins.total("u") < UNPROBED_SHARE * sweeps:
            break
        strength *= PROBE_STEP
    return np.array([strength])
