"""The temperatures that the entropy needs, since it is an integral down from infinite temperature."""

import math
from collections.abc import Sequence

import numpy as np

from signopt._analysis.energy_curve import places_of
from signopt._model.spin_model import SpinModel
from signopt._samplers.protocol import Problem

STEP, FEWEST_STEPS = 0.15, 4  # in the curve's x


def nodes_above(temperature: float, model: SpinModel, given: Sequence[float] = ()) -> list[float]:
    """Return the falling nodes. Cold points share one grid, and a `given` temperature near a node stands in for it."""
    scale, nodes = model.typical_coupling, []
    end, places = math.asinh(scale / temperature), places_of([temperature, *given], model)
    step = STEP if end > FEWEST_STEPS * STEP else end / FEWEST_STEPS
    for place in np.arange(step, end - step / 2, step):
        nearest = int(np.abs(places - place).argmin())
        is_near = abs(places[nearest] - place) < step / 4
        nodes.append(given[nearest - 1] if is_near else float(f"{scale / math.sinh(place):.5g}"))
    return nodes


def all_temperatures(problem: Problem) -> list[float]:
    """Return the job's temperatures, and then those that its entropy needs."""
    run = problem.job.run
    ends = run.temperatures if "entropy" in run.observables else []
    nodes = (node for end in ends for node in nodes_above(end, problem.model, ends))
    return list(dict.fromkeys([*run.temperatures, *nodes]))
