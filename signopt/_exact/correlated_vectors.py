"""The correlators by Lanczos, in a pass of their own that keeps all its vectors.

At equal times they are measured in exp(-H / 2T) |r>. A^+(tau) A(0) takes a second recursion, from A |r>.
"""

import hashlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from signopt._analysis.errors import bend_of
from signopt._correlations.correlators import Correlators, Section
from signopt._correlations.spectra import SectorTraces, on_one_scale
from signopt._estimate import PlusMinus
from signopt._exact.lanczos import SHORTER, Recipe, Ritz, lanczos_steps, random_vector, ritz_pairs, seed_of_vector
from signopt._exact.products import Operator, Sector
from signopt._frame.session import Session
from signopt._model.matrices import sector_sizes
from signopt._model.quantities import Result, mean_itself
from signopt._points import ResultPath
from signopt._samplers.protocol import Problem
from signopt._statistics.jackknife import Pool
from signopt._statistics.samples import estimator_from_samples, sample_columns
from signopt._tasks import Task, pulse

TOLERANCE = 1e-7  # of ln Z at half the temperature, where the norm of exp(-H / T) |r> converges
DOUBTFUL_CHANGE = 1e-4  # of that, over the last steps of a recursion that was cut short
OTHER_VECTORS = 12  # beside those of the first recursion; a complex one counts twice


@dataclass(frozen=True, eq=False)
class CorrelatorRecipe:
    recipe: Recipe
    correlators: Correlators
    temperatures: Sequence[float]


class Correlated(NamedTuple):
    """The results at one temperature."""

    results: dict[ResultPath, PlusMinus]
    has_converged: bool = True


def _recipe_for(problem: Problem) -> Recipe:
    coldest, steps = min(problem.job.run.temperatures), problem.job.exact.steps
    return Recipe(problem.model.spins, {0: problem.model.terms}, (), coldest / 2, TOLERANCE, steps)


def _sectors_of(problem: Problem) -> dict[float | None, float]:
    """Return the states that each S^z stands for. In an isotropic model, that is its negative too."""
    model = problem.model
    sizes = {place - sum(model.spins): size for place, size in enumerate(sector_sizes(model.spins).tolist())}
    if not model.symmetries.spin_z:
        return {None: sum(sizes.values())}
    is_mirrored = model.symmetries.isotropy
    return {m: size * (1 + (is_mirrored and m > 0)) for m, size in sizes.items() if m >= 0 or not is_mirrored}


def bytes_for_correlators(problem: Problem) -> float:
    if not problem.correlators:
        return 0
    sizes, recipe = sector_sizes(problem.model.spins), _recipe_for(problem)
    vectors = recipe.most_steps + OTHER_VECTORS + 2 * len(problem.job.run.temperatures)
    return vectors * (sizes.max() if problem.model.symmetries.spin_z else sizes.sum()) * np.dtype(recipe.dtype).itemsize


def correlated_results(session: Session, vectors: int) -> list[Correlated]:
    """Return them by temperature."""
    problem, run = session.problem, session.job.run
    if not (correlators := problem.correlators):
        return [Correlated({}) for _ in run.temperatures]
    plan, sectors = CorrelatorRecipe(_recipe_for(problem), correlators, run.temperatures), _sectors_of(problem)
    digest = hashlib.sha256(repr((run.temperatures, plan.recipe.most_steps)).encode()).hexdigest()[:12]
    tasks = {
        f"correlators {digest} {m} {number}": Task(traces_of, (m, seed_of_vector(run.seed, m, number)), plan=plan)
        for m, number in itertools.product(sectors, range(vectors))
    }
    with session.screen.progress("Correlations", sum(name in session.tasks for name in tasks), len(tasks)) as advance:
        rows = np.array(session.tasks.results(tasks, lambda task: advance(1)))
    session.tasks.save()
    changes, sizes = rows[..., -1].max(axis=0), np.repeat(list(sectors.values()), vectors)[:, None, None]
    sums = (sizes * on_one_scale(rows[..., :-1])).reshape(len(sectors), vectors, len(changes), -1).sum(axis=0)
    return [
        Correlated(_results_from(problem, correlators, temperature, sums[:, place]), changes[place] < DOUBTFUL_CHANGE)
        for place, temperature in enumerate(run.temperatures)
    ]


def _results_from(
    problem: Problem, correlators: Correlators, temperature: float, sums: np.ndarray
) -> dict[ResultPath, PlusMinus]:
    pool = Pool(sample_columns(correlators), np.insert(sums, 0, 1, axis=1), np.zeros(len(sums)))
    wanted = (result for result in problem.results if result.is_from_correlators)

    def estimate(result: Result) -> PlusMinus:
        estimator = estimator_from_samples(result, correlators, temperature)
        mean, error = pool.value(estimator), pool.error(estimator)
        if result.divisor:
            divisor = replace(result, quantities=[result.divisor], formula=mean_itself)
            error = np.hypot(error, mean * bend_of(pool, estimator_from_samples(divisor, correlators, temperature)))
        return PlusMinus.of(mean, error)

    return {result.path: estimate(result) for result in wanted}


@lru_cache(maxsize=1)  # a rank's next task mostly needs the same
def _operators(plan: CorrelatorRecipe, spin_z: float | None) -> tuple[Sector, dict[type, Operator], list[Operator]]:
    sector, recipe = Sector(plan.recipe.spins, spin_z), plan.recipe
    hamiltonians = {dtype: Operator(sector, recipe.hamiltonians[0], dtype) for dtype in {recipe.dtype, complex}}
    return sector, hamiltonians, [Operator(sector, terms, recipe.dtype) for terms in plan.correlators.pair_operators()]


def traces_of(plan: CorrelatorRecipe, spin_z: float | None, seed: np.random.SeedSequence) -> np.ndarray:
    """Return the rows of `SectorTraces` for one vector of norm 1, and in a last column what is left to converge."""
    (sector, hamiltonians, pairs), recipe = _operators(plan, spin_z), plan.recipe
    basis: np.ndarray = np.empty((recipe.most_steps, sector.size), recipe.dtype)
    steps = list[list[float]]()
    for vector, *step in lanczos_steps(
        hamiltonians[recipe.dtype], random_vector(seed, sector.size, recipe.dtype), recipe
    ):
        basis[len(steps)] = vector
        steps.append(step)
    basis, (energies, mixing) = basis[: len(steps)], ritz_pairs(np.array(steps))
    traces, changes = SectorTraces(plan.correlators, plan.temperatures, energies[0]), [_changes_of(steps, plan)]
    thermal = (traces.boltzmann(energies, 0.5) * mixing[0]) @ mixing.T @ basis
    populations = np.abs(thermal) ** 2
    traces.partition = populations.sum(axis=1)
    for (row, vector), (number, operator) in itertools.product(enumerate(thermal), enumerate(pairs)):
        operator.add_product(image := np.zeros_like(vector), vector)
        traces.sections[Section.PAIRS][row].flat[number] = np.vdot(vector, image).real
        pulse()
    for momentum, weights in enumerate(plan.correlators.waves.T):
        wave = sector.diagonal(weights if weights.imag.any() else weights.real)
        traces.set_equal_times(momentum, wave, populations * traces.boltzmann(energies[:1]))  # `lowest` may have fallen
        if plan.correlators.has_lags and (norm := np.linalg.norm(start := wave * basis[0])) > 1e-12:
            hamiltonian = hamiltonians[complex if np.iscomplexobj(start) else float]
            second_steps, overlaps = _second_recursion(hamiltonian, start / norm, wave, basis, recipe)
            after, second = ritz_pairs(np.array(second_steps))
            traces.set_lags(
                momentum, after, energies, norm * np.outer(second[0], mixing[0]) * (second.T @ overlaps @ mixing)
            )
            changes.append(_changes_of(second_steps, plan))
    return np.column_stack([traces.as_rows(), np.max(changes, axis=0)])


def _second_recursion(
    hamiltonian: Operator, start: np.ndarray, wave: np.ndarray, basis: np.ndarray, recipe: Recipe
) -> tuple[list, np.ndarray]:
    """Return its steps, and the real part of <w_j| A |v_i> between its vectors and those of the first."""
    steps, overlaps = [], []
    for vector, *step in lanczos_steps(hamiltonian, start, recipe):
        row = vector.conj() * wave
        overlaps.append((basis @ (row if np.iscomplexobj(basis) else row.real.copy())).real)
        steps.append(step)
    return steps, np.array(overlaps)


def _changes_of(steps: list, plan: CorrelatorRecipe) -> np.ndarray:
    """Return by temperature what the last steps of a recursion still changed, if it was cut short."""
    if len(steps) < plan.recipe.most_steps:
        return np.zeros(len(plan.temperatures))
    whole, shorter = Ritz.of(np.array(steps)), Ritz.of(np.array(steps[: int(SHORTER * len(steps))]))
    return np.abs([whole.log_partition(each / 2) - shorter.log_partition(each / 2) for each in plan.temperatures])
