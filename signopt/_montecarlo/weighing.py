"""The race between samplers, for a job that wants more than the energy: its cost is that of the job's own results."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from signopt._estimate import PlusMinus
from signopt._montecarlo.curve_results import DIRECT_HEAT, ENERGY, ENTROPY, HEAT
from signopt._montecarlo.targets import misses_of
from signopt._points import Point, ResultPath
from signopt._samplers.cost_race import ByCost, basic_columns, heat_pool
from signopt._samplers.protocol import Problem, Setup, Workshop
from signopt._samplers.racing import Entrant
from signopt._statistics.jackknife import Pool
from signopt._statistics.resolution import ERRORS_TO_DIVIDE
from signopt._statistics.sums import sign
from signopt._tasks import Task

HEAT_FROM_ENERGIES = 3  # the error of a C from the curve, in errors of E / T, on a usual grid
LONG_RUN = 1e-3  # its errors over a heat's. Only their ratios matter, but a share of a mean needs them small.


def weighed_paths(problem: Problem) -> list[ResultPath]:
    """Return the results beside E that count. What comes from the curve is about as precise as E is."""
    run = problem.job.run
    paths = [result.path for result in problem.results if result.quantities and not result.is_unsigned]
    paths += [HEAT] * (run.specific_heat == "direct")
    return [path for path in [*paths, DIRECT_HEAT, ("sign",)] if path[0] in run.precision] if run.precision else paths


def observing(workshop: Workshop, setups: Sequence[Setup]) -> list[Setup]:
    """Return the set-ups as they would run for good, sampler by sampler."""
    groups = {sampler: [each for each in setups if each.sampler == sampler.name] for sampler in workshop.samplers}
    return [ready for sampler, group in groups.items() if group for ready in sampler.observing(workshop, group)]


def whole_bins(setup: Setup, seed: np.random.SeedSequence, sweeps: int) -> np.ndarray:
    return heat_pool(setup, seed, sweeps).sums


@dataclass(eq=False)
class ByResults(ByCost):
    """With a precision, the result that misses it most sets the cost. Otherwise, the geometric mean of all does."""

    workshop: Workshop = field(kw_only=True)

    def __post_init__(self) -> None:
        self._observing = {setup: observing(self.workshop, [setup])[0] for setup in self.setups}
        super().__post_init__()

    def runner(self, setup: Setup) -> Setup:
        return self._observing[setup]

    def heat_tasks(self, entrant: Entrant, heat: int) -> dict[str, Task]:
        tasks = super().heat_tasks(entrant, heat)
        return {f"whole {name}": Task(whole_bins, task.arguments) for name, task in tasks.items()}

    def bins_of(self, entrant: Entrant) -> np.ndarray:
        return basic_columns(self._pool_of(entrant))

    def _pool_of(self, entrant: Entrant) -> Pool:
        sums = np.vstack(entrant.heats)
        return Pool(self.runner(entrant.setup).columns, sums, np.zeros(len(sums), int))

    def rate(self) -> None:
        """Where a sign is not resolved, no error is known. It then counts as the surest entrant's do, against E's."""
        super().rate()
        if not (resolved := [each for each in self.entrants if each.least_sign(ERRORS_TO_DIVIDE) > 0]):
            return
        surest = max(resolved, key=lambda each: each.sign / (each.sign_error or 1e-12))
        results = {entrant: self._results_of(entrant) for entrant in resolved}
        for entrant in self.entrants:
            entrant.cost *= self._over_the_energys(results.get(entrant, results[surest]), results[surest])

    def _results_of(self, entrant: Entrant) -> dict[ResultPath, PlusMinus]:
        """One excitation that never came up could have done so once, so no error is 0."""
        problem, setup, pool = self.workshop.problem, self.runner(entrant.setup), self._pool_of(entrant)
        estimators = setup.estimators(problem) | {("sign",): sign}
        estimators[DIRECT_HEAT], spins = estimators[HEAT], len(problem.model.spins)
        events = {each.path: each.slope(setup.temperature) * each.step for each in problem.results if each.quantities}
        events |= {ENERGY: setup.temperature / spins}
        return {
            path: PlusMinus(
                pool.value(estimators[path]),
                math.hypot(pool.error(estimators[path]), events.get(path, 1 / spins) / pool.sweeps),
            )
            for path in [ENERGY, HEAT, *weighed_paths(problem)]
            if path in estimators
        }

    def _over_the_energys(self, results: dict[ResultPath, PlusMinus], surest: dict[ResultPath, PlusMinus]) -> float:
        """Return the variance that counts, over that of E. Shares are taken of the surest entrant's means."""
        job, temperature = self.workshop.problem.job, self.setups[0].temperature
        errors = {path: error or 0 for path, (_, error) in results.items()}
        if not job.run.precision:
            logs = defaultdict(list)
            for path in {ENERGY, *weighed_paths(self.workshop.problem)} & errors.keys():
                logs[path[0]].append(2 * math.log((errors[path] or errors[ENERGY]) / errors[ENERGY]))
            return math.exp(math.fsum(math.fsum(group) / len(group) for group in logs.values()) / len(logs))
        if job.run.specific_heat == "auto":
            errors[HEAT] = min(errors[HEAT], HEAT_FROM_ENERGIES * errors[ENERGY] / temperature)
        expected = {path: PlusMinus(surest.get(path, results[path]).mean, LONG_RUN * errors[path]) for path in errors}
        expected[ENTROPY] = PlusMinus(
            self.workshop.problem.model.largest_entropy, LONG_RUN * errors[ENERGY] / temperature
        )
        worst = max(misses_of(Point(temperature, {}, None, "", expected), job).values(), default=0)
        return (worst / errors[ENERGY]) ** 2 or 1


def criterion_for(workshop: Workshop) -> Callable[..., ByCost]:
    return partial(ByResults, workshop=workshop) if weighed_paths(workshop.problem) else ByCost
