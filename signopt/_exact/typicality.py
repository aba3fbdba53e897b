"""Finite-temperature Lanczos (Jaklic and Prelovsek): the trace over a sector is its size times <r| . |r>, on average.

One sample is a random vector in every sector. Errors come from the jackknife over the samples.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from signopt._analysis.errors import widening_for_skew
from signopt._errors import InputError
from signopt._estimate import PlusMinus
from signopt._exact.correlated_vectors import Correlated, bytes_for_correlators, correlated_results
from signopt._exact.lanczos import SHORTER, Recipe, Ritz, recursion, seed_of_vector
from signopt._exact.nearby_fields import NearbyFields
from signopt._exact.wishes import has_free_response, needs_response, results_beside_the_moment
from signopt._frame.results import empty_point
from signopt._frame.session import Session
from signopt._job.hamiltonian import zero_field_model
from signopt._model.matrices import sector_sizes
from signopt._model.quantities import quantities_of
from signopt._parallel.places import usable_memory
from signopt._points import Point, ResultPath
from signopt._samplers.protocol import Problem
from signopt._statistics.jackknife import Means, Pool
from signopt._tasks import Task

FEWEST_VECTORS, MOST_VECTORS, STATES_OF_ALL_VECTORS = 24, 200, 1e8
FEWEST_DECIDING_VECTORS = 12
TOLERANCE, RESPONSE_TOLERANCE = 1e-7, 1e-11  # of ln Z; a second difference needs more
MOST_SPINS, RANK_BYTES = 200, 150e6


class Part(NamedTuple):
    spin_z: float | None
    size: float
    variant: int = 0  # of the Hamiltonian


class Typicality:
    def __init__(self, problem: Problem) -> None:
        self._job, self._model, self._results = problem.job, problem.model, results_beside_the_moment(problem)
        model, coldest = problem.model, min(problem.job.run.temperatures)
        self._quantities = [quantity for quantity in quantities_of(self._results) if not quantity.is_unsigned]
        bare = zero_field_model(problem.job.model) if model.conserves_moment() else model
        self._is_mirrored = model.conserves_moment() and bare.serves_every_field()  # then S^z < 0 needs no work
        hamiltonians = {0: (bare if self._is_mirrored else model).terms}
        self._nearby = NearbyFields(model, problem.job.run.temperatures) if needs_response(problem) else None
        hamiltonians |= self._nearby.hamiltonians() if self._nearby else {}
        tolerance = RESPONSE_TOLERANCE if len(hamiltonians) > 1 else TOLERANCE
        # exp(-H / T) |r> has converged when the norm of that vector has.
        converging = coldest / 2 if self._quantities else coldest
        self.recipe = Recipe(model.spins, hamiltonians, self._quantities, converging, tolerance, self._job.exact.steps)
        self.parts = self._parts()
        states = sum(part.size for part in self.parts)
        usual = int(np.clip(STATES_OF_ALL_VECTORS / states, FEWEST_VECTORS, MOST_VECTORS))
        self.vectors = self._job.exact.vectors or usual

    def _parts(self) -> list[Part]:
        sizes = sector_sizes(self._model.spins).tolist()
        if self._nearby or not self._model.symmetries.spin_z:
            return [Part(None, sum(sizes), variant) for variant in self.recipe.hamiltonians]
        parts = [Part(place - sum(self._model.spins), size) for place, size in enumerate(sizes)]
        return sorted(parts[len(parts) // 2 * self._is_mirrored :], key=lambda part: -part.size)

    @property
    def bytes_of_a_rank(self) -> float:
        vectors = 2.2 + len(self._quantities) + 3 * any(quantity.squares for quantity in self._quantities)
        return RANK_BYTES + vectors * self.parts[0].size * np.dtype(self.recipe.dtype).itemsize

    def points(self, session: Session) -> list[Point]:
        recipe, seed, tasks, sizes = self.recipe, self._job.run.seed, {}, {}
        for part, number in itertools.product(self.parts, range(self.vectors)):
            name = f"lanczos {recipe.temperature!r} {recipe.most_steps} {part.spin_z} {part.variant} {number}"
            own_seed = seed_of_vector(seed, part.spin_z, number)  # the same in every nearby field
            tasks[name] = Task(recursion, (part.spin_z, part.variant, own_seed), plan=recipe)
            sizes[tasks[name]] = part.size
        done = sum(sizes[task] for name, task in tasks.items() if name in session.tasks)
        with session.screen.progress(f"Lanczos, {self.vectors} vectors", done, sum(sizes.values())) as advance:
            recursions = session.tasks.results(tasks, lambda task: advance(sizes[task]))
        session.tasks.save()
        whole = list(map(Ritz.of, recursions))
        was_cut = [len(steps) == recipe.most_steps for steps in recursions]
        shorter = [
            Ritz.of(steps[: int(SHORTER * len(steps))]) if cut else ritz
            for steps, cut, ritz in zip(recursions, was_cut, whole, strict=True)
        ]
        tables = [self._table_of(whole), *([self._table_of(shorter)] if any(was_cut) else [])]
        details = {"method": "lanczos", "vectors": self.vectors, "steps": max(map(len, recursions))}
        by_temperature = zip(self._job.run.temperatures, correlated_results(session, self.vectors), strict=True)
        points = [self._point(session, temperature, tables, correlated) for temperature, correlated in by_temperature]
        return [replace(point, details=details) for point in points]

    def _table_of(self, spectra: Sequence[Ritz]) -> np.ndarray:
        """Return a column for each Ritz value: its sample, variant, energy, moment, weight, and overlaps."""
        columns, scale = [], self._model.moment_along_z or 0
        for (part, number), ritz in zip(itertools.product(self.parts, range(self.vectors)), spectra, strict=True):
            overlaps = ritz.overlaps if not part.variant else np.zeros((len(self._quantities), len(ritz.energies)))
            for sign in (1, -1) if self._is_mirrored and part.spin_z else (1,):
                moment = sign * scale * (part.spin_z or 0)
                energies = ritz.energies - self._is_mirrored * self._job.model.field * moment
                rows = number, part.variant, energies, moment, part.size * ritz.weights, *(part.size * overlaps)
                columns.append(np.array(np.broadcast_arrays(*rows)))
        return np.hstack(columns)

    def _pool_of(self, table: np.ndarray, temperature: float) -> tuple[Pool, float]:
        """Return each sample's sums, with energies from the lowest, which is returned too."""
        nearby = self._nearby.band_of(temperature).variants if self._nearby else range(0)
        samples, variants, energies, moments, weights, *overlaps = table[:, np.isin(table[1], [0, *nearby])]
        lowest = float(energies[weights > 1e-20].min())
        above = np.maximum(energies - lowest, -500 * temperature)
        factors, plain = np.exp(-above / temperature), weights * (variants == 0)
        terms = {"z": plain, "e": plain * above, "e2": plain * above**2, "m": plain * moments, "m2": plain * moments**2}
        terms |= {f"z{number}": weights * (variants == number) for number in nearby}
        terms |= {quantity.column: row for quantity, row in zip(self._quantities, overlaps, strict=True)}
        sums = [np.bincount(samples.astype(int), factors * row) for row in terms.values()]
        rows = np.column_stack([np.ones(self.vectors), *sums])
        return Pool(("vectors", *terms), rows, np.zeros(self.vectors)), lowest

    def _results_from(self, means: Means, temperature: float, lowest: float) -> dict[ResultPath, np.ndarray]:
        mean = {name: value / means["z"] for name, value in means.items()}
        totals = {"energy": mean["e"] + lowest, "specific_heat": (mean["e2"] - mean["e"] ** 2) / temperature**2}
        totals["entropy"] = np.log(means["z"]) + mean["e"] / temperature
        if has_free_response(self._model):
            moment = mean["m"] * (not self._model.symmetries.flip)
            totals |= {"magnetization": moment, "susceptibility": (mean["m2"] - moment**2) / temperature}
        elif self._nearby:
            variants = self._nearby.band_of(temperature).variants
            totals |= self._nearby.response(temperature, [mean[f"z{number}"] for number in variants])
        results: dict[ResultPath, np.ndarray] = {
            (name,): total / len(self._model.spins) for name, total in totals.items()
        }
        for result in self._results:
            values = (mean.get(quantity.column, np.nan) for quantity in result.quantities)
            results[result.path] = result.formula(temperature, *values)
        return results

    def _point(
        self, session: Session, temperature: float, tables: Sequence[np.ndarray], correlated: Correlated
    ) -> Point:
        point = empty_point(session, temperature, None, "exact")
        (pool, lowest), *shorter = (self._pool_of(table, temperature) for table in tables)
        values = self._results_from(pool.means(), temperature, lowest)

        def estimator(path: ResultPath) -> Callable[[Means], np.ndarray]:
            return lambda means: self._results_from(means, temperature, lowest)[path]

        point.results = {
            path: PlusMinus.of(float(value), pool.error(estimator(path))) for path, value in values.items()
        } | correlated.results
        widening = widening_for_skew(*point.results["specific_heat",])
        widened = {path: PlusMinus(mean, error and error * widening) for path, (mean, error) in point.results.items()}
        point.results = {("sign",): PlusMinus()} | widened
        if self._nearby:
            for name, bias in self._nearby.biases(temperature, float(values["susceptibility",])).items():
                point.results[name,] = point.results[name,].widened_by(bias)
        shares = pool.sums[:, 1] / pool.sums[:, 1].sum()
        if (deciding := 1 / (shares @ shares)) < FEWEST_DECIDING_VECTORS:
            wanted = round(2 * self.vectors * FEWEST_DECIDING_VECTORS / deciding)
            finding = f"{deciding:.0f} of the {self.vectors} random vectors decide the results"
            point.doubt(f"{finding}: set exact.vectors = {wanted} or more", *values, *correlated.results)
        steps = self.recipe.most_steps
        unconverged = f"{steps} Lanczos steps have not converged: set exact.steps = {2 * steps}"
        moving = [] if correlated.has_converged else list(correlated.results)
        for other, its_lowest in shorter:
            earlier = self._results_from(other.means(), temperature, its_lowest)
            bounds = {path: (point.results[path].error or 0) / 3 + 1e-9 * abs(values[path]) for path in values}
            moving += [path for path in values if abs(values[path] - earlier[path]) > bounds[path]]
        if moving:
            point.doubt(unconverged, *moving)
        return point


def check_memory(problem: Problem, ranks: int) -> None:
    """Refuse a model whose Lanczos vectors do not fit the memory of so many ranks on one node."""
    if (spins := len(problem.model.spins)) > MOST_SPINS:
        digits = np.log10(2 * np.array(problem.model.spins) + 1).sum()
        raise InputError(f"{spins} spins are too many to diagonalize: a vector would need about 1e{digits - 9:.0f} GB")
    method, memory = Typicality(problem), usable_memory(ranks)
    if ranks * method.bytes_of_a_rank > 0.9 * memory or method.parts[0].size >= 2**31:
        raise InputError(
            f"{spins} spins are too many to diagonalize: with {method.parts[0].size:.3g} states in a sector, each of "
            f"the {ranks} rank(s) of this node would need {method.bytes_of_a_rank / 1e9:.3g} GB, and it allows "
            f"{memory / 1e9:.3g} GB in all. A sector may have 2e9 states at most"
        )
    if ranks * (needed := RANK_BYTES + bytes_for_correlators(problem)) > 0.9 * memory:
        raise InputError(
            f"run.observables: for correlations, Lanczos keeps all its {problem.job.exact.steps} vectors. Each of the "
            f"{ranks} rank(s) of this node would need {needed / 1e9:.3g} GB, and it allows {memory / 1e9:.3g} GB in "
            "all; take fewer ranks, or lower exact.steps"
        )
