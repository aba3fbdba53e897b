"""What a run cannot have seen.

An excitation that lasts for a spell of sweeps, and did not come up in N sweeps, may still have a probability of a
few times spell / N. No error may be smaller than what that would add.
"""

import math
from collections.abc import Callable
from functools import partial

from signopt._model.quantities import Result
from signopt._points import ResultPath
from signopt._samplers.protocol import Problem, Setup
from signopt._statistics.samples import SAMPLES

Bound = Callable[[float], float]  # from the probability of an unseen excitation to the most that it adds
ROUNDING = 1e-13
POLARIZED = 0.6  # of the saturated moment
FLIP_SPELLS = 8  # a magnet that has turned over stays so for this many of the usual spells


def rare_weight_in_samples(setup: Setup) -> float:
    return max(1, setup.event_sizes().get(SAMPLES, 1))


def bounds_for(problem: Problem, setup: Setup, moment: float) -> dict[ResultPath, Bound]:
    """Return what an unseen excitation could add to each result. `moment` is the mean total S^z, or 0."""
    spins, temperature, sizes = len(problem.model.spins), setup.temperature, setup.event_sizes()
    biases, rare_weight = setup.biases(), rare_weight_in_samples(setup)
    scale = 1 + setup.expected_operators  # of the numbers that cancel in H, over T

    def gap(probability: float) -> float:
        """Return the excitation's energy over T. It is that rare only if it costs so much, and can cost no more."""
        return min(math.log(1 + spins / probability), problem.model.local_width / temperature)

    def energy(probability: float) -> float:
        return (
            probability * max(temperature * gap(probability), sizes["s_e"]) + ROUNDING * scale * temperature
        ) / spins

    def specific_heat(probability: float) -> float:
        return (probability * max(gap(probability) ** 2, sizes["s_h2"] / temperature**2) + ROUNDING * scale**2) / spins

    def turned_over(probability: float, power: int) -> float:
        """A polarized magnet may turn over, whole or in part. Only the field makes that rare."""
        if not power or abs(moment) < POLARIZED * sum(problem.model.spins):
            return 0
        zeeman_energy = abs(problem.job.model.field * (problem.model.moment_along_z or 0))
        probability, cost = min(0.5, FLIP_SPELLS * probability), zeeman_energy / temperature
        return probability * min(2 * abs(moment), -math.log(probability) / cost if cost else math.inf) ** power

    def observable(result: Result) -> Bound:
        slope, step = result.slope(temperature), max(result.step, sizes.get(result.quantities[0].column, 0))
        step *= rare_weight if result.is_from_correlators else 1
        bias = sum(biases.get(quantity.column, 0) for quantity in result.quantities)
        return lambda probability: slope * max(probability * step, turned_over(probability, result.moment_power), bias)

    bounds: dict[ResultPath, Bound] = {("energy",): energy, ("specific_heat",): specific_heat}
    bounds |= {result.path: observable(result) for result in problem.results if result.quantities}
    return {path: partial(_at_most, bound, ROUNDING) for path, bound in bounds.items()} if setup.is_exact else bounds


def _at_most(bound: Bound, largest: float, probability: float) -> float:
    return bound(min(probability, largest))
