"""The specific heat and the entropy of a job's points, from the curve through all of them."""

import math
from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import cast

import numpy as np

from signopt._analysis.energy_curve import FEWEST_NODES, MOST_NODES, EnergyCurve, Node
from signopt._analysis.point import ENERGY, HEAT
from signopt._estimate import PlusMinus
from signopt._job.schema import RunSection
from signopt._model.spin_model import SpinModel
from signopt._points import Point, ResultPath

DIRECT_HEAT, ENTROPY = ("specific_heat_direct",), ("entropy",)
SOURCE = "specific_heat_source"
LEAST_GAIN = 1.1  # in the error of C, for which it is worth drawing on other temperatures


class Source(StrEnum):
    CURVE = "curve"
    ASKED = "direct, as asked"
    UNRELIABLE = "direct: the point is unreliable"
    TOO_FEW = f"direct: fewer than {FEWEST_NODES} temperatures are reliable"
    NO_GAIN = "direct: the other temperatures are too far off, or too noisy, to tell more"
    DISAGREEMENT = "direct: the energies and the direct values fit no smooth curve here"


def has_values(point: Point) -> bool:
    return None not in (*point.result(*ENERGY), *point.result(*DIRECT_HEAT))


def is_usable(point: Point) -> bool:
    return has_values(point) and not {ENERGY, DIRECT_HEAT} & set(point.unreliable)


def node_of(point: Point) -> Node:
    energy, heat = (cast(tuple[float, float], point.result(*path)) for path in (ENERGY, DIRECT_HEAT))
    return Node(point.temperature, *energy, *heat, point.heat_correlation)


def strands_of(points: Iterable[Point]) -> list[list[Point]]:
    """Return the points from hot to cold. If they are too many for one curve, several curves take them in turn."""
    cooling = sorted(points, key=lambda point: -point.temperature)
    count = math.ceil(len(cooling) / MOST_NODES)
    return [cooling[first::count] for first in range(count)]


def add_curve_results(points: Sequence[Point], model: SpinModel, run: RunSection) -> None:
    """Take all sampled points of one job, whose specific heat is still the direct one."""
    for point in points:
        point.results[DIRECT_HEAT] = point.result(*HEAT)
        point.unreliable = point.unreliable + [DIRECT_HEAT] * (HEAT in point.unreliable)
        source = Source.TOO_FEW if is_usable(point) else Source.UNRELIABLE
        point.details = point.details | {SOURCE: (Source.ASKED if run.specific_heat == "direct" else source).value}
    if wants_entropy := "entropy" in run.observables:
        _add_doubtful_entropies(points, model)
    for strand in strands_of(filter(is_usable, points)):
        wants_heat = run.specific_heat == "auto" and len(strand) >= FEWEST_NODES
        if wants_heat or wants_entropy:
            curve = EnergyCurve(model, list(map(node_of, strand)))
            if wants_heat:
                _add_heats(strand, curve)
            if wants_entropy:
                _add_entropies(strand, curve)


def _add_heats(strand: Sequence[Point], curve: EnergyCurve) -> None:
    rows = slice(len(strand))
    errors, is_flawed = np.sqrt(curve.covariance(curve.weights).diagonal()[rows]), curve.flaw_probabilities() > 0.5
    is_direct = is_flawed | ~(LEAST_GAIN * errors < [node_of(point).heat_error for point in strand])
    _set_results(strand, HEAT, curve, curve.grid.with_direct_heats(curve.weights, is_direct), rows)
    for place, point in enumerate(strand):
        reason = Source.DISAGREEMENT if is_flawed[place] else Source.NO_GAIN
        point.details[SOURCE] = (reason if is_direct[place] else Source.CURVE).value
        if is_direct[place]:  # to the bit, and without the curve's least noise
            point.results[HEAT] = point.result(*DIRECT_HEAT)


def _add_entropies(strand: Sequence[Point], curve: EnergyCurve) -> None:
    _set_results(strand, ENTROPY, curve, curve.weights, slice(len(strand), None))


def _add_doubtful_entropies(points: Sequence[Point], model: SpinModel) -> None:
    """A point that is not usable gets its entropy from a curve that takes all points at their word."""
    for point in points:
        point.results[ENTROPY] = PlusMinus()
        point.unreliable = point.unreliable + [ENTROPY] * (not is_usable(point))
    for strand in strands_of(filter(has_values, points)):
        if not all(map(is_usable, strand)):
            _add_entropies(strand, EnergyCurve(model, list(map(node_of, strand))))
    for point in points:
        point.error_correlations = {}


def _set_results(
    strand: Sequence[Point], path: ResultPath, curve: EnergyCurve, weights: np.ndarray, rows: slice
) -> None:
    covariance = curve.covariance(weights)[rows, rows]
    errors, temperatures = np.sqrt(covariance.diagonal()), [point.temperature for point in strand]
    correlations = (covariance + covariance.T) / np.outer(errors, 2 * errors)
    for point, mean, error, row in zip(strand, curve.values(weights)[rows], errors, correlations.tolist(), strict=True):
        point.results[path] = PlusMinus.of(mean, error)
        point.error_correlations = point.error_correlations | {path: dict(zip(temperatures, row, strict=True))}
