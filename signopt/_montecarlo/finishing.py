"""From the points that were sampled to the job's points, some of whose results draw on several."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from signopt._analysis.impossible import mark_impossible
from signopt._frame.screen import Screen
from signopt._frame.session import Session
from signopt._job.scan import describe
from signopt._montecarlo.curve_results import SOURCE, Source, add_curve_results
from signopt._montecarlo.response import Stencil, add_susceptibility
from signopt._montecarlo.targets import has_reached
from signopt._points import Point

MOST_NAMED = 8  # points in one line


def finished_points(
    session: Session, stencils: Sequence[Stencil], sampled: Mapping[Session, Mapping[float, Point]]
) -> dict[float, Point]:
    """Return the points at all sampled temperatures, in the model's own units."""
    points = {point.temperature: replace(point, results=dict(point.results)) for point in sampled[session].values()}
    for stencil in stencils:
        for temperature in stencil.temperatures:
            add_susceptibility(points[temperature], stencil, sampled)
    mark_impossible(list(points.values()), session.model)  # so that the curve leaves those out
    add_curve_results(list(points.values()), session.model, session.job.run)
    if session.job.run.precision:
        for point in points.values():
            point.details["precision_reached"] = has_reached(point, session.job)
    return points


def tell_of_direct_heats(screen: Screen, points: Sequence[Point]) -> None:
    """Say where C is the direct value though the job has a curve. Exact values need none."""
    for source in (Source.NO_GAIN, Source.DISAGREEMENT):
        sampled = (point for point in points if (point.result("specific_heat").error or 0) > 1e-9)
        if named := [point for point in sampled if point.details[SOURCE] == source]:
            places = "; ".join(describe(point.scan | {"T": point.temperature}) for point in named[:MOST_NAMED])
            more = f", and at {len(named) - MOST_NAMED} more" * (len(named) > MOST_NAMED)
            screen.say(f"At {places}{more}, C is {source}.")
