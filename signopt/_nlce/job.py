"""A job by a linked-cluster expansion."""

from functools import partial
from pathlib import Path

import numpy as np
import psutil

from signopt._errors import InputError
from signopt._estimate import Estimate
from signopt._frame.results import empty_point, write_points, write_whole
from signopt._frame.screen import Screen
from signopt._frame.session import Session, open_sessions
from signopt._frame.tables import show_points
from signopt._job.geometry import unit_cell
from signopt._job.schema import Job
from signopt._nlce.expansion import Expansion
from signopt._nlce.levels import PROPERTIES, Conditions
from signopt._nlce.resummation import RESUMMATIONS, by_order, last_change
from signopt._parallel.farm import Farm
from signopt._points import Point, Summary
from signopt._samplers.protocol import Problem

# A point has converged if no error exceeds this share of its value.
CONVERGED = {"energy": 0.01, "specific_heat": 0.05, "entropy": 0.02, "magnetization": 0.02, "susceptibility": 0.02}
FEWEST_ORDERS = 3


def _check_memory(ranks: int, problem: Problem) -> None:
    expansion = Expansion(problem.job)
    if order := problem.job.nlce.order:
        (needed, spins), memory = expansion.bytes_needed(order, ranks), psutil.virtual_memory().total
        if needed > 0.8 * memory:
            raise InputError(
                f"nlce.order: order {order} of the {expansion.units.name} expansion has clusters of up to {spins} "
                f"spins, and needs about {needed / 1e9:.3g} GB on {ranks} rank(s) of a node that has "
                f"{memory / 1e9:.3g} GB; lower the order"
            )


def _points(session: Session, expansion: Expansion, sums: np.ndarray) -> list[Point]:
    """`sums` are by order, property and temperature."""
    series = {name: by_order(sums, name) for name in RESUMMATIONS}
    if (resummation := session.job.nlce.resummation) == "auto":
        resummation = "wynn" if expansion.units.name == "site" else "bare"  # sums over sites alternate strongly
    chosen = series[resummation]
    errors, points = last_change(chosen), []
    shapes = [shape for own in expansion.shapes.by_order[: len(sums)] for shape in own]
    heading = {
        "expansion": expansion.units.name,
        "order": len(sums),
        "resummation": resummation,
        "shapes": len(shapes),
        "largest_cluster": max(len(shape.site_types) for shape in shapes),
    }
    for place, temperature in enumerate(session.job.run.temperatures):
        point = empty_point(session, temperature, None, "nlce")
        point.spins, point.results[("sign",)] = None, Estimate()
        orders, moving = {}, []
        for row, name in enumerate(PROPERTIES):
            mean, error = chosen[-1, row, place], errors[row, place]
            point.results[(name,)] = Estimate.of(mean, error)
            orders[name] = {kind: values[:, row, place].tolist() for kind, values in series.items()}
            if len(sums) < FEWEST_ORDERS or error > CONVERGED[name] * abs(mean) + 1e-9:
                moving.append(name.replace("_", " "))
        if moving:
            point.warnings = [
                f"order {len(sums)} has not converged in the {', '.join(moving)}: raise nlce.order or the temperature"
            ]
        point.details = heading | {"orders": orders}
        points.append(point)
    return points


def _expand(session: Session) -> Summary:
    """The results are written after each order."""
    job, expansion, terms = session.job, Expansion(session.job), []
    conditions = Conditions(session.folder.levels_folder, job.model.field, job.run.temperatures)
    for order in range(1, (job.nlce.order or expansion.default_order()) + 1):
        with session.farm.watch.dying_on_signals():
            shapes = expansion.shapes_at(order)
        if shapes:
            largest = max(len(shape.site_types) for shape in shapes)
            session.screen.say(
                f"Order {order} of the {expansion.units.name} expansion: {expansion.shapes.counts[order - 1]} clusters "
                f"in {len(shapes)} shape(s), of up to {largest} spins"
            )
        terms.append(expansion.term(order, conditions, session.farm.results_of))
        summary = write_points(session, _points(session, expansion, np.cumsum(terms, axis=0)))
    return summary


def _with_a_size(job: Job) -> Job:
    """The lattice is infinite, so a size only serves to check the rest of the model."""
    if not job.model.is_lattice:
        return job
    cell = unit_cell(job.model)
    length = 1 + max(abs(step) for bond in cell.bonds for step in bond.offset)
    has_size = job.model.size or job.model.supercell or "size" in job.scan or "supercell" in job.scan
    model = job.model if has_size else job.model.model_copy(update={"size": [length] * len(cell.vectors)})
    return job.model_copy(update={"model": model})


def expand_job(job: Job, out: Path, farm: Farm, screen: Screen) -> Summary:
    check = partial(_check_memory, farm.ranks_on_first_node)
    with open_sessions("nlce", _with_a_size(job), out, farm, screen, check) as sessions:
        summary = write_whole(job, out, list(map(_expand, sessions)))
    show_points(screen, summary.points)
    screen.say("Each error is the change between the last orders: an estimate, not a bound.")
    return summary
