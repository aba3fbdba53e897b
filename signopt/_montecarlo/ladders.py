"""Decides which points get parallel tempering, and at which temperatures."""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import cast

import numpy as np
import scipy  # which loads a subpackage only when it is used

from signopt._analysis.agreement import chance_of_differences
from signopt._errors import InputError
from signopt._job.schema import RunSection
from signopt._samplers.chain import short_run
from signopt._samplers.pilots import PILOT_OPERATORS, run_on_each
from signopt._samplers.protocol import CHAIN_STARTS, Setup, Start, TemperableKernel, Workshop
from signopt._samplers.tempering import Ladder, Tempered, round_cost
from signopt._statistics.jackknife import Pool
from signopt._statistics.seeds import seed_sequence
from signopt._tasks import Task, pulse

FALSE_ALARM = 1e-3  # the chance that chains which mix well seem not to
FREEZING = 1 / 6  # of the hottest temperature. Below it, a rare phase may outlast what a short chain can see.
STEP = 1.2  # between neighbouring copies, in standard deviations of the logarithm of the weight
MOST_COPIES = 200
WANTED_TRIPS, MOST_ROUNDS_PER_SWEEP = 300, 8
# What tempering may add by default, in operators visited: this many times the point's own, or else this many.
DEAREST_FACTOR, AFFORDABLE_OPERATORS = 3, 2e8


def with_tempering(workshop: Workshop, setups: Sequence[Setup]) -> list[Setup]:
    run = workshop.problem.job.run
    melting = workshop.problem.model.typical_coupling
    if run.tempering is True:
        if unable := [setup.sampler for setup in setups if not setup.at(melting)]:
            raise InputError(f"run.tempering: the {unable[0]} sampler cannot be tempered")
        wanting = list(setups)
    else:
        cold = [setup for setup in setups if run.tempering and _is_cold(workshop, setup) and setup.at(melting)]
        hopeful = [setup for setup in cold if _is_affordable(setup, _guessed_ladder(setup, melting), run)]
        wanting = [setup for setup in hopeful if setup.may_freeze and setup.temperature < FREEZING * melting]
        doubtful = [setup for setup in hopeful if setup not in wanting]
        wanting += _whose_starts_disagree(workshop, doubtful)
    tasks = {}
    for setup in wanting:
        name, hottest = f"ladder {setup.signature} {setup.temperature!r}", max(melting, 2 * setup.temperature)
        tasks[name] = Task(hotter_temperatures, (setup, seed_sequence(run.seed, name), hottest))
    found = dict(zip(wanting, workshop.run(tasks), strict=True))
    return [_tempered(setup, tuple(found[setup].tolist()), run) if setup in found else setup for setup in setups]


def frozen_unseen(workshop: Workshop, setups: Sequence[Setup]) -> list[Setup]:
    """Return those whose chains would freeze, if the job has too few chains to notice that by itself."""
    if (workshop.problem.job.run.chains or len(CHAIN_STARTS)) >= len(CHAIN_STARTS):
        return []
    cold = [setup for setup in setups if _is_cold(workshop, setup) and not isinstance(setup, Tempered)]
    return _whose_starts_disagree(workshop, [setup for setup in cold if not setup.is_exact])


def _is_cold(workshop: Workshop, setup: Setup) -> bool:
    return setup.temperature < workshop.problem.model.typical_coupling / 2


def _whose_starts_disagree(workshop: Workshop, setups: Sequence[Setup]) -> list[Setup]:
    chances = run_on_each(workshop, chance_of_mixing, setups)
    return [setup for setup, chance in zip(setups, chances, strict=True) if chance[0] < FALSE_ALARM]


def chance_of_mixing(setup: Setup, seed: np.random.SeedSequence) -> np.ndarray:
    """Run short chains from unlike starts. Return the chance that they would differ so much if they mixed."""
    starts, sweeps = [*CHAIN_STARTS, Start.QUENCHED], setup.sweeps_for(PILOT_OPERATORS / 4, fewest=600, most=2400)
    chains = [
        short_run(setup, stream, sweeps, start) for stream, start in zip(seed.spawn(len(starts)), starts, strict=True)
    ]
    pool = Pool.of([chain.bins for chain in chains]).regrouped(6)
    # Plain means of the sampled ensemble, which need no resolved sign.
    columns = [column for column in pool.columns if column in ("s", "operators") or column.startswith("s_")]
    chances = [chance_of_differences(pool, pool.chain_of, itemgetter(column)) for column in columns]
    return np.array([min(chances) * len(chances)])


def hotter_temperatures(setup: Setup, seed: np.random.SeedSequence, hottest: float) -> np.ndarray:
    """Space the copies equally, by how much the weights of typical configurations change with ln T."""
    span = math.log(hottest / setup.temperature)
    logs = np.linspace(0, span, 2 + math.ceil(1.5 * span))
    slopes = [_spread_of_slope(setup, setup.temperature * math.exp(log), *seed.spawn(1)) for log in logs]
    # A step is at most a factor of two.
    distances = scipy.integrate.cumulative_trapezoid(np.maximum(slopes, STEP / math.log(2)), logs, initial=0)
    copies = math.ceil(distances[-1] / STEP)
    wanted = np.linspace(0, distances[-1], copies + 1)[1 : MOST_COPIES + 1]
    return setup.temperature * np.exp(np.interp(wanted, distances, logs))


def _spread_of_slope(setup: Setup, temperature: float, seed: np.random.SeedSequence) -> float:
    kernel, nudge, slopes = cast(Setup, setup.at(temperature)).new_kernel(seed, Start.COOLED), 0.01, []
    kernel.thermalize(0, 150, 150)
    for _ in range(150):
        cast(TemperableKernel, kernel).advance(1)
        slopes.append(cast(TemperableKernel, kernel).log_weight_at(temperature * math.exp(nudge)) / nudge)
        pulse()
    return float(np.std(slopes))


def _guessed_ladder(setup: Setup, hottest: float) -> Ladder:
    """For n operators the spread is about sqrt(n), so the copies are evenly spaced in sqrt(n)."""
    hottest_root = math.sqrt(setup.temperature / hottest)
    copies = math.ceil(2 * math.sqrt(setup.expected_operators) * (1 - hottest_root) / STEP)
    return Ladder(tuple(setup.temperature / np.linspace(1, hottest_root, copies + 1)[1:] ** 2), 1)


def _budget(setup: Setup, run: RunSection) -> float:
    """Return what tempering may cost, in sweeps of the cold copy."""
    return max(DEAREST_FACTOR * run.sweeps_or(setup.default_sweeps), setup.sweeps_for(AFFORDABLE_OPERATORS, 0, 10**9))


def _is_affordable(setup: Setup, ladder: Ladder, run: RunSection) -> bool:
    settling = len(CHAIN_STARTS) * ladder.settling_rounds * round_cost(setup, ladder.hotter)
    return len(ladder.hotter) <= MOST_COPIES and settling <= _budget(setup, run)


def _tempered(setup: Setup, hotter: tuple[float, ...], run: RunSection) -> Tempered:
    """The copies cost about as much as the cold chain; more in a run that would otherwise have few round trips."""
    cost, sweeps = round_cost(setup, hotter), run.sweeps_or(setup.default_sweeps)
    wanted_rounds = min(WANTED_TRIPS * Ladder(hotter, 1).rounds_per_trip, _budget(setup, run) / cost)
    return Tempered(setup, Ladder(hotter, max(min(1, 1 / cost), min(wanted_rounds / sweeps, MOST_ROUNDS_PER_SWEEP))))
