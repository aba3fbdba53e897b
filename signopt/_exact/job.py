"""A job by exact diagonalization."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

from signopt._analysis.point import estimate
from signopt._basis.basis import Basis
from signopt._basis.bond_operators import BondOperator
from signopt._basis.rotation import rotate
from signopt._errors import InputError
from signopt._exact.spectrum import (
    Spectrum,
    hamiltonian_of,
    matrix_of,
    matrix_on_bonds,
    total_spin_z,
    unsigned_hamiltonian,
)
from signopt._job.schema import Job
from signopt._model.operators import dimension_of
from signopt._model.quantities import Quantity, place_result, quantities_of
from signopt._model.spin_model import SpinModel
from signopt._observables import results_for
from signopt._parallel.farm import Farm
from signopt._run.basis_stage import settle_bases
from signopt._run.results import point_heading, write_own_results, write_whole
from signopt._run.screen import Screen
from signopt._run.session import Session, open_sessions
from signopt._run.tables import show_points

LARGEST_SECTOR = 6500  # 15 spins 1/2
MOST_STATES_FOR_THE_SIGN = 4096  # a rotated basis may have no sectors


def check_size(job: Job, model: SpinModel) -> None:
    largest = dimension_of(model.spins[:17])
    if largest <= 30 * LARGEST_SECTOR and len(model.spins) <= 16 and model.conserves_spin_z():
        largest = max(Counter(total_spin_z(model.spins)).values())
    if largest > LARGEST_SECTOR:
        raise InputError(
            f"{len(model.spins)} spins are too many to diagonalize: the limit is {LARGEST_SECTOR} states "
            "in a sector, which is 15 spins 1/2, or 12 if S^z is not conserved"
        )


def _unsigned_spectrum(model: SpinModel, basis: Basis, quantities: list[Quantity]) -> Spectrum:
    clustered, rotations = basis.cluster_model(model)
    operators = [BondOperator.of(quantity.terms, model, clustered, rotations) for quantity in quantities]
    return Spectrum.of(
        unsigned_hamiltonian(rotate(clustered, rotations)),
        [matrix_on_bonds(clustered, operator.unsigned(), operator.class_of) for operator in operators],
    )


def exact_points(session: Session) -> list[dict[str, Any]]:
    """The magnetization and the susceptibility come free where S^z is conserved."""
    model, run = session.model, session.job.run
    free = ["magnetization", "susceptibility"] if model.conserves_spin_z() else []
    results = results_for(model, run.model_copy(update={"observables": sorted({*run.observables, *free})}))
    basis = settle_bases(session, "plain").plain if dimension_of(model.spins) <= MOST_STATES_FOR_THE_SIGN else None
    signed = [quantity for quantity in quantities_of(results) if not quantity.is_unsigned]
    others = quantities_of(results)[len(signed) :]
    with session.farm.watch.dying_on_signals():
        spectrum = Spectrum.of(hamiltonian_of(model), [matrix_of(quantity, model.spins) for quantity in signed])
        signless = _unsigned_spectrum(model, basis, others) if basis else None
    points = []
    for temperature in run.temperatures:
        point = point_heading(session, temperature, basis.label if basis else None, "exact") | {"sign": estimate()}
        values = [
            *spectrum.means(temperature),
            *(signless.means(temperature) if signless else [math.nan] * len(others)),
        ]
        means = {quantity.column: value for quantity, value in zip(signed + others, values, strict=True)}
        if signless:
            point["sign"] = estimate(
                math.exp(spectrum.log_partition(temperature) - signless.log_partition(temperature)), 0
            )
        totals = spectrum.thermodynamics(temperature)
        point |= {name: estimate(total / len(model.spins), 0) for name, total in totals.items()}
        for result in results:
            value = result.formula(temperature, *(means[quantity.column] for quantity in result.quantities))
            place_result(point, result.path, estimate(value, 0 * abs(value)))
        points.append(point)
    return points


def diagonalize_job(job: Job, out: Path, farm: Farm, screen: Screen) -> dict[str, Any]:
    with open_sessions("exact", job, out, farm, screen, check_size, samples=False) as sessions:
        summary = write_whole(out, [write_own_results(session, exact_points(session)) for session in sessions])
    show_points(screen, summary["points"])
    if any(point["basis"] is None for point in summary["points"]):
        screen.say(f"The exact sign is left out: it is computed for up to {MOST_STATES_FOR_THE_SIGN} states.")
    return summary
