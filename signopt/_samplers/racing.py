"""Ranks set-ups by their cost, the work for a given error of E. Short runs go on until the order is clear."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from signopt._job.schema import Job
from signopt._samplers.chain import short_run
from signopt._samplers.protocol import WORK_PER_SECOND, Setup, Workshop
from signopt._statistics.jackknife import Pool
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


class Standing(NamedTuple):
    setup: Setup
    sign: float
    sign_error: float
    cost: float  # if the sign is not resolved, this is about the least that it could be
    spread: float  # the error of its logarithm
    work: float = 0  # that its trials took

    @property
    def is_resolved(self) -> bool:
        return self.sign > 3 * self.sign_error

    def may_matter_beside(self, leader: "Standing") -> bool:
        """Whether it could still turn out clearly cheaper."""
        return self.cost * NO_MATTER < leader.cost * math.exp(min(30, 2 * math.hypot(self.spread, leader.spread)))


def job_work(job: Job, setup: Setup) -> float:
    return job.run.sweeps_or(setup.default_sweeps) * setup.work_per_sweep


def _first_sweeps(setup: Setup, work_per_sweep: float) -> int:
    return int(np.clip(FIRST_HEAT_WORK / work_per_sweep, 5 * setup.settling_sweeps, MOST_FIRST_SWEEPS))


def first_heat_work(setup: Setup, work_per_operator: float | None = None) -> float:
    work_per_sweep = setup.work_per_sweep * (work_per_operator or setup.work_per_operator) / setup.work_per_operator
    return work_per_sweep * (_first_sweeps(setup, work_per_sweep) + setup.settling_sweeps)


def heat(setup: Setup, seed: np.random.SeedSequence, sweeps: int) -> np.ndarray:
    """Bins of the sweeps, s, s e and the work."""
    count = max(min(32, sweeps // SHORTEST_BIN), sweeps // USUAL_BIN)
    pool = Pool.of([short_run(setup, seed, sweeps).bins]).regrouped(count)
    return pool.sums[:, [pool.columns.index(column) for column in ("sweeps", "s", "s_e", "work")]]


def _heat_tasks(seed: int, setup: Setup, number: int) -> dict[str, Task]:
    sweeps = _first_sweeps(setup, setup.work_per_sweep) << number
    chains = max(1, min(round(sweeps * setup.work_per_sweep / CHAIN_WORK), sweeps // (20 * setup.settling_sweeps)))
    names = [f"heat {setup.signature} {setup.temperature!r} {number} {chain}" for chain in range(chains)]
    return {name: Task(heat, (setup, seed_sequence(seed, name), sweeps // chains)) for name in names}


def _head_starts(field: Sequence[Setup]) -> dict[Setup, int]:
    """The heats that each skips, so that its own are long enough."""
    least = LEAST_SHARE * max(map(first_heat_work, field))
    return {setup: max(0, round(math.log2(least / first_heat_work(setup)))) for setup in field}


def _standings(bins: Mapping[Setup, np.ndarray], sign_power: float) -> list[Standing]:
    """The cheapest first. All estimate the same energy, so each one's scatter is taken about their common mean."""
    totals = {setup: own.sum(axis=0) for setup, own in bins.items()}
    surest = max(totals.values(), key=lambda total: total[1] * abs(total[1]) / total[0])
    energy, standings = surest[2] / (surest[1] or 1), []
    for setup, (sweeps, sign_sum, _, work) in totals.items():
        lengths, signs, energies, _ = bins[setup].T
        sign = sign_sum / sweeps
        error = float(np.linalg.norm(signs - sign * lengths) / sweeps)
        squares = (energies - energy * signs) ** 2
        # A pair of operators that never came up could have done so once.
        variance = (squares.sum() + setup.event_sizes()["s_e"] ** 2) / sweeps
        believed = max(math.hypot(max(sign, 0), error), 1e-12)
        is_trusted = max(sign, 0) >= setup.lowest_trusted_sign
        cost = variance * work / sweeps / believed ** (2 * sign_power) if is_trusted else math.inf
        # The relative error of a variance: that of Gaussian bins, or more if a few bins make most of it.
        noise = max(math.sqrt(2 * (lengths**2).sum()) / sweeps, float(np.linalg.norm(squares) / (squares.sum() or 1)))
        standings.append(Standing(setup, sign, error, cost, math.hypot(noise, 2 * sign_power * error / believed), work))
    return sorted(standings, key=lambda standing: standing.cost)


def race(
    workshop: Workshop,
    fields: Sequence[Sequence[Setup]],
    budgets: Sequence[float],
    sign_power: float = 1,
    halves: bool = False,
    fewest_heats: int = 1,
) -> list[list[Standing]]:
    """Several races side by side, each at one temperature and within its work. The winner comes first.

    With `halves`, at most half of a field goes on after each heat. With `sign_power`, the sign counts as that power.
    """
    seed = workshop.problem.job.run.seed
    bins = [{setup: np.zeros((0, 4)) for setup in field} for field in fields]
    running, left, results = [list(field) for field in fields], list(budgets), [list[Standing]() for _ in fields]
    skipped = {setup: heats for field in fields for setup, heats in _head_starts(field).items()}

    def work_of(setups: Sequence[Setup], number: int) -> float:
        return sum(first_heat_work(setup) * 2 ** (number + skipped[setup]) for setup in setups)

    for number in range(MOST_HEATS):
        tasks = {setup: _heat_tasks(seed, setup, number + skipped[setup]) for own in running for setup in own}
        everything = {name: task for own in tasks.values() for name, task in own.items()}
        found = dict(zip(everything, workshop.run(everything), strict=True))
        for place, field in enumerate(running):
            if not field:
                continue
            for setup in field:
                bins[place][setup] = np.vstack([bins[place][setup], *(found[name] for name in tasks[setup])])
            standings = _standings(bins[place], sign_power)
            leader, *others = [standing for standing in standings if standing.setup in field]
            results[place] = [leader, *(standing for standing in standings if standing is not leader)]
            close = [other.setup for other in others if other.may_matter_beside(leader)]
            close = close[: max(1, len(others) // 2)] if halves else close
            left[place] -= work_of(field, number)
            is_affordable = work_of([leader.setup, *close], number + 1) <= left[place]
            running[place] = [leader.setup, *close] if close and is_affordable else []
            running[place] = field if number + 1 < fewest_heats else running[place]
    return results


def telling_temperature(
    workshop: Workshop,
    scouts_at: Callable[[float], Sequence[Setup]],
    temperature: float,
    lowest_sign: float,
    heats: int = 1,
) -> float:
    """From this one up, the first where a scout has that sign. Every sign is 1 when it is hot enough."""
    while True:
        standings = race(workshop, [scouts_at(temperature)], [0], fewest_heats=heats)[0]
        if any(standing.sign > max(lowest_sign, 2 * standing.sign_error) for standing in standings):
            return temperature
        temperature *= 1.25


def _budget(job: Job, field: Sequence[Setup]) -> float:
    work = min(job_work(job, setup) for setup in field)
    return max(SHARE_OF_POINT * work, min(work, AMPLE_WORK))


def _winning_name(workshop: Workshop, field: Mapping[str, Setup], standings: Sequence[Standing]) -> str:
    """Signs that are lost in their errors favour whoever sweeps fastest. Then the best sign wins, where one shows."""
    names, leader = {setup: name for name, setup in field.items()}, standings[0]
    usable = [standing.setup for standing in standings if standing.cost < math.inf]
    if leader.is_resolved or not usable or not all(setup.at(setup.temperature) for setup in usable):
        return names[leader.setup]

    def at(temperature: float) -> list[Setup]:
        return [setup.at(temperature) or setup for setup in usable]

    warmer = at(telling_temperature(workshop, at, leader.setup.temperature, CLEAR_SIGN))
    best = max(race(workshop, [warmer], [0])[0], key=lambda standing: standing.sign - 2 * standing.sign_error)
    return names[usable[warmer.index(best.setup)]]


def winners(workshop: Workshop, fields: Sequence[Mapping[str, Setup]]) -> list[Setup]:
    """One for each field, which has one temperature. Set-ups of one name are alike at all temperatures.

    Where two close temperatures have the same winner, those between them need no race.
    """
    temperatures = [next(iter(field.values())).temperature for field in fields]
    names = {place: next(iter(field)) for place, field in enumerate(fields) if len(field) == 1}
    contested = sorted(set(range(len(fields))) - set(names), key=temperatures.__getitem__)
    due, stretches = sorted({*contested[:1], *contested[-1:]}), [contested]
    while due:
        entrants = [list(fields[place].values()) for place in due]
        budgets = [_budget(workshop.problem.job, own) for own in entrants]
        for place, standings in zip(due, race(workshop, entrants, budgets), strict=True):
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
