"""The one place where points become summary.json and results.h5, and where they are read back."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from signopt._errors import InputError
from signopt._estimate import PlusMinus
from signopt._points import IN_TIME, Point, ResultPath, Summary, covariance_of
from signopt._statistics.jackknife import Pool
from signopt._storage.atomic import write_atomically
from signopt._storage.documents import FORMAT, encode, read_with_fallback
from signopt._storage.files import read_afresh
from signopt._storage.folder import Folder
from signopt._trees import Tree
from signopt._version import VERSION

PLAIN_FIELDS = ("couplings", "basis", "sampler", "chains", "sweeps", "cpu_seconds")
FROM_A_CURVE, MOST_COVARYING = ("specific_heat", "entropy"), 1000  # points
NO_ESTIMATES = ("scan", "couplings", "orders")  # tables whose keys are the user's, or no results of the point's


def point_to_json(point: Point) -> dict[str, Any]:
    fields: dict[str, Any] = {"temperature": point.temperature}
    if point.scan:
        fields |= {"scan": point.scan, "spins": point.spins}
    fields |= {name: getattr(point, name) for name in PLAIN_FIELDS}
    fields |= {"reliable": point.reliable, "warnings": point.warnings}
    fields |= {"unreliable_results": unreliable_names(point)} | point.details
    for path in dict.fromkeys(map(point.whole_of, point.results)):
        table = fields.setdefault(path[0], {}) if len(path) > 1 else fields
        table[path[-1]] = _series_to_json(point, path) if path in point.axes else point.results[path]._asdict()
    return fields


def unreliable_names(point: Point) -> list[str]:
    """A series is unreliable as a whole."""
    return list(dict.fromkeys(".".join(point.whole_of(path)) for path in point.unreliable))


def _series_to_json(point: Point, series: ResultPath) -> dict[str, list]:
    (name, values), estimates = point.axes[series], [point.result(*path) for path in point.paths_in(series)]
    return {name: values, "mean": [mean for mean, _ in estimates], "error": [error for _, error in estimates]}


def _estimates_in(tables: dict[str, dict]) -> Iterator[tuple[ResultPath, dict[str, Any]]]:
    for name, table in tables.items():
        if all(isinstance(part, dict) for part in table.values()):
            yield from (((name, key), part) for key, part in table.items())
        else:
            yield (name,), table


def _point_from_json(fields: dict[str, Any], spins: int | None) -> Point:
    tables = {name: value for name, value in fields.items() if isinstance(value, dict) and name not in NO_ESTIMATES}
    results, axes = dict[ResultPath, PlusMinus](), dict[ResultPath, tuple[str, list]]()
    for path, table in _estimates_in(tables):
        if isinstance(table["mean"], list):
            (axes[path],) = (item for item in table.items() if item[0] not in PlusMinus._fields)
            estimates = map(PlusMinus, table["mean"], table["error"])
            results |= {(*path, str(place)): estimate for place, estimate in enumerate(estimates)}
        else:
            results[path] = PlusMinus(**table)
    shared = {*PLAIN_FIELDS, *tables, "temperature", "scan", "spins", "reliable", "warnings", "unreliable_results"}
    # In format 1, a warning is about all results.
    doubted = fields.get("unreliable_results", [".".join(path) for path in results if fields["warnings"]])
    point = Point(
        temperature=fields["temperature"],
        results=results,
        warnings=fields["warnings"],
        axes=axes,
        scan=fields.get("scan", {}),
        spins=fields.get("spins", spins),
        details={name: value for name, value in fields.items() if name not in shared},
        **{name: fields[name] for name in PLAIN_FIELDS},
    )
    for path in (tuple(name.split(".", 1)) for name in doubted):
        point.unreliable += point.paths_in(path) if path in axes else [path]
    return point


def write_summary(folder: Folder, summary: Summary, sums: Sequence[Pool] = ()) -> None:
    top = {"format": FORMAT, "version": VERSION, "seed": summary.seed, "model": summary.model, "spins": summary.spins}
    text = json.dumps(top | {"points": list(map(point_to_json, summary.points))}, indent=1, allow_nan=False) + "\n"
    tree: Tree = {"summary": text, "temperature": np.array([point.temperature for point in summary.points])}
    for name in dict.fromkeys(path[0] for point in summary.points for path in point.results if len(path) == 1):
        means, errors = np.array([point.result(name) for point in summary.points], float).T
        tree[name] = {"mean": means, "error": errors}
        is_sampled = sums or any(point.error_correlations for point in summary.points)
        if name in FROM_A_CURVE and is_sampled and len(summary.points) <= MOST_COVARYING:
            tree[name]["covariance"] = covariance_of(summary.points, (name,))
    tree |= _imaginary_times_of(summary.points)
    tree["bins"] = {
        str(number): {"columns": " ".join(pool.columns), "sums": pool.sums, "chain": pool.chain_of}
        for number, pool in enumerate(sums)
    }
    write_atomically(folder.results_file, encode("results", tree))
    write_atomically(folder.summary_file, text.encode())


def _imaginary_times_of(points: Sequence[Point]) -> Tree:
    """Return arrays by point, momentum and time, if all points have the same momenta and number of times."""
    shapes = {tuple((path, len(point.axes[path][1])) for path in point.axes if path[0] == IN_TIME) for point in points}
    if len(shapes) > 1 or not (series := [path for path, _ in shapes.pop()]):
        return {}
    means, errors = np.array([[point.values_in(path) for path in series] for point in points]).transpose(2, 0, 1, 3)
    tree: Tree = {"momenta": " ".join(path[1] for path in series), "mean": means, "error": errors}
    tree["tau"] = np.array([point.axes[series[0]][1] for point in points])
    if all(point.lag_correlations for point in points):
        correlations = np.array([[point.lag_correlations[path] for path in series] for point in points])
        tree["covariance"] = correlations * errors[..., None] * errors[..., None, :]
    return {IN_TIME: tree}


def read_lag_covariances(folder: Folder) -> np.ndarray | None:
    """Return them by point, momentum and two times, if the folder's results have them."""
    tree = read_with_fallback(folder.results_file, "results", lambda text: None, repair=False) or {}
    return tree.get(IN_TIME, {}).get("covariance")


def read_summary(path: Path) -> Summary:
    path = path / "summary.json" if path.is_dir() else path
    try:
        top = json.loads(read_afresh(path))
        is_newer = top["format"] > FORMAT
        points = [] if is_newer else [_point_from_json(fields, top["spins"]) for fields in top["points"]]
        is_whole = bool(points) and all(point.temperature > 0 for point in points)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        is_newer, is_whole = False, False
    if is_newer:
        raise InputError(f"{path} has format {top['format']}: upgrade signopt to read it")
    if not is_whole:
        raise InputError(f"{path} is damaged, or no summary of signopt's; running its job again writes it anew")
    return Summary(points, top.get("seed"), top.get("model"))
