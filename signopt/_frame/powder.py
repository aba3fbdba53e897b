"""A powder in a field takes one job for each direction, in the folder's directions/. Its points are the means."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from signopt._errors import InputError
from signopt._estimate import PlusMinus
from signopt._job.powder import along, rule_for
from signopt._job.scan import Variant
from signopt._model.sphere import Rule
from signopt._observables import are_scalars
from signopt._points import Point, ResultPath, covariance_of
from signopt._statistics.seeds import seed_sequence
from signopt._storage.folder import Folder


@dataclass(frozen=True, eq=False)
class Powder:
    variant: Variant
    folder: Folder
    rule: Rule

    @classmethod
    def of(cls, variant: Variant, folder: Folder) -> "Powder":
        job = variant.job
        if not are_scalars(job.run):
            raise InputError("run.observables: a powder in a field has only those that do not depend on the axes")
        if job.neutron:  # Q is fixed against the field, so its directions cannot be averaged apart
            raise InputError("neutron: the intensity of a powder in a field is not offered; give model.field_direction")
        return cls(variant, folder, rule_for(job.model, abs(job.model.field) / min(job.run.temperatures)))

    def crystals(self) -> list[tuple[Variant, Folder]]:
        """Each direction has its own seed, so that their errors are independent."""
        (job, values, place), crystals = (self.variant.job, self.variant.values, self.variant.place), []
        for number, direction in enumerate(self.rule.directions):
            name = f"{len(self.rule.directions)}_{number + 1}"
            run = job.run.model_copy(update={"seed": int(seed_sequence(job.run.seed, name).generate_state(1)[0])})
            turned = job.model_copy(update={"model": along(job.model, direction), "run": run})
            variant = Variant(turned, values | {"direction": number + 1}, (*place, number))
            crystals.append((variant, self.folder.for_direction(name)))
        return crystals

    def mean_of(self, crystals: Sequence[Sequence[Point]]) -> list[Point]:
        """Take the points by direction and temperature."""
        points = [self._mean_point(of_one_temperature) for of_one_temperature in zip(*crystals, strict=True)]
        for path in {path for crystal in crystals for point in crystal for path in point.error_correlations}:
            covariances = [np.nan_to_num(covariance_of(crystal, path)) for crystal in crystals]
            _set_correlations(points, path, np.tensordot(self.rule.weights**2, covariances, 1))
        return points

    def _mean_point(self, crystals: Sequence[Point]) -> Point:
        doubted = [(number, point) for number, point in enumerate(crystals, start=1) if point.warnings]
        warnings = [f"in direction {number}, {text}" for number, point in doubted[:1] for text in point.warnings]
        return replace(
            crystals[0],
            results={path: self._mean_result(crystals, path) for path in crystals[0].results},
            warnings=warnings + [f"{len(doubted) - 1} more direction(s) have warnings"] * (len(doubted) > 1),
            unreliable=list(dict.fromkeys(path for point in crystals for path in point.unreliable)),
            scan=self.variant.values,
            sweeps=min(point.sweeps for point in crystals),
            cpu_seconds=sum(point.cpu_seconds for point in crystals),
            details=_worst_details([point.details for point in crystals]),
            error_correlations={},
        )

    def _mean_result(self, crystals: Sequence[Point], path: ResultPath) -> PlusMinus:
        means, errors = np.array([point.result(*path) for point in crystals], float).T
        noise = np.linalg.norm(self.rule.weights * errors)
        if crystals[0].sampler == "nlce":  # which errs alike in all directions
            noise = self.rule.weights @ errors
        return PlusMinus.of(self.rule.weights @ means, np.hypot(noise, self.rule.error(means, errors)))


def _worst_details(details: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """A flag holds if it does in all directions, and of numbers and texts the highest counts. Tables are left out."""
    worst: dict[str, Any] = {}
    for name in details[0]:
        values = [each[name] for each in details if each.get(name) is not None]
        if not any(isinstance(value, dict | list) for value in values):
            worst[name] = all(values) if values and isinstance(values[0], bool) else max(values, default=None)
    return worst | {"directions": len(details)}


def _set_correlations(points: Sequence[Point], path: ResultPath, covariance: np.ndarray) -> None:
    errors = np.array([point.result(*path).error or np.inf for point in points])
    for point, row in zip(points, (covariance / np.outer(errors, errors)).tolist(), strict=True):
        point.error_correlations[path] = {other.temperature: value for other, value in zip(points, row, strict=True)}
