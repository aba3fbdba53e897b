"""A kernel that also samples the correlators, every few sweeps."""

import json
from collections.abc import Callable
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from signopt._correlations.correlators import Correlators
from signopt._correlations.estimators import CorrelatorEstimator
from signopt._correlations.samples import Groups, SpinSample, instants_for
from signopt._samplers.protocol import TemperableKernel
from signopt._statistics.seeds import seed_sequence
from signopt._statistics.sums import COLUMNS
from signopt._trees import Tree

MOST_SWEEPS_APART = 16
SHARE_OF_THE_SWEEPS = 0.5  # of their estimated work, for the samples. That estimate is on the dear side.
# The work of the estimators: for each section, for each of its numbers, and for each spin at each instant.
SECTION_WORK, NUMBER_WORK, SPIN_WORK, SPIN_AND_WAVE_WORK = 2.5e4, 15, 10, 0.3
_WORK = COLUMNS.index("work")

Sampling = Callable[[np.random.Generator], np.ndarray]  # gives a weight, and then the vector times that


class SampleTaker(Protocol):
    groups: Groups

    def __call__(self, chance: np.random.Generator) -> SpinSample:
        """Look at the configuration that the kernel holds now."""


def sampling_by(taker: SampleTaker, correlators: Correlators) -> Sampling:
    estimator = CorrelatorEstimator(correlators, taker.groups)

    def sampling(chance: np.random.Generator) -> np.ndarray:
        sample = taker(chance)
        return np.append(sample.weight.real, estimator.weighted_vector(sample)) if sample.weight else np.zeros(1)

    return sampling


def work_of_estimators(correlators: Correlators) -> float:
    for_each_spin = instants_for(correlators.slices) * (SPIN_WORK + SPIN_AND_WAVE_WORK * correlators.waves.shape[1])
    sections = SECTION_WORK * (1 + len(correlators.shapes))
    return sections + NUMBER_WORK * correlators.width + for_each_spin * len(correlators.spins)


class CorrelatingKernel(TemperableKernel):
    """Its columns come last."""

    def __init__(
        self,
        kernel: TemperableKernel,
        correlators: Correlators,
        make_sampling: Callable[[], Sampling],  # only when it is needed, which it is not in a hotter copy
        works: tuple[float, float],  # of a sweep, and of a sample
        seed: np.random.SeedSequence,
    ) -> None:
        self._kernel, self._width, self._make_sampling = kernel, 2 + correlators.width, make_sampling
        self._sample_work = works[1]
        sweeps_apart = round(works[1] / works[0] / SHARE_OF_THE_SWEEPS)
        self._period, self._unsampled = min(max(sweeps_apart, 1), MOST_SWEEPS_APART), 0
        self._chance = np.random.default_rng(seed_sequence(int(seed.generate_state(1, np.uint64)[0]), "samples"))

    @cached_property
    def _sampling(self) -> Sampling:
        return self._make_sampling()

    def measure(self, sweeps: int, sums: np.ndarray) -> None:
        others, own = sums[: -self._width], sums[-self._width :]
        while self._unsampled + sweeps >= self._period:
            self._kernel.measure(due := self._period - self._unsampled, others)
            sweeps, self._unsampled = sweeps - due, 0
            others[_WORK] += self._sample_work
            own[0] += 1
            own[1:] += self._sampling(self._chance)
        self._kernel.measure(sweeps, others)
        self._unsampled += sweeps

    def thermalize(self, done: int, sweeps: int, total: int) -> None:
        self._kernel.thermalize(done, sweeps, total)

    def advance(self, sweeps: int) -> None:
        self._kernel.advance(sweeps)

    def log_weight_at(self, temperature: float) -> float:
        return self._kernel.log_weight_at(temperature)

    def exchange(self, other: Self) -> None:
        self._kernel.exchange(other._kernel)

    def snapshot(self) -> Tree:
        return self._kernel.snapshot() | {"samples": json.dumps([self._chance.bit_generator.state, self._unsampled])}

    def restore(self, snapshot: Tree) -> None:
        self._kernel.restore(snapshot)
        self._chance.bit_generator.state, unsampled = json.loads(snapshot["samples"])
        self._unsampled = min(unsampled, self._period - 1)
