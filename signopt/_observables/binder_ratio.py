"""<|A|^4> / <|A|^2>^2, for the wave A of the structure factor."""

import numpy as np

from signopt._correlations.correlators import Section, wave_entries
from signopt._job.schema import RunSection
from signopt._model.quantities import Result
from signopt._model.spin_model import SpinModel


def define(model: SpinModel, run: RunSection) -> list[Result]:
    return [
        Result(("binder_ratio", name), [fourth, square], _ratio, step=1, divisor=square, leverage=_leverage)
        for name, (square, fourth) in wave_entries(Section.POWERS, model, run).items()
    ]


def _ratio(temperature: float, fourth: float, square: float) -> np.ndarray:
    with np.errstate(all="ignore"):  # a wave that vanishes has none
        return np.divide(fourth, square) / square


def _leverage(temperature: float, fourth: float, square: float) -> np.ndarray:
    """Return |A|^4 / <|A|^2>^2 for a usual |A| with one more excited spin. It is large where A is mostly 0."""
    with np.errstate(all="ignore"):
        return np.divide(np.abs(np.divide(fourth, square)) + 1, square) ** 2
