"""The functions of tau as the plain files that analytic continuation reads, and a neutron's intensities as tables."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from signopt._job.scan import describe
from signopt._points import IN_TIME, Point, ResultPath
from signopt._report.sources import Source
from signopt._report.spreadsheet import as_text
from signopt._storage.documents import FORMAT
from signopt._storage.summary import read_lag_covariances

NEUTRON_AXES = {"neutron_powder": ["q"], "neutron_intensity": ["h", "k", "l"]}
LARGEST_CONDITION = 1e12


def series_files(sources: Sequence[Source], warn: Callable[[str], None]) -> Iterator[tuple[str, str]]:
    """Yield the name and the text of each."""
    yield from _in_imaginary_time(sources, warn)
    for name, axis in NEUTRON_AXES.items():
        rows = [row for source in sources for point in source.points for row in _neutron_rows(source, point, (name,))]
        if rows:
            yield (
                f"{name}.csv",
                _csv([["folder", "scan", "temperature", *axis, "mean", "error", "reliable", "format"], *rows]),
            )


def _csv(rows: Sequence[Sequence]) -> str:
    csv.writer(text := io.StringIO()).writerows([map(as_text, row) for row in rows])
    return text.getvalue()


def _neutron_rows(source: Source, point: Point, series: ResultPath) -> Iterator[list]:
    if series in point.axes:
        where, unreliable = [source.name, describe(point.scan), point.temperature], set(point.unreliable)
        for place, path in zip(point.axes[series][1], point.paths_in(series), strict=True):
            yield [*where, *np.ravel(place).tolist(), *point.result(*path), path not in unreliable, FORMAT]


def _in_imaginary_time(sources: Sequence[Source], warn: Callable[[str], None]) -> Iterator[tuple[str, str]]:
    """Those programs take no heading, so an index says what each file is. They take no warning either."""
    index: list[list] = [["file", "folder", "scan", "temperature", "momentum", "format"]]
    left_out = singular = 0
    for source in sources:
        for point, covariances in _with_covariances(source):
            unreliable = set(map(point.whole_of, point.unreliable))
            for series, covariance in zip(
                (path for path in point.axes if path[0] == IN_TIME), covariances, strict=True
            ):
                rows = np.column_stack([point.axes[series][1], *point.values_in(series)])
                if series in unreliable or not np.isfinite(rows).all():
                    left_out += 1
                    continue
                name = f"G{len(index):04}"
                index.append([f"{name}.dat", source.name, describe(point.scan), point.temperature, series[1], FORMAT])
                yield f"{IN_TIME}/{name}.dat", "".join(" ".join(map(repr, row)) + "\n" for row in rows.tolist())
                if covariance is not None:
                    lines = (
                        f"{row} {column} {float(value)!r}\n" for (row, column), value in np.ndenumerate(covariance)
                    )
                    yield f"{IN_TIME}/{name}.cov", "".join(lines)
                    singular += np.linalg.cond(covariance) > LARGEST_CONDITION
    if len(index) > 1:
        yield f"{IN_TIME}/index.csv", _csv(index)
    if left_out:
        warn(f"{left_out} function(s) of tau are unreliable, and get no file in {IN_TIME}/")
    if singular:
        warn(
            f"{singular} covariance(s) in {IN_TIME}/ cannot be inverted, since G is constant in tau, or so smooth that "
            "fewer numbers decide it: leave out the directions of their smallest eigenvalues"
        )


def _with_covariances(source: Source) -> Iterator[tuple[Point, Sequence]]:
    """Yield each point that has functions of tau, with one for each. Only Monte Carlo has them."""
    for folder, points in source.points_by_folder():
        if count := sum(path[0] == IN_TIME for path in points[0].axes):
            stored = read_lag_covariances(folder) if source.method == "qmc" else None
            is_known = stored is not None and stored.shape[:2] == (len(points), count)
            yield from zip(
                points, stored if stored is not None and is_known else [[None] * count] * len(points), strict=True
            )
