"""A job by exact diagonalization."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

from signopt._analysis.point import estimate
from signopt._errors import InputError
from signopt._exact.spectrum import Spectrum, log_partition, total_spin_z, unsigned_levels
from signopt._job.hamiltonian import build_model
from signopt._job.schema import Job
from signopt._model.operators import dimension_of
from signopt._model.spin_model import SpinModel
from signopt._parallel.farm import Farm
from signopt._run.basis_stage import settle_bases
from signopt._run.results import point_heading, write_results
from signopt._run.screen import Screen
from signopt._run.session import open_session
from signopt._run.tables import show_points

LARGEST_SECTOR = 6500  # 15 spins 1/2
MOST_STATES_FOR_THE_SIGN = 4096  # a rotated basis may have no sectors


def check_size(model: SpinModel) -> None:
    too_many = len(model.spins) > 16 or dimension_of(model.spins) > 30 * LARGEST_SECTOR
    if too_many or max(Counter(total_spin_z(model.spins)).values()) > LARGEST_SECTOR:
        raise InputError(
            f"{len(model.spins)} spins are too many to diagonalize: the limit is {LARGEST_SECTOR} states "
            "in a sector, which is 15 spins 1/2"
        )


def diagonalize_job(job: Job, out: Path, farm: Farm, screen: Screen) -> dict[str, Any]:
    check_size(build_model(job.model))
    with open_session("exact", job, out, farm, screen, samples=False) as session:
        model = session.model
        basis = settle_bases(session, "plain").plain if dimension_of(model.spins) <= MOST_STATES_FOR_THE_SIGN else None
        with farm.watch.dying_on_signals():
            spectrum = Spectrum.of(model)
            unsigned = unsigned_levels(basis.apply(model)) if basis else None
        points = []
        for temperature in job.run.temperatures:
            point = point_heading(session, temperature, basis.label if basis else None, "exact") | {"sign": estimate()}
            if unsigned is not None:
                ratio = log_partition(spectrum.energies, temperature) - log_partition(unsigned, temperature)
                point["sign"] = estimate(math.exp(ratio), 0)
            totals = spectrum.thermodynamics(temperature)
            points.append(point | {name: estimate(total / len(model.spins), 0) for name, total in totals.items()})
        summary = write_results(session, points)
    show_points(screen, points)
    if basis is None:
        screen.say(f"The exact sign is left out: it is computed for up to {MOST_STATES_FOR_THE_SIGN} states.")
    return summary
