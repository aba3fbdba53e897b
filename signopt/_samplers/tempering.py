"""Parallel tempering within one chain, which has hotter copies of itself and exchanges configurations with them.

No message is needed, so results stay the same on any number of ranks. Even and odd pairs of neighbours take turns,
which lets a configuration keep its direction along the ladder.
"""

import json
import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from signopt._points import ResultPath
from signopt._samplers.protocol import Kernel, Problem, Setup, Start, TemperableKernel
from signopt._statistics.jackknife import Estimator
from signopt._statistics.sums import ROUND_TRIPS
from signopt._trees import Tree

ROUNDS_PER_TRIP_AND_COPY = 3  # if 40% of the exchanges are accepted, and each copy forgets its past in one sweep
FLUSHES = 3  # thermalization replaces every copy's configuration by one from the hot end this many times


@dataclass(frozen=True)
class Ladder:
    hotter: tuple[float, ...]  # the temperatures of the copies, rising
    rounds_per_sweep: float  # in a round, every copy makes a sweep, and half of the pairs try an exchange

    @property
    def rounds_per_trip(self) -> int:
        return ROUNDS_PER_TRIP_AND_COPY * (1 + len(self.hotter))

    @property
    def settling_rounds(self) -> int:
        return FLUSHES * (1 + len(self.hotter)) * self.rounds_per_trip

    def rounds_in(self, sweeps: int) -> int:
        return math.floor(sweeps * self.rounds_per_sweep)

    def to_tree(self) -> Tree:
        return {"hotter": np.array(self.hotter), "rounds_per_sweep": self.rounds_per_sweep}

    @classmethod
    def from_tree(cls, tree: Tree) -> "Ladder":
        return cls(tuple(tree["hotter"].tolist()), tree["rounds_per_sweep"])


def _as_when_cold(name: str) -> Any:
    return property(lambda tempered: getattr(tempered.cold, name))


class Tempered(Setup):
    """Any set-up whose kernels are temperable, with a ladder of copies."""

    expected_operators, default_sweeps = _as_when_cold("expected_operators"), _as_when_cold("default_sweeps")
    label, groups = _as_when_cold("label"), _as_when_cold("groups")
    is_sign_free, is_exact = _as_when_cold("is_sign_free"), _as_when_cold("is_exact")

    def __init__(self, cold: Setup, ladder: Ladder) -> None:
        self.cold, self.ladder = cold, ladder
        self.temperature, self.sampler, self.settling_sweeps = cold.temperature, cold.sampler, cold.settling_sweeps
        copies_cost = ladder.rounds_per_sweep * round_cost(cold, ladder.hotter)
        self.work_per_operator = cold.work_per_operator * (1 + copies_cost)

    @property
    def signature(self) -> str:
        return f"{self.cold.signature} {self.ladder}"

    @property
    def least_thermalization(self) -> int:
        return math.ceil(self.ladder.settling_rounds / self.ladder.rounds_per_sweep)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.cold.columns, ROUND_TRIPS)

    @property
    def fewest_samples(self) -> int:
        return self.cold.fewest_samples

    def event_sizes(self) -> dict[str, float]:
        return self.cold.event_sizes()

    def biases(self) -> dict[str, float]:
        return self.cold.biases()

    def estimators(self, problem: Problem) -> dict[ResultPath, Estimator]:
        return self.cold.estimators(problem)

    def heat_control(self) -> Estimator | None:
        return self.cold.heat_control()

    def to_tree(self) -> Tree:
        return self.cold.to_tree()

    def new_kernel(self, seed: np.random.SeedSequence, start: Start) -> Kernel:
        start = Start.QUENCHED if start is Start.COOLED else start  # the ladder does the cooling
        setups = [self.cold, *(cast(Setup, self.cold.at(temperature)) for temperature in self.ladder.hotter)]
        keys = [(*seed.spawn_key, place) for place in range(len(setups))]
        seeds = [np.random.SeedSequence(seed.entropy, spawn_key=key) for key in keys]
        copies = [
            cast(TemperableKernel, setup.new_kernel(stream, start)) for setup, stream in zip(setups, seeds, strict=True)
        ]
        return _Copies(copies, [self.temperature, *self.ladder.hotter], self.ladder, seed)


def round_cost(cold: Setup, hotter: tuple[float, ...]) -> float:
    """Return a round's cost in sweeps of the cold copy. The operators fall as 1 / T."""
    return sum(cold.temperature / temperature for temperature in hotter)


class _Copies(Kernel):
    def __init__(
        self, copies: list[TemperableKernel], temperatures: list[float], ladder: Ladder, seed: np.random.SeedSequence
    ) -> None:
        self._copies, self._temperatures, self._ladder = copies, temperatures, ladder
        self._generator = np.random.default_rng(seed)
        self._sweeps = self._rounds = 0
        # By place: whether its configuration has been at the hot end since it last was at the cold one.
        self._was_hot = [False] * len(copies)

    def thermalize(self, done: int, sweeps: int, total: int) -> None:
        for sweep in range(done, done + sweeps):
            self._copies[0].thermalize(sweep, 1, total)
            for extra in range(self._rounds_due(1)):
                if extra:
                    self._copies[0].advance(1)
                for copy in self._copies[1:]:
                    copy.thermalize(self._rounds, 1, max(1, self._ladder.rounds_in(total)))
                self._exchange()

    def measure(self, sweeps: int, sums: np.ndarray) -> None:
        while sweeps:
            run = min(sweeps, self._sweeps_to_next_round())
            self._copies[0].measure(run, sums[:-1])
            for extra in range(self._rounds_due(run)):
                for copy in self._copies[0 if extra else 1 :]:
                    copy.advance(1)
                sums[-1] += self._exchange()
            sweeps -= run

    def _sweeps_to_next_round(self) -> int:
        sweeps = 1
        while self._ladder.rounds_in(self._sweeps + sweeps) == self._rounds:
            sweeps += 1
        return sweeps

    def _rounds_due(self, sweeps: int) -> int:
        """Return the rounds that are due after the cold copy has made so many more sweeps."""
        self._sweeps += sweeps
        return self._ladder.rounds_in(self._sweeps) - self._rounds

    def _exchange(self) -> bool:
        """Try one round's exchanges, and return whether a configuration has come all the way down from the hot end."""
        copies, temperatures, was_hot = self._copies, self._temperatures, self._was_hot
        colder = range(self._rounds % 2, len(copies) - 1, 2)
        for low, luck in zip(colder, self._generator.standard_exponential(len(colder)).tolist(), strict=True):
            high = low + 1
            if copies[low].log_weight_at(temperatures[high]) + copies[high].log_weight_at(temperatures[low]) > -luck:
                copies[low].exchange(copies[high])
                was_hot[low], was_hot[high] = was_hot[high], was_hot[low]
        self._rounds += 1
        has_arrived, was_hot[0], was_hot[-1] = was_hot[0], False, True
        return has_arrived

    def snapshot(self) -> Tree:
        return {
            "copies": {str(place): copy.snapshot() for place, copy in enumerate(self._copies)},
            "exchanges": json.dumps([self._generator.bit_generator.state, self._sweeps, self._rounds, self._was_hot]),
        }

    def restore(self, snapshot: Tree) -> None:
        for place, copy in enumerate(self._copies):
            copy.restore(snapshot["copies"][str(place)])
        state, self._sweeps, self._rounds, self._was_hot = json.loads(snapshot["exchanges"])
        self._generator.bit_generator.state = state
