"""A job's results as arrays."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from signopt._storage.summary import estimates_in, read_summary


class Estimate(NamedTuple):
    """NaN stands for what could not be estimated."""

    mean: np.ndarray
    error: np.ndarray


class Results:
    """Arrays with an entry for each point, in the job's order.

    `results.energy`, or `results["energy"]`, is an Estimate. So is each other result of summary.json; one that
    comes in a group, such as `results.bond_correlations`, is a dictionary of them.
    """

    def __init__(self, _summary: dict[str, Any]) -> None:
        self.points: list[dict[str, Any]] = _summary["points"]  # as in summary.json
        self.spins: int | None = _summary["spins"]
        self.temperature = np.array([point["temperature"] for point in self.points])
        self.reliable = np.array([point["reliable"] for point in self.points])
        self.scan = {
            axis: _array([point["scan"][axis] for point in self.points]) for axis in self.points[0].get("scan", {})
        }
        self._estimates: dict[str, Any] = {}
        found = [dict(estimates_in(point)) for point in self.points]
        for path in dict.fromkeys(path for own in found for path in own):
            parts = (np.array([own.get(path, {}).get(part) for own in found], float) for part in Estimate._fields)
            group = self._estimates.setdefault(path[0], {}) if len(path) > 1 else self._estimates
            group[path[-1]] = Estimate(*parts)

    def __getitem__(self, name: str) -> Any:
        return self._estimates[name]

    def __getattr__(self, name: str) -> Any:
        if name not in (known := self.__dict__.get("_estimates", {})):
            raise AttributeError(f"these results have no {name}, only {', '.join(known)}")
        return known[name]

    def __repr__(self) -> str:
        return f"<Results of {len(self.points)} points, {self.reliable.sum()} reliable: {', '.join(self._estimates)}>"


def _array(values: list[Any]) -> np.ndarray:
    is_numeric = all(isinstance(value, int | float) for value in values)
    return np.array(values) if is_numeric else np.fromiter(values, object)


def load(folder: str | os.PathLike) -> Results:
    """The results in the output folder of `run`, `exact` or `nlce`, finished or not."""
    return Results(read_summary(Path(folder)))
