"""Ranks bases by their sampled sign, spending sweeps only on those that are still in the running."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from signopt._basis.basis import Basis
from signopt._model.clusters import ClusterModel
from signopt._samplers.chain import short_run
from signopt._samplers.sse.ensemble import Ensemble, Method
from signopt._samplers.sse.search.recipes import RunTasks
from signopt._statistics.jackknife import Pool
from signopt._statistics.seeds import seed_sequence
from signopt._statistics.sums import sign
from signopt._tasks import Task

FIRST_OPERATORS = 150_000  # that a contestant visits in the first round
GROWTH = 3
FIELD_SIZES = (5, 3, 2)  # the most that go on after each round
SHARE_OF_JOB = 1 / 6  # the most sweeps of one contestant in one round
LOWEST_SIGN, HIGHEST_SIGN = 0.12, 0.9  # of the leader, for signs to be told apart


@dataclass(eq=False)
class Contestant:
    basis: Basis
    racer: type[Ensemble]
    model: ClusterModel  # in that basis
    method: Method
    temperature: float = math.nan
    runs: list[np.ndarray] = field(default_factory=list)  # at that temperature; see `sample_sign`

    @property
    def name(self) -> str:
        return f"{self.basis.fingerprint()} {self.racer.sampler} {self.basis.traced_set}"

    def at(self, temperature: float) -> Ensemble:
        return self.racer(self.model, self.method, temperature)

    def _mean(self, column: int) -> float:
        return float(np.average([run[column] for run in self.runs], weights=[run[0] for run in self.runs]))

    @property
    def sign(self) -> float:
        return self._mean(1)

    @property
    def work(self) -> float:
        return self._mean(3)

    @property
    def error(self) -> float:
        sweeps, _, errors, _ = np.transpose(self.runs)
        return float(np.linalg.norm(sweeps * errors) / sweeps.sum())

    def may_reach(self, share: float, leader: "Contestant", errors: float) -> bool:
        return self.sign + errors * math.hypot(self.error, share * leader.error) >= share * leader.sign - 1e-9


def sample_sign(ensemble: Ensemble, seed: np.random.SeedSequence, sweeps: int, groups: int = 24) -> np.ndarray:
    """The sweeps, the sign, its error, and the work of a sweep."""
    bins = short_run(ensemble, seed, sweeps).bins
    pool = Pool.of([bins]).regrouped(groups)
    return np.array([sweeps, pool.value(sign), pool.error(sign), bins.total("work") / sweeps])


def _sweeps(ensemble: Ensemble, heat: int) -> int:
    return ensemble.sweeps_for(FIRST_OPERATORS, fewest=400, most=3000) * GROWTH**heat


@dataclass(frozen=True, eq=False)
class Racetrack:
    seed: int
    run: RunTasks
    job_sweeps: float = math.inf  # over all its temperatures

    def affords(self, contestant: Contestant, heat: int) -> bool:
        """A short job could never win back a long race."""
        return heat == 0 or SHARE_OF_JOB * self.job_sweeps >= _sweeps(contestant.at(contestant.temperature), heat)

    def sample(self, contestants: Sequence[Contestant], temperature: float, heat: int) -> Contestant:
        """Give each the sweeps of round `heat`, unless it has had them, and return the leader."""
        for contestant in contestants:
            if contestant.temperature != temperature:
                contestant.temperature, contestant.runs = temperature, []
        due = [
            contestant for contestant in contestants if len(contestant.runs) <= heat and self.affords(contestant, heat)
        ]
        tasks = {}
        for contestant in due:
            ensemble = contestant.at(temperature)
            sweeps = _sweeps(ensemble, heat)
            name = f"race {contestant.name} {temperature!r} {sweeps}"
            tasks[name] = Task(sample_sign, (ensemble, seed_sequence(self.seed, name), sweeps))
        for contestant, run in zip(due, self.run(tasks), strict=True):
            contestant.runs.append(run)
        return max(contestants, key=lambda contestant: contestant.sign)

    def telling_temperature(
        self, contestants: Sequence[Contestant], temperature: float, may_cool: bool = False
    ) -> float:
        leader = self.sample(contestants, temperature, 0)
        for _ in range(2 if may_cool else 0):
            close = [other for other in contestants if other.may_reach(1, leader, 3)]
            if leader.sign < HIGHEST_SIGN or len(close) == 1 or all(other.error == 0 for other in close):
                break
            leader = self.sample(contestants, temperature := 0.6 * temperature, 0)
        while leader.sign - 2 * leader.error < LOWEST_SIGN:  # ends, since every sign is 1 when it is hot enough
            leader = self.sample(contestants, temperature := 1.4 * temperature, 0)
        return temperature

    def race(self, contestants: Sequence[Contestant], temperature: float, share: float = 1) -> Contestant:
        """Of those whose sign is at least `share` of the best, as far as one can tell, the one of least work."""
        temperature = self.telling_temperature(contestants, temperature, may_cool=share == 1)
        running = list(contestants)
        for heat, size in enumerate(FIELD_SIZES, start=1):
            running.sort(key=lambda contestant: -contestant.sign)
            running = [other for other in running if other.may_reach(share, running[0], 3)][:size]
            if len(running) == 1 or all(other.error < 1e-9 for other in running):
                break
            self.sample(running, temperature, heat)
        leader = max(running, key=lambda contestant: contestant.sign)
        tied = [other for other in running if other.may_reach(share, leader, 0)]
        return min(tied, key=lambda contestant: contestant.work)

    def beats(self, challenger: Contestant, holder: Contestant, temperature: float) -> bool:
        """Whether the challenger's sign is higher by two errors."""
        for heat in range(len(FIELD_SIZES) + 1):
            self.sample([challenger, holder], temperature, heat)
            if not challenger.may_reach(1, holder, 2):
                return False
        return not holder.may_reach(1, challenger, 2)
