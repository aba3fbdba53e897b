"""What the points and summaries of all solvers have in common."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from signopt._analysis.impossible import mark_impossible
from signopt._frame.session import Session
from signopt._frame.units import in_units
from signopt._job.couplings import couplings_of, with_default_couplings
from signopt._job.schema import Job
from signopt._points import Point, Summary
from signopt._statistics.jackknife import Pool
from signopt._storage.folder import Folder
from signopt._storage.summary import write_summary


def empty_point(session: Session, temperature: float, basis: str | None, sampler: str) -> Point:
    couplings, spins = couplings_of(session.job.model), len(session.model.spins)
    series = {result.path[:-1]: result.axis for result in session.problem.results if result.axis}
    axes = {path: (axis.name, axis.values_at(temperature)) for path, axis in series.items()}
    return Point(temperature, couplings, basis, sampler, scan=session.variant.values, spins=spins, axes=axes)


def write_points(session: Session, points: list[Point], sums: Sequence[Pool] = ()) -> Summary:
    """Every solver's points leave through here."""
    mark_impossible(points, session.model)
    points = [in_units(point, session.job.model.unit) for point in points]
    write_summary(session.folder, summary := _summary_of(session.job, points), sums)
    return summary


def write_whole(job: Job, out: Path, by_session: Mapping[Session, Summary]) -> Summary:
    """A scan's summary has the points of all its jobs, and of the seed and the model what those jobs share."""
    summaries = list(_with_powders_averaged(by_session))
    if not job.scan:
        return summaries[0]
    first, points = summaries[0], [point for summary in summaries for point in summary.points]
    seed = first.seed if all(summary.seed == first.seed for summary in summaries) else None
    write_summary(Folder(out), whole := Summary(points, seed, _common([summary.model or {} for summary in summaries])))
    return whole


def _with_powders_averaged(by_session: Mapping[Session, Summary]) -> Iterator[Summary]:
    for powder, sessions in itertools.groupby(by_session, lambda session: session.powder):
        summaries = [by_session[session] for session in sessions]
        if powder:
            summaries = [_summary_of(powder.variant.job, powder.mean_of([summary.points for summary in summaries]))]
            write_summary(powder.folder, summaries[0])
        yield from summaries


def _summary_of(job: Job, points: list[Point]) -> Summary:
    model = job.model.model_dump(mode="json", exclude_none=True) | {"couplings": with_default_couplings(job.model)}
    model = {"g": job.model.g_or_default, "field_direction": [0, 0, 1]} | model
    if points[0].spins is None:  # the lattice is infinite
        del model["size"]
    elif job.model.is_lattice:
        model.setdefault("boundary", ["periodic"])
    return Summary(points, job.run.seed, model)


def _common(tables: list[dict]) -> dict:
    """Return the entries on which all tables agree, also within inner tables."""
    common = {}
    for key, value in tables[0].items():
        values = [table.get(key) for table in tables]
        if all(isinstance(other, dict) for other in values):
            common[key] = _common(values)  # type: ignore[arg-type]
        elif all(other == value for other in values):
            common[key] = value
    return common
