"""A job's results as arrays."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from signopt._points import Point, ResultPath, Summary
from signopt._storage.summary import point_to_json, read_summary


class Estimate(NamedTuple):
    """One result at all points. NaN stands for what could not be estimated.

    Attributes:
        mean: Per spin.
        error: One standard deviation.
    """

    mean: np.ndarray
    error: np.ndarray


class Series(NamedTuple):
    """A result that is a function of tau or of Q. Each array has a row for each point.

    Attributes:
        mean: Per spin.
        error: One standard deviation.
        tau: The times, for one of `imaginary_time`; and else None.
        q: The lengths of Q, for `neutron_powder`.
        hkl: The indices of Q, for `neutron_intensity`.
    """

    mean: np.ndarray
    error: np.ndarray
    tau: np.ndarray | None = None
    q: np.ndarray | None = None
    hkl: np.ndarray | None = None


class Results:
    """Arrays with an entry for each point, in the job's order.

    `results.energy`, or `results["energy"]`, is an Estimate. So is each other result of summary.json; one that
    comes in a group, such as `results.bond_correlations`, is a dictionary of them. If the model has a unit,
    `results.lab` has the susceptibility in emu/mol, and so on. The functions of tau and a neutron's intensities are
    each a Series. `name in results` says whether a result is there.

    Attributes:
        temperature: As the job gave it.
        reliable: Whether all results of a point can be trusted.
        precision_reached: Whether a point has the errors that `precision` asks for; False if none is asked for.
        scan: For each axis of a scan, the points' values.
        spins: Their number; None on an infinite lattice, or if it varies.
        points: As in summary.json.
    """

    def __init__(self, _summary: Summary) -> None:
        self._typed_points = points = _summary.points
        self.points: list[dict[str, Any]] = list(map(point_to_json, points))  # as in summary.json
        self.spins: int | None = _summary.spins
        self.temperature = np.array([point.temperature for point in points])
        self.reliable = np.array([point.reliable for point in points])
        self.precision_reached = np.array([point.details.get("precision_reached", False) for point in points])
        self.scan = {axis: _array([point.scan[axis] for point in points]) for axis in points[0].scan}
        self._estimates: dict[str, Any] = {}
        series = {path for point in points for path in point.axes}
        for path in dict.fromkeys(point.whole_of(path) for point in points for path in point.results):
            group = self._estimates.setdefault(path[0], {}) if len(path) > 1 else self._estimates
            if path in series:
                group[path[-1]] = _series_of(points, path)
            else:
                group[path[-1]] = Estimate(*np.array([point.result(*path) for point in points], float).T)

    def is_reliable(self, name: str, key: str | None = None) -> np.ndarray:
        """Tell for each point whether one result, such as `"energy"` or `"bond_correlations", "J1"`, can be trusted.

        `reliable` says whether all results of a point are.
        """
        path = (name,) if key is None else (name, key)
        if not any(path in point.results or path in point.axes for point in self._typed_points):
            raise KeyError(f"these results have no {' '.join(path)}")
        return np.array([_is_reliable(point, path) for point in self._typed_points])

    def __contains__(self, name: object) -> bool:
        return name in self._estimates

    def __iter__(self) -> Iterator[str]:
        return iter(self._estimates)

    def __getitem__(self, name: str) -> Any:
        return self._estimates[name]

    def __getattr__(self, name: str) -> Any:
        if name not in (known := self.__dict__.get("_estimates", {})):
            raise AttributeError(f"these results have no {name}, only {', '.join(known)}")
        return known[name]

    def __repr__(self) -> str:
        return f"<Results of {len(self.points)} points, {self.reliable.sum()} reliable: {', '.join(self._estimates)}>"


def _is_reliable(point: Point, whole: ResultPath) -> bool:
    paths = point.paths_in(whole) if whole in point.axes else [whole]
    return set(point.unreliable).isdisjoint(paths) and all(point.result(*path).mean is not None for path in paths)


def _series_of(points: list[Point], path: ResultPath) -> Series:
    """In a scan, a shorter series is padded with NaN."""
    name, longest = max((point.axes[path] for point in points if path in point.axes), key=lambda axis: len(axis[1]))
    values, places = np.full((2, len(points), len(longest)), np.nan), np.full((len(points), *np.shape(longest)), np.nan)
    for row, point in enumerate(points):
        if path in point.axes:
            count = len(point.axes[path][1])
            values[:, row, :count], places[row, :count] = point.values_in(path), point.axes[path][1]
    return Series(values[0], values[1], **{name: places})


def _array(values: list[Any]) -> np.ndarray:
    is_numeric = all(isinstance(value, int | float) for value in values)
    return np.array(values) if is_numeric else np.fromiter(values, object)


def load(folder: str | os.PathLike) -> Results:
    """Return the results in the output folder of `run`, `exact` or `nlce`, finished or not.

    Args:
        folder: As given to `--out`, or to a function as `out`.

    Examples:
        >>> dimer = signopt.Model(bonds=[[0, 1, 1]])
        >>> _ = signopt.simulate(dimer, [1, 2], sampler="blocks", sweeps=20_000, out="dimer")
        >>> signopt.load("dimer").temperature
        array([1., 2.])
    """
    return Results(read_summary(Path(folder)))
