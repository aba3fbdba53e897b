"""The susceptibility from the magnetization in nearby fields, for set-ups that cannot measure it themselves.

With the slopes D1 and D2 over one and two steps to either side, chi = (4 D1 - D2) / 3, up to the step's fourth power.
Each field is a job of its own, in the folder's fields/, with the basis or blocks of the job that it serves.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from signopt._basis.layout import CONTENT as BASIS
from signopt._estimate import PlusMinus
from signopt._frame.saved_tasks import SavedTasks
from signopt._frame.screen import Screen
from signopt._frame.session import Session
from signopt._job.hamiltonian import build_model
from signopt._job.scan import Variant
from signopt._job.schema import KEYS_OF_OBSERVABLES, BasisSection, Job
from signopt._job.tensor_values import POWDER
from signopt._observables import results_for
from signopt._points import Point
from signopt._samplers.protocol import Problem, Setup
from signopt._samplers.registry import able_samplers
from signopt._statistics.seeds import seed_sequence

LARGEST_STEP = 0.3  # the Zeeman energy that a step gives one spin, over T
LEAST_TRUNCATION = 3e-4  # of chi; that of free spins, or of a gapped magnet
MOST_BENDING = 0.25  # of chi, between the two slopes
MAGNETIZATION, SUSCEPTIBILITY = ("magnetization",), ("susceptibility",)


class Side(NamedTuple):
    steps: int
    session: Session


@dataclass(frozen=True, eq=False)
class Stencil:
    """The jobs that serve some temperatures. If m is odd in the field, the negative steps are left out."""

    temperatures: list[float]
    step: float
    sides: list[Side]


def stencils_for(session: Session, setups: Sequence[Setup]) -> list[Stencil]:
    model, job = session.model, session.job
    if "susceptibility" not in job.run.observables or model.conserves_moment() or not model.has_moment:
        return []
    groups = defaultdict(list)
    listed = (setup for setup in setups if setup.temperature in job.run.temperatures)
    for setup in (setup for setup in listed if SUSCEPTIBILITY not in setup.estimators(session.problem)):
        step = 2.0 ** math.floor(math.log2(LARGEST_STEP * setup.temperature / model.largest_moment))
        groups[step, setup.sampler].append(setup.temperature)
    direction = job.model.field_direction or [0, 0, 1]
    directions = np.eye(3).tolist() if direction == POWDER else [direction]
    counts = (1, 2) if model.symmetries.time_reversal else (1, 2, -1, -2)
    stencils = []
    for (step, sampler), temperatures in groups.items():
        sides = []
        for number, axis in enumerate(directions):
            for count in counts:
                name = f"{sampler}_{number}_{count}x{step:g}"
                shifted = _shifted_job(session, name, axis, count * step, temperatures, sampler)
                sides.append(Side(count, _helper(session, name, shifted)))
        stencils.append(Stencil(temperatures, step, sides))
    return stencils


def _helper(session: Session, name: str, job: Job) -> Session:
    folder, screen = session.folder.for_field(name), Screen(quiet=True)
    job = folder.with_own_constants(job)
    model = build_model(job.model)
    folder.store_job("qmc", job)
    problem = Problem(job, model, results_for(model, job.run), session.recall(BASIS))
    tasks = SavedTasks(session.farm, folder.search_file, job.run.checkpoint_interval, screen)
    return Session(
        Variant(job, {}, ()), problem, folder, session.farm, tasks, screen, "", samplers=able_samplers(problem)
    )


def _shifted_job(
    session: Session, name: str, direction: Sequence[float], shift: float, temperatures: list[float], sampler: str
) -> Job:
    job = session.job
    model = job.model.model_copy(update={"field": job.model.field + shift, "field_direction": list(direction)})
    seed = int(seed_sequence(job.run.seed, name).generate_state(1)[0])  # so that the errors are independent
    keys = {"temperatures": temperatures, "sampler": sampler, "observables": ["magnetization"], "seed": seed}
    run = job.run.model_copy(update=keys | KEYS_OF_OBSERVABLES)
    return Job(model=model, basis=BasisSection(file=str(session.folder.basis_file)), run=run)


def add_susceptibility(point: Point, stencil: Stencil, sampled: Mapping[Session, Mapping[float, Point]]) -> None:
    nodes = [sampled[side.session][point.temperature] for side in stencil.sides]
    if doubtful := [node for node in nodes if MAGNETIZATION in node.unreliable]:
        point.doubt(f"the susceptibility needs m in nearby fields, where {doubtful[0].warnings[0]}", SUSCEPTIBILITY)
    moments, errors = np.array([node.result(*MAGNETIZATION) for node in nodes], float).T
    steps = np.array([side.steps for side in stencil.sides])
    near, far = ((abs(steps) == count) / (steps * stencil.step) / (abs(steps) == count).sum() for count in (1, 2))
    weights, bending = (4 * near - far) / 3, abs((near - far) @ moments)
    mean, noise = weights @ moments, float(np.linalg.norm(weights * errors))
    bending_noise = float(np.linalg.norm((near - far) * errors))
    truncation = max(LEAST_TRUNCATION * abs(mean), bending**2 / max(abs(mean), bending, 1e-300))
    if bending > MOST_BENDING * abs(mean) + 4 * bending_noise:
        finding = f"the magnetization bends within a field of {2 * stencil.step:.2g}, so its slope is not known"
        point.doubt(f"{finding}: scan model.field in finer steps, and measure the magnetization", SUSCEPTIBILITY)
    point.results[SUSCEPTIBILITY] = PlusMinus.of(mean, math.hypot(noise, truncation))
