"""A point's errors, held against those of run.precision."""

import math

from signopt._errors import InputError
from signopt._frame.units import in_units
from signopt._job.schema import Job
from signopt._job.text import suggest
from signopt._job.values import allowed_error
from signopt._points import Point, ResultPath
from signopt._samplers.protocol import Problem

ALWAYS_MEASURED = ("sign", "energy", "specific_heat", "specific_heat_direct")


def check_targets(problem: Problem) -> None:
    run = problem.job.run
    measured = [*ALWAYS_MEASURED, *run.observables, *(result.path[0] for result in problem.results)]
    if unknown := [name for name in run.precision or {} if name not in measured]:
        finding = f"{unknown[0]} is no result of this job's run.observables"
        raise InputError(f"run.precision: {finding}; {suggest(unknown[0], measured)}")


def misses_of(point: Point, job: Job) -> dict[ResultPath, float]:
    """Return the error over its target, for each result that has one. It is infinite where there is no error yet."""
    misses, precision = {}, job.run.precision or {}
    for path, (mean, error) in in_units(point, job.model.unit).results.items():
        if target := precision.get(path[0]):
            if mean is None or error is None:
                misses[path] = math.inf
            else:
                misses[path] = error and error / allowed_error(target, max(abs(mean), error))
    return misses


def has_reached(point: Point, job: Job) -> bool:
    return all(miss <= 1 and path not in point.unreliable for path, miss in misses_of(point, job).items())
