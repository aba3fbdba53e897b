"""All levels of a small model, and the exact sign of its basis."""

import math
from dataclasses import replace

from signopt._correlations.correlators import CorrelatorMeans
from signopt._correlations.spectra import exact_vectors
from signopt._errors import InputError
from signopt._estimate import PlusMinus
from signopt._exact.unsigned import unsigned_spectrum
from signopt._exact.wishes import OF_THE_MOMENT, has_free_response, needs_response, results_beside_the_moment
from signopt._frame.axes import MOST_STATES_FOR_THE_SIGN
from signopt._frame.results import empty_point
from signopt._frame.session import Session
from signopt._job.hamiltonian import zero_field_model
from signopt._model.matrices import sector_sizes
from signopt._model.operators import dimension_of
from signopt._model.quantities import Result, quantities_of
from signopt._model.spectrum import PROPERTIES, Spectrum, conserving_levels, general_spectrum
from signopt._observables import results_for
from signopt._parallel.places import usable_memory
from signopt._points import Point, ResultPath
from signopt._samplers.plain.sampler import PlainSampler
from signopt._samplers.protocol import Problem

SAMPLER = PlainSampler()  # whose sign is computed
LARGEST_SECTOR = 6500  # 15 spins 1/2


def largest_sector(problem: Problem) -> float:
    """Return the states in the largest sector, or a lower bound if that is huge."""
    sizes = sector_sizes(problem.model.spins[:40])
    return sizes.max() if problem.model.symmetries.spin_z and not needs_response(problem) else sizes.sum()


def check_full_memory(problem: Problem) -> None:
    """Rank 0 alone does the work. It holds the largest sector several times over, if eigenvectors are needed."""
    model, states = problem.model, largest_sector(problem)
    is_complex = any(term.matrix.imag.any() for term, _ in model.distinct_terms())
    copies = 6 if needs_response(problem) or problem.correlators else 4 if results_beside_the_moment(problem) else 1.2
    if (needed := copies * 8 * (1 + is_complex) * states**2) > 0.9 * (memory := usable_memory()):
        raise InputError(
            f"exact.method: {states:.0f} states in a sector need about {needed / 1e9:.2g} GB, and this process may use "
            f'{memory / 1e9:.2g} GB; set exact.method = "lanczos"'
        )


def _spectrum_for(problem: Problem) -> tuple[Spectrum, list[Result]]:
    """Diagonalize in the smallest sectors that the job allows. Return the results that need the spectrum's `values`."""
    job, model, results = problem.job, problem.model, results_beside_the_moment(problem)
    if not results and model.conserves_moment() and (bare := zero_field_model(job.model)).serves_every_field():
        return Spectrum.in_a_field(conserving_levels(bare), bare.moment_along_z or 0, job.model.field), []
    if has_free_response(model):
        observables = sorted({*job.run.observables, *OF_THE_MOMENT})
        results = results_for(model, job.run.model_copy(update={"observables": observables}))
        results = [result for result in results if not result.is_from_correlators]
    signed = [quantity for quantity in quantities_of(results) if not quantity.is_unsigned]
    return general_spectrum(model, signed, needs_response(problem)), results


def full_points(session: Session) -> list[Point]:
    """The magnetization and the susceptibility come free where the moment is conserved."""
    model, session.samplers = session.model, [SAMPLER]
    has_a_sign = dimension_of(model.spins) <= MOST_STATES_FOR_THE_SIGN and not SAMPLER.objection(session.problem)
    basis = SAMPLER.bases(session).plain if has_a_sign else None
    session.tasks.discard()
    with session.farm.watch.ending_on_signals():
        spectrum, results = _spectrum_for(session.problem)
        unsigned = [quantity for quantity in quantities_of(results) if quantity.is_unsigned]
        signless = unsigned_spectrum(model, basis, unsigned) if basis else None
        correlated = _from_correlators(session.problem)
    points, has_response = [], has_free_response(model) or needs_response(session.problem)
    for place, temperature in enumerate(session.job.run.temperatures):
        values = spectrum.means(temperature) + (signless.means(temperature) if signless else [math.nan] * len(unsigned))
        means = {quantity.column: value for quantity, value in zip(quantities_of(results), values, strict=True)}
        log_sign = spectrum.log_partition(temperature) - signless.log_partition(temperature) if signless else math.nan
        per_spin = dict(zip(PROPERTIES, spectrum.properties([temperature])[:, 0] / len(model.spins), strict=True))
        per_spin["magnetization"] = 0 if model.symmetries.time_reversal else per_spin["magnetization"]
        found: dict[ResultPath, float] = {("sign",): math.exp(log_sign)}
        found |= {(name,): value for name, value in per_spin.items() if has_response or name not in OF_THE_MOMENT}
        for result in results:
            found[result.path] = result.formula(
                temperature, *(means[quantity.column] for quantity in result.quantities)
            )
        found |= correlated[place]
        point = empty_point(session, temperature, basis.label if basis else None, "exact")
        points.append(replace(point, results={path: _exactly(value) for path, value in found.items()}))
    return points


def _from_correlators(problem: Problem) -> list[dict[ResultPath, float]]:
    """Return those results, for each temperature."""
    temperatures, correlators = problem.job.run.temperatures, problem.correlators
    if not correlators:
        return [{} for _ in temperatures]
    results = [result for result in problem.results if result.is_from_correlators]
    by_temperature = (
        CorrelatorMeans(correlators, row) for row in exact_vectors(problem.model, correlators, temperatures)
    )
    return [
        {result.path: float(means.of_result(result, temperature)) for result in results}
        for temperature, means in zip(temperatures, by_temperature, strict=True)
    ]


def _exactly(value: float) -> PlusMinus:
    return PlusMinus() if math.isnan(value) else PlusMinus.of(value, 0)
