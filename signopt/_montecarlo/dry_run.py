"""Checks a job, and says how large it is, without running it."""

import math
from pathlib import Path

import numpy as np

from signopt._frame.bond_table import show_crystal
from signopt._frame.checks import Checked, checked_jobs, stored_method
from signopt._frame.screen import Screen
from signopt._job.scan import describe
from signopt._job.schema import Job
from signopt._model.axes import GIVEN_AXES
from signopt._model.quantities import quantities_of
from signopt._montecarlo.entropy import all_temperatures
from signopt._montecarlo.limits import check_problem
from signopt._montecarlo.shares import FEWEST_CHAINS
from signopt._parallel.farm import workers_among
from signopt._parallel.places import usable_memory
from signopt._samplers.protocol import Problem, Size
from signopt._samplers.registry import able_samplers
from signopt._statistics.bins import MOST_BINS
from signopt._statistics.samples import sample_columns
from signopt._statistics.sums import COLUMNS
from signopt._storage.folder import Folder

PYTHON_MEGABYTES, TORCH_MEGABYTES = 120, 300


def dry_run(job: Job, out: Path, ranks: int, screen: Screen) -> None:
    if job.model.crystal:
        show_crystal(screen, job.model)
        if not job.model.couplings and not job.scan:
            return screen.say("Give model.couplings for these bonds. Nothing was run or written.")
    jobs = checked_jobs("qmc", job, out, screen, check_problem)
    Folder(out).check(stored_method("qmc", job), job, screen.warn)
    largest = max(jobs, key=_rough_operators)
    if job.scan:
        screen.say(f"A scan of {len(jobs)} jobs. The largest has {describe(largest.variant.values)}:")
    if largest.powder:
        screen.say(f"The powder takes a job for each of {len(largest.powder.rule.weights)} direction(s) of the field.")
    model, run = largest.problem.model, largest.problem.job.run
    bonds = sum(len(term.sites) == 2 for term in model.terms)
    points = len(all_temperatures(largest.problem))
    chains = run.chains or max(FEWEST_CHAINS, math.ceil(workers_among(ranks) / points / len(jobs)))
    about = "" if run.chains else "about "
    screen.say(f"{len(model.spins)} spins, {bonds} bonds; {points} point(s) of {about}{chains} chain(s)")
    _tell_the_symmetry(screen, largest.problem)
    rows = [
        [size.name, *(f"{count:.0f}" for count in size[1:-1]), f"{PYTHON_MEGABYTES + size.megabytes:.0f} MB"]
        for size in _sizes(largest.problem)
    ]
    screen.table(["clustering", "clusters", "states", "bonds", "operators", "memory of a rank"], rows)
    columns = (
        len(COLUMNS) + len(quantities_of(largest.problem.results)) + len(sample_columns(largest.problem.correlators))
    )
    bins = 4 * len(jobs) * chains * points * MOST_BINS * 8 * columns / 1e6
    screen.say(f"Rank 0 needs {bins:.0f} MB more for bins, and a rank that searches {TORCH_MEGABYTES} MB for PyTorch.")
    screen.say(f"Here, all ranks together may use {usable_memory(ranks) / 1e6:.0f} MB.")
    screen.say("The job is valid. Nothing was run or written.")


def _tell_the_symmetry(screen: Screen, problem: Problem) -> None:
    """A symmetry that is lost to rounding costs much time, and shows nowhere else."""
    symmetries, axes = problem.model.symmetries, problem.job.model.axes
    axis = (np.round(axes[2], 4) + 0.0).tolist()
    if symmetries.spin_z and axes != GIVEN_AXES:
        screen.say(f"The total spin along {axis} is conserved.")
    elif not symmetries.spin_z:
        parity = f", but a turn by pi about {axis} is a symmetry" if symmetries.parity else ""
        screen.say(f"The total S^z is not conserved{parity}.")


def _rough_operators(checked: Checked) -> float:
    run = checked.problem.job.run
    return len(checked.problem.model.terms) * (1 + (run.shift or 0)) / min(run.temperatures)


def _sizes(problem: Problem) -> list[Size]:
    """Return, for each grouping of the spins, the size under the sampler that needs the most memory."""
    largest: dict[str, Size] = {}
    for sampler in able_samplers(problem):
        for size in sampler.sizes(problem):
            largest[size.name] = max(size, largest.get(size.name, size), key=lambda size: size.megabytes)
    return list(largest.values())
