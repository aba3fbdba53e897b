"""A job by a linked-cluster expansion."""

from functools import partial
from pathlib import Path

import numpy as np

from signopt._errors import InputError
from signopt._frame.results import write_points, write_whole
from signopt._frame.screen import Screen
from signopt._frame.session import Session, open_sessions, solve_each
from signopt._frame.tables import show_points
from signopt._job.geometry import with_smallest_size
from signopt._job.schema import BasisSection, Job, NlceSection
from signopt._nlce.expansion import Expansion, Solve
from signopt._nlce.levels import Conditions, properties_of
from signopt._nlce.points import Series, points_of, probe_temperatures
from signopt._parallel.farm import Farm
from signopt._parallel.places import usable_memory
from signopt._points import Summary
from signopt._samplers.protocol import Problem

RIVALS_WORK = (0.5, 2)  # about seconds. Within these, a second expansion that checks the first gets as much as that.
NOT_EXPANDED = ("correlations", "imaginary_time", "static_susceptibility", "binder_ratio")


def _check_memory(ranks: int, problem: Problem) -> None:
    expansion = Expansion(problem.job)
    if order := problem.job.nlce.order:
        (needed, spins), memory = expansion.bytes_needed(order, ranks), usable_memory(ranks)
        if needed > 0.8 * memory:
            raise InputError(
                f"nlce.order: order {order} of the {expansion.units.name} expansion has clusters of up to {spins} "
                f"spins, and needs about {needed / 1e9:.3g} GB on {ranks} rank(s) of a node that allows "
                f"{memory / 1e9:.3g} GB; lower the order"
            )


def _solver(session: Session, conditions: Conditions) -> Solve:
    return partial(properties_of, session.farm, session.folder.levels_folder, conditions)


def _expand(session: Session) -> Summary:
    job, expansion, terms = session.job, Expansion(session.job), []
    conditions = Conditions(job.model.field, probe_temperatures(session), expansion.conserves_moment)
    for order in range(1, (job.nlce.order or expansion.default_order()) + 1):
        with session.farm.watch.ending_on_signals():
            shapes = expansion.shapes_at(order)
        if shapes:
            largest = max(len(shape.site_types) for shape in shapes)
            session.screen.say(
                f"Order {order} of the {expansion.units.name} expansion: {expansion.shapes.counts[order - 1]} clusters "
                f"in {len(shapes)} shape(s), of up to {largest} spins"
            )
        terms.append(expansion.term(order, _solver(session, conditions)))
        series = Series.of(expansion, terms, job.nlce.resummation)
        summary = write_points(session, points_of(session, series))
    if rival := _second_expansion(session, expansion, len(terms), conditions):
        summary = write_points(session, points_of(session, series, rival))
    return summary


def _second_expansion(session: Session, first: Expansion, order: int, conditions: Conditions) -> Series | None:
    """Expand again in sites; or if the first expansion is, in the next units, where the lattice has any."""
    others = [name for name in first.unit_names if name != first.units.name]
    if not others:
        return None
    job = session.job
    second = Expansion(job.model_copy(update={"nlce": NlceSection(expansion=others[0])}))
    with session.farm.watch.ending_on_signals():
        orders = range(1, second.default_order(float(np.clip(first.work_up_to(order), *RIVALS_WORK))) + 1)
    return Series.of(second, [second.term(number, _solver(session, conditions)) for number in orders], "auto")


def _for_the_infinite_lattice(job: Job) -> Job:
    """Set aside what belongs to a finite lattice. The smallest sound size serves to check the rest of the model."""
    if not job.model.is_lattice:
        return job
    refused = [name for name in job.run.observables if name in NOT_EXPANDED] + ["[neutron]"] * bool(job.neutron)
    if refused:
        raise InputError(
            f"the expansion has no {', '.join(refused)}: it solves clusters of one shape once, wherever their spins "
            "lie. Leave that out, or use signopt.run or signopt.exact"
        )
    model = with_smallest_size(job.model)
    observables = [name for name in job.run.observables if name != "structure_factor"]
    run = job.run.model_copy(update={"observables": observables, "momenta": None})
    return job.model_copy(update={"model": model, "basis": BasisSection(), "run": run})


def expand_job(job: Job, out: Path, farm: Farm, screen: Screen) -> Summary:
    check = partial(_check_memory, farm.ranks_on_first_node)
    with open_sessions("nlce", job, out, farm, screen, check, trim=_for_the_infinite_lattice) as sessions:
        summary = write_whole(job, out, solve_each(sessions, _expand))
    show_points(screen, summary.points)
    screen.say("Each error is the change between the last orders: an estimate, not a bound.")
    return summary
