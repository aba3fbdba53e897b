"""The race by cost, the work for a given error of E. It chooses between samplers, and between partitions."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from signopt._job.schema import Job
from signopt._samplers.chain import short_run
from signopt._samplers.protocol import WORK_PER_SECOND, Setup, Workshop
from signopt._samplers.racing import Criterion, Entrant, race, run_heat, telling_temperature
from signopt._statistics.jackknife import Pool, ratio_of_sums
from signopt._statistics.resolution import ERRORS_TO_DIVIDE, ERRORS_TO_STEER
from signopt._statistics.seeds import seed_sequence
from signopt._tasks import Task

FIRST_HEAT_WORK = 2.5e7  # of a contestant. Each later heat is twice as long as the one before.
MOST_FIRST_SWEEPS = 10_000
MOST_HEATS = 7
LEAST_SHARE = 0.25  # of the dearest contestant's work, for each. With less, a small sign could hide in its error.
CHAIN_WORK = 1e9  # a longer heat is shared among several chains, and so among ranks
SHORTEST_BIN, USUAL_BIN = 12, 60  # sweeps
NO_MATTER = 1.25  # a factor in the cost
SHARE_OF_POINT = 0.15  # of its work, for its race
AMPLE_WORK = 3 * WORK_PER_SECOND  # a cheap point's race may take so much, but no more than the point itself
WIDEST_GAP = 1.7  # between two temperatures with the same winner, for all between them to take it too
CLEAR_SIGN = 0.1  # one heat tells it from 0


def job_work(job: Job, setup: Setup) -> float:
    return job.run.sweeps_or(setup.default_sweeps) * setup.work_per_sweep


def _first_sweeps(setup: Setup, work_per_sweep: float) -> int:
    return int(np.clip(FIRST_HEAT_WORK / work_per_sweep, 5 * setup.settling_sweeps, MOST_FIRST_SWEEPS))


def first_heat_work(setup: Setup, work_per_operator: float | None = None) -> float:
    work_per_sweep = setup.work_per_sweep * (work_per_operator or setup.work_per_operator) / setup.work_per_operator
    return work_per_sweep * (_first_sweeps(setup, work_per_sweep) + setup.settling_sweeps)


def heat_pool(setup: Setup, seed: np.random.SeedSequence, sweeps: int) -> Pool:
    count = max(min(32, sweeps // SHORTEST_BIN), sweeps // USUAL_BIN)
    return Pool.of([short_run(setup, seed, sweeps).bins]).regrouped(count)


def basic_columns(pool: Pool) -> np.ndarray:
    """Return bins of the sweeps, s, s e and the work, and of what the mean sign is divided by."""
    columns = "sweeps", "s", "s_e", "work", "u" if "u" in pool.columns else "sweeps"
    return pool.sums[:, list(map(pool.columns.index, columns))]


def heat_bins(setup: Setup, seed: np.random.SeedSequence, sweeps: int) -> np.ndarray:
    return basic_columns(heat_pool(setup, seed, sweeps))


@dataclass(eq=False)
class ByCost(Criterion[Entrant]):
    seed: int
    setups: Sequence[Setup]
    budget: float = 0  # of work. There is one heat in any case.
    sign_power: float = 1  # the sign counts as this power of itself
    small_sign: float = 0  # below it, the sign counts once more
    halves: bool = False  # at most half of the field goes on after each heat
    warming = 1.25

    def __post_init__(self) -> None:
        self.entrants = list(map(Entrant, self.setups))
        first = {setup: first_heat_work(self.runner(setup)) for setup in self.setups}
        least = LEAST_SHARE * max(first.values())
        self._skipped = {setup: max(0, round(math.log2(least / work))) for setup, work in first.items()}

    def runner(self, setup: Setup) -> Setup:
        """Return the set-up that runs its heats."""
        return setup

    def bins_of(self, entrant: Entrant) -> np.ndarray:
        return np.vstack(entrant.heats)

    def heat_tasks(self, entrant: Entrant, heat: int) -> dict[str, Task]:
        setup, number = self.runner(entrant.setup), heat + self._skipped[entrant.setup]
        sweeps = _first_sweeps(setup, setup.work_per_sweep) << number
        chains = max(1, min(round(sweeps * setup.work_per_sweep / CHAIN_WORK), sweeps // (20 * setup.settling_sweeps)))
        names = [f"heat {setup.signature} {setup.temperature!r} {number} {chain}" for chain in range(chains)]
        return {name: Task(heat_bins, (setup, seed_sequence(self.seed, name), sweeps // chains)) for name in names}

    def joined(self, results: Sequence[np.ndarray]) -> np.ndarray:
        """The runs that version 0.2 stored lack the last column, which was then the same as the first."""
        return np.vstack([bins if bins.shape[1] > 4 else np.hstack([bins, bins[:, :1]]) for bins in results])

    def rate(self) -> None:
        """All entrants estimate the same energy, so each one's scatter is taken about the surest estimate."""
        bins = {entrant: self.bins_of(entrant) for entrant in self.entrants}
        surest = max((rows.sum(axis=0) for rows in bins.values()), key=lambda sums: sums[1] * abs(sums[1]) / sums[0])
        for entrant, rows in bins.items():
            lengths, signs, energies, _, moduli = rows.T
            sweeps, _, _, entrant.work, modulus_sum = rows.sum(axis=0)
            sign, error = ratio_of_sums(signs, moduli)
            entrant.sign, entrant.sign_error, entrant.sweeps = sign, error, sweeps
            squares = (energies - surest[2] / (surest[1] or 1) * signs) ** 2
            # A pair of operators that never came up could have done so once.
            variance = (squares.sum() + entrant.setup.event_sizes()["s_e"] ** 2) * sweeps / max(modulus_sum, 1e-12) ** 2
            believed = max(math.hypot(max(sign, 0), error), 1e-12)
            cost = variance * entrant.work / sweeps / believed ** (2 * self.sign_power)
            cost *= max(1, self.small_sign / believed)
            entrant.cost = cost if max(sign, 0) >= entrant.setup.lowest_trusted_sign else math.inf
            # The relative error of a variance: that of Gaussian bins, or more if a few bins make most of it.
            noise = max(math.sqrt(2 * (lengths**2).sum()) / sweeps, np.linalg.norm(squares) / (squares.sum() or 1))
            entrant.spread = math.hypot(noise, 2 * self.sign_power * error / believed)

    def contenders(self, running: list[Entrant], heat: int) -> tuple[list[Entrant], bool]:
        """Keep the leader, and those that could still turn out clearly cheaper."""
        leader, *others = sorted((each for each in self.entrants if each in running), key=attrgetter("cost"))
        bounds = [leader.cost * math.exp(min(30, 2 * math.hypot(other.spread, leader.spread))) for other in others]
        close = [other for other, bound in zip(others, bounds, strict=True) if other.cost * NO_MATTER < bound]
        close = close[: max(1, len(others) // 2)] if self.halves else close
        spent = sum(self._work_of(each, number) for each in self.entrants for number in range(len(each.heats)))
        is_affordable = sum(self._work_of(each, heat + 1) for each in [leader, *close]) <= self.budget - spent
        return [leader, *close], bool(close) and is_affordable and heat + 1 < MOST_HEATS

    def shows_a_sign(self, lowest_sign: float) -> bool:
        return any(each.sign > lowest_sign and each.least_sign(ERRORS_TO_STEER) > 0 for each in self.entrants)

    def _work_of(self, entrant: Entrant, heat: int) -> float:
        return first_heat_work(self.runner(entrant.setup)) * 2 ** (heat + self._skipped[entrant.setup])


def ranked_by_cost(
    workshop: Workshop,
    fields: Sequence[Sequence[Setup]],
    budgets: Sequence[float] = (),
    criterion: Callable[..., ByCost] = ByCost,
    **rules: Any,
) -> list[list[Entrant]]:
    """Race each field within its budget, or for one heat. Return its winner, and then the others by their cost."""
    seed = workshop.problem.job.run.seed
    criteria = [criterion(seed, *pair, **rules) for pair in zip(fields, budgets or [0] * len(fields), strict=True)]
    return [
        sorted(each.entrants, key=lambda entrant: (entrant is not winner, entrant.cost))
        for each, (winner, *_) in zip(criteria, race(workshop.run, criteria), strict=True)
    ]


def measured(workshop: Workshop, setups: Sequence[Setup], heats: int) -> list[Entrant]:
    """Run each set-up for so many heats, on its own."""
    criteria = [ByCost(workshop.problem.job.run.seed, [setup]) for setup in setups]
    for heat in range(heats):
        run_heat(workshop.run, {criterion: criterion.entrants for criterion in criteria}, heat)
    return [criterion.entrants[0] for criterion in criteria]


def temperature_with_a_sign(
    workshop: Workshop, scouts_at: Callable[[float], Sequence[Setup]], coldest: float, sign: float, heats: int = 1
) -> float:
    """Return the first temperature, from the coldest up, at which one of the scouts has that sign."""
    seed = workshop.problem.job.run.seed
    return telling_temperature(workshop.run, lambda warmer: ByCost(seed, scouts_at(warmer)), coldest, sign, heats, 2)


def warmed(setups: Sequence[Setup], temperature: float) -> list[Setup]:
    return [setup.at(temperature) or setup for setup in setups]


def _budget(job: Job, field: Sequence[Setup]) -> float:
    work = min(job_work(job, setup) for setup in field)
    return max(SHARE_OF_POINT * work, min(work, AMPLE_WORK))


def _winning_name(workshop: Workshop, field: Mapping[str, Setup], standings: Sequence[Entrant]) -> str:
    """Signs that are lost in their errors favour whoever sweeps fastest. Then the best sign wins, where one shows."""
    names, leader = {setup: name for name, setup in field.items()}, standings[0]
    usable = [standing.setup for standing in standings if standing.cost < math.inf]
    if (
        leader.least_sign(ERRORS_TO_DIVIDE) > 0
        or not usable
        or not all(setup.at(setup.temperature) for setup in usable)
    ):
        return names[leader.setup]
    warmer = warmed(
        usable, temperature_with_a_sign(workshop, partial(warmed, usable), leader.setup.temperature, CLEAR_SIGN)
    )
    best = max(ranked_by_cost(workshop, [warmer])[0], key=lambda entrant: entrant.least_sign(ERRORS_TO_STEER))
    return names[usable[warmer.index(best.setup)]]


def winners(
    workshop: Workshop, fields: Sequence[Mapping[str, Setup]], criterion: Callable[..., ByCost] = ByCost
) -> list[Setup]:
    """Return the cheapest of each field, which has one temperature. Set-ups of one name are alike at all temperatures.

    Where two close temperatures have the same winner, those between them need no race.
    """
    temperatures = [next(iter(field.values())).temperature for field in fields]
    names = {place: next(iter(field)) for place, field in enumerate(fields) if len(field) == 1}
    contested = sorted(set(range(len(fields))) - set(names), key=temperatures.__getitem__)
    due, stretches = sorted({*contested[:1], *contested[-1:]}), [contested]
    while due:
        entrants = [list(fields[place].values()) for place in due]
        budgets = [_budget(workshop.problem.job, field) for field in entrants]
        for place, standings in zip(due, ranked_by_cost(workshop, entrants, budgets, criterion), strict=True):
            names[place] = _winning_name(workshop, fields[place], standings)
        due, undecided = [], []
        for stretch in (stretch for stretch in stretches if len(stretch) > 2):
            cold, hot, middle = stretch[0], stretch[-1], len(stretch) // 2
            is_short = temperatures[hot] <= WIDEST_GAP * temperatures[cold]
            if is_short and names[cold] == names[hot] and all(names[cold] in fields[place] for place in stretch):
                names |= dict.fromkeys(stretch, names[cold])
            else:
                due.append(stretch[middle])
                undecided += [stretch[: middle + 1], stretch[middle:]]
        stretches = undecided
    return [field[names[place]] for place, field in enumerate(fields)]
