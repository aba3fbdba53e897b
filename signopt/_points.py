"""What every solver returns. signopt._storage.summary turns it into JSON and HDF5, and back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from signopt._estimate import PlusMinus

ResultPath = tuple[str, ...]  # as ("energy",), or ("bond_correlations", "J1") for a result in a group
IN_TIME = "imaginary_time"


@dataclass(eq=False)
class Point:
    """One model at one temperature. Results are per spin."""

    temperature: float
    couplings: dict[str, Any]  # as the job gives them
    basis: str | None
    sampler: str  # or "exact" or "nlce"
    results: dict[ResultPath, PlusMinus] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)  # the reasons not to trust a result
    unreliable: list[ResultPath] = field(default_factory=list)  # the results that those are about
    scan: dict[str, Any] = field(default_factory=dict)  # its value on each axis
    spins: int | None = None  # None on an infinite lattice
    chains: int = 0
    sweeps: int = 0
    cpu_seconds: float = 0.0
    details: dict[str, Any] = field(default_factory=dict)  # fields that only its solver has
    heat_correlation: float = 0  # of the errors of its energy and its direct specific heat
    has_rare_events: bool = False  # so that the error of its energy is a bound, which falls faster than noise does
    # Where a result draws on other points of its job: the correlation of its error with theirs, by their temperature.
    error_correlations: dict[ResultPath, dict[float, float]] = field(default_factory=dict)
    # For each series of results, such as ("imaginary_time", "1/2"): the name and the values of what they depend on.
    axes: dict[ResultPath, tuple[str, list]] = field(default_factory=dict)
    lag_correlations: dict[ResultPath, np.ndarray] = field(default_factory=dict)  # of the errors within such a series

    @property
    def reliable(self) -> bool:
        return not self.warnings

    def doubt(self, warning: str, *paths: ResultPath) -> None:
        self.warnings = [*self.warnings, warning]
        self.unreliable = list(dict.fromkeys([*self.unreliable, *paths]))

    def result(self, *path: str) -> PlusMinus:
        """Return a result, which is empty if the point does not have it."""
        return self.results.get(path, PlusMinus())

    def paths_in(self, series: ResultPath) -> list[ResultPath]:
        return [(*series, str(place)) for place in range(len(self.axes[series][1]))]

    def values_in(self, series: ResultPath) -> np.ndarray:
        """Return the means and the errors of a series, with NaN for what is missing."""
        return np.array([self.result(*path) for path in self.paths_in(series)], float).T

    def whole_of(self, path: ResultPath) -> ResultPath:
        """Return the series that a result is in, or else its own path."""
        return path[:-1] if path[:-1] in self.axes else path


def covariance_of(points: Sequence[Point], path: ResultPath) -> np.ndarray:
    """Return that of one result, at points of one job or of a scan. It is NaN where a point has no error."""
    errors, correlations = np.array([point.result(*path).error for point in points], float), np.eye(len(points))
    rows = {(repr(point.scan), point.temperature): row for row, point in enumerate(points)}
    for row, point in enumerate(points):
        for temperature, correlation in point.error_correlations.get(path, {}).items():
            if (column := rows.get((repr(point.scan), temperature), row)) != row:
                correlations[row, column] = correlation
    return correlations * np.outer(errors, errors)


@dataclass(frozen=True, eq=False)
class Summary:
    """The points of a job or a scan. Files of format 1 have no seed and no model."""

    points: list[Point]
    seed: int | None = None
    model: dict[str, Any] | None = None  # the keys of [model], defaults included

    @property
    def spins(self) -> int | None:
        """Return the number of spins, or None unless all points have the same."""
        sizes = {point.spins for point in self.points}
        return sizes.pop() if len(sizes) == 1 else None
