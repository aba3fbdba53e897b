"""What a run cannot have seen.

An excitation that lasts for a spell of sweeps, and did not come up in N sweeps, may still have a probability of a
few times spell / N. No error may be smaller than what that would add.
"""

import math
from collections.abc import Callable

import numpy as np

from signopt._model.quantities import Result
from signopt._points import ResultPath
from signopt._samplers.protocol import Problem, Setup

Bound = Callable[[float], float]  # from the probability of an unseen excitation to the most that it adds
ROUNDING = 1e-13


def bounds_for(problem: Problem, setup: Setup) -> dict[ResultPath, Bound]:
    spins, temperature, sizes = len(problem.model.spins), setup.temperature, setup.event_sizes()
    scale = 1 + setup.expected_operators  # of the numbers that cancel in H, over T

    def gap(probability: float) -> float:
        """Over T. An excitation is that rare only if it costs this much, and a local one can cost no more."""
        return min(math.log(1 + spins / probability), problem.model.local_width / temperature)

    def energy(probability: float) -> float:
        return (
            probability * max(temperature * gap(probability), sizes["s_e"]) + ROUNDING * scale * temperature
        ) / spins

    def specific_heat(probability: float) -> float:
        return (probability * max(gap(probability) ** 2, sizes["s_h2"] / temperature**2) + ROUNDING * scale**2) / spins

    def observable(result: Result) -> Bound:
        zeros = np.zeros(len(result.quantities))
        step = np.append(max(result.step, sizes.get(result.quantities[0].column, 0)), zeros[1:])
        change = abs(result.formula(temperature, *step) - result.formula(temperature, *zeros))
        return lambda probability: probability * change

    bounds: dict[ResultPath, Bound] = {("energy",): energy, ("specific_heat",): specific_heat}
    return bounds | {result.path: observable(result) for result in problem.results if result.quantities}
