"""A job by exact diagonalization."""

import math
from collections import Counter
from pathlib import Path

from signopt._errors import InputError
from signopt._estimate import Estimate
from signopt._exact.unsigned import unsigned_spectrum
from signopt._frame.results import empty_point, write_points, write_whole
from signopt._frame.screen import Screen
from signopt._frame.session import Session, open_sessions
from signopt._frame.tables import show_points
from signopt._job.schema import Job
from signopt._model.operators import dimension_of
from signopt._model.quantities import quantities_of
from signopt._model.spectrum import Spectrum, hamiltonian_of, matrix_of, total_spin_z
from signopt._observables import results_for
from signopt._parallel.farm import Farm
from signopt._points import Point, Summary
from signopt._samplers.plain.sampler import PlainSampler
from signopt._samplers.protocol import Problem

SAMPLER = PlainSampler()  # whose sign is computed
LARGEST_SECTOR = 6500  # 15 spins 1/2
MOST_STATES_FOR_THE_SIGN = 4096  # a rotated basis may have no sectors


def check_size(problem: Problem) -> None:
    model = problem.model
    SAMPLER.objection(problem)
    largest = dimension_of(model.spins[:17])
    if largest <= 30 * LARGEST_SECTOR and len(model.spins) <= 16 and model.conserves_spin_z():
        largest = max(Counter(total_spin_z(model.spins)).values())
    if largest > LARGEST_SECTOR:
        raise InputError(
            f"{len(model.spins)} spins are too many to diagonalize: the limit is {LARGEST_SECTOR} states "
            "in a sector, which is 15 spins 1/2, or 12 if S^z is not conserved"
        )


def exact_points(session: Session) -> list[Point]:
    """The magnetization and the susceptibility come free where S^z is conserved."""
    model, run = session.model, session.job.run
    free = ["magnetization", "susceptibility"] if model.conserves_spin_z() else []
    results = results_for(model, run.model_copy(update={"observables": sorted({*run.observables, *free})}))
    session.samplers = [SAMPLER]
    has_a_sign = dimension_of(model.spins) <= MOST_STATES_FOR_THE_SIGN and not SAMPLER.objection(session.problem)
    basis = SAMPLER.bases(session).plain if has_a_sign else None
    session.tasks.discard()
    signed = [quantity for quantity in quantities_of(results) if not quantity.is_unsigned]
    others = quantities_of(results)[len(signed) :]
    with session.farm.watch.dying_on_signals():
        spectrum = Spectrum.of(hamiltonian_of(model), [matrix_of(quantity, model.spins) for quantity in signed])
        signless = unsigned_spectrum(model, basis, others) if basis else None
    points = []
    for temperature in run.temperatures:
        point = empty_point(session, temperature, basis.label if basis else None, "exact")
        values = [
            *spectrum.means(temperature),
            *(signless.means(temperature) if signless else [math.nan] * len(others)),
        ]
        means = {quantity.column: value for quantity, value in zip(signed + others, values, strict=True)}
        log_sign = spectrum.log_partition(temperature) - signless.log_partition(temperature) if signless else math.nan
        point.results[("sign",)] = _exactly(math.exp(log_sign))
        for name, total in spectrum.thermodynamics(temperature).items():
            point.results[(name,)] = _exactly(total / len(model.spins))
        for result in results:
            value = result.formula(temperature, *(means[quantity.column] for quantity in result.quantities))
            point.results[result.path] = _exactly(value)
        points.append(point)
    return points


def _exactly(value: float) -> Estimate:
    return Estimate() if math.isnan(value) else Estimate.of(value, 0)


def diagonalize_job(job: Job, out: Path, farm: Farm, screen: Screen) -> Summary:
    with open_sessions("exact", job, out, farm, screen, check_size) as sessions:
        summary = write_whole(job, out, [write_points(session, exact_points(session)) for session in sessions])
    show_points(screen, summary.points)
    if any(point.basis is None for point in summary.points):
        screen.say(f"The exact sign is left out: it is computed for up to {MOST_STATES_FOR_THE_SIGN} states.")
    return summary
