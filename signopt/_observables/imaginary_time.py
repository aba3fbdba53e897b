"""G(k, tau) = <A^+(tau) A(0)> / N for the wave A of the structure factor, from tau = 0 to 1 / (2 T)."""

import numpy as np

from signopt._correlations.correlators import Section, wave_entries
from signopt._job.schema import RunSection
from signopt._model.quantities import Axis, Result
from signopt._model.spin_model import SpinModel


def define(model: SpinModel, run: RunSection) -> list[Result]:
    spins, step = len(model.spins), (2 * max(model.spins)) ** 2
    axis = Axis(
        "tau", lambda temperature: (np.arange(run.time_slices + 1) / (2 * temperature * run.time_slices)).tolist()
    )
    return [
        Result(("imaginary_time", name, str(place)), [entry], lambda _, mean: mean / spins, step, 2, axis)
        for name, entries in wave_entries(Section.IN_TIME, model, run).items()
        for place, entry in enumerate(entries)
    ]
