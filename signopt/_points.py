"""What every solver returns. signopt._storage.summary turns it into JSON and HDF5, and back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from signopt._estimate import PlusMinus

ResultPath = tuple[str, ...]  # as ("energy",), or ("bond_correlations", "J1") for a result in a group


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
    # Where a result draws on other points of its job: the correlation of its error with theirs, by their temperature.
    error_correlations: dict[ResultPath, dict[float, float]] = field(default_factory=dict)

    @property
    def reliable(self) -> bool:
        return not self.warnings

    def doubt(self, warning: str, *paths: ResultPath) -> None:
        self.warnings = [*self.warnings, warning]
        self.unreliable = list(dict.fromkeys([*self.unreliable, *paths]))

    def result(self, *path: str) -> PlusMinus:
        """Return a result, which is empty if the point does not have it."""
        return self.results.get(path, PlusMinus())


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
