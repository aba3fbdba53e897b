"""Marks the results that break a bound of physics, whichever solver gave them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from signopt._model.spin_model import SpinModel
from signopt._points import Point, ResultPath

ERRORS = 3  # by which a result must miss. A sound one that lies on its bound does so once in 700.
ROUNDING = 1e-9  # of a result's scale
RISING = ("energy", "entropy")  # on warming, since C >= 0


class PossibleRange(NamedTuple):
    lowest: float
    highest: float
    scale: float


def possible_ranges(model: SpinModel, temperature: float) -> dict[str, PossibleRange]:
    """Return the range of each result per spin, by its name or by that of its group."""
    largest = max(model.spins)
    return {
        "energy": PossibleRange(model.energy_floor, model.energy_when_hot, model.local_width),
        "specific_heat": PossibleRange(0, math.inf, 1),
        "entropy": PossibleRange(0, model.largest_entropy, 1),
        "magnetization": PossibleRange(-model.saturation, model.saturation, model.saturation),
        "susceptibility": PossibleRange(0, math.inf, model.saturation**2 / temperature),
        "structure_factor": PossibleRange(0, math.inf, largest**2),
        "bond_correlations": PossibleRange(-largest * (largest + 1), largest**2, largest**2),
        "correlations": PossibleRange(-largest * (largest + 1), largest * (largest + 1), largest**2),
        "binder_ratio": PossibleRange(1, math.inf, 1),
    }


def _interval(point: Point, path: ResultPath, scale: float) -> tuple[float, float]:
    """Return the values that a result allows: all of them, if it has no mean or no error."""
    mean, error = point.result(*path)
    if mean is None or error is None:
        return -math.inf, math.inf
    return mean - (slack := ERRORS * error + ROUNDING * scale), mean + slack


def broken_bounds(point: Point, model: SpinModel) -> dict[ResultPath, str]:
    """Return a finding for each result that lies outside its range."""
    ranges, findings = possible_ranges(model, point.temperature), {}
    for path in (path for path in point.results if path[0] in ranges):
        lowest, highest, scale = ranges[path[0]]
        low, high = _interval(point, path, scale)
        if high < lowest or low > highest:
            side = "below the least" if high < lowest else "above the most"
            findings[path] = f"the {' '.join(path).replace('_', ' ')} is {side} that this model can have"
    return findings


def mark_impossible(points: Sequence[Point], model: SpinModel) -> None:
    """Mark points of this one model, in kelvin and tesla. A result that is marked already gets no second warning."""
    remedy = "compare with another solver"
    for point in points:
        for path, finding in broken_bounds(point, model).items():
            if path not in point.unreliable:
                point.doubt(f"{finding}: {remedy}", path)
    for name in RISING:
        trusted = sorted(
            (point for point in points if (name,) not in point.unreliable), key=lambda point: point.temperature
        )
        scale = possible_ranges(model, 1)[name].scale
        lows, highs = np.reshape([_interval(point, (name,), scale) for point in trusted], (-1, 2)).T
        is_below_a_colder = highs < np.maximum.accumulate(lows)
        is_above_a_warmer = lows > np.minimum.accumulate(highs[::-1])[::-1]
        for place in np.flatnonzero(is_below_a_colder | is_above_a_warmer):
            trusted[place].doubt(f"the {name} falls on warming, which it cannot: {remedy}", (name,))
