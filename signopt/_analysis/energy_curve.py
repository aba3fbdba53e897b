"""One curve E(beta) through the energies, their direct slopes, and what is known at infinite temperature.

With a typical coupling j and x = asinh(j beta), the smooth unknown is u(x) = C / tanh(x)^2. Then

    E = E(0) - j * integral of u / cosh(x),    S = S(0) - integral of u tanh(x),    u(0) = Var(H) / (N j^2).

For n nodes from hot to cold, the data are u(0), the n energies and the n direct C. Wanted are the n C and the n S.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from signopt._analysis.kriging import Evidence, Linear, Smoother, Smoothness
from signopt._model.spin_model import SpinModel

FEWEST_NODES = 3  # for a C. Fewer say too little of how smooth the curve is.
MOST_NODES = 60  # the work grows as their cube
WIDEST_PANEL, PANEL_POINTS = 0.2, 3  # of Gauss's rule, in x
SHORTEST_LENGTH, USUAL_SHORTEST_LENGTH = 1e-3, 0.04
LEAST_NOISE = 1e-6  # of u. With less, rounding would decide between the kernels.
MOST_CORRELATION = 0.9  # an error may have parts that the bins do not show


class Node(NamedTuple):
    """The results at one temperature, per spin."""

    temperature: float
    energy: float
    energy_error: float
    heat: float
    heat_error: float
    correlation: float  # of the two errors


def places_of(temperatures: Sequence[float] | np.ndarray, model: SpinModel) -> np.ndarray:
    """Return x, which is linear in beta when it is hot, and logarithmic when it is cold."""
    return np.arcsinh(model.typical_coupling / np.asarray(temperatures))


@dataclass(frozen=True, eq=False)
class Grid:
    """How the data and the wanted values at these falling temperatures follow from u."""

    model: SpinModel
    temperatures: np.ndarray

    @cached_property
    def nodes(self) -> np.ndarray:
        return places_of(self.temperatures, self.model)

    @cached_property
    def _quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        stretches = itertools.pairwise([0, *self.nodes])
        starts = [np.linspace(*ends, math.ceil((ends[1] - ends[0]) / WIDEST_PANEL), False) for ends in stretches]
        edges, (roots, weights) = (
            np.concatenate([*starts, self.nodes[-1:]]),
            np.polynomial.legendre.leggauss(PANEL_POINTS),
        )
        half_widths = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + half_widths * (1 + roots)).ravel(), (half_widths * weights).ravel()

    @cached_property
    def places(self) -> np.ndarray:
        return np.concatenate([[0], self.nodes, self._quadrature[0]])

    @cached_property
    def function(self) -> Linear:
        count, (points, weights) = len(self.nodes), self._quadrature
        values = np.eye(1 + count, len(self.places))
        integrals = np.hstack([np.zeros((count, 1 + count)), (points < self.nodes[:, None]) * weights])
        energies = -self.model.typical_coupling * integrals / np.cosh(self.places)
        heats, entropies = values[1:] * np.tanh(self.places) ** 2, -integrals * np.tanh(self.places)
        return Linear(np.vstack([values[:1], energies, heats]), np.vstack([heats, entropies]))

    @cached_property
    def flaws(self) -> Linear:
        """Return a step of E in either half of each interval, and a spike of C on each node."""
        count, betas = len(self.nodes), 1 / self.temperatures
        steps, spikes, none = np.tri(count), np.eye(count), np.zeros((count, count))
        early, late = (betas - share * np.diff(betas, prepend=0) for share in (0.8, 0.2))  # Gauss's two points
        data = np.block([[np.zeros((1, 3 * count))], [steps, steps, none], [none, none, spikes]])
        return Linear(data, np.block([[none, none, spikes], [steps * early, steps * late, none]]))

    def noise(self, energy_errors: np.ndarray, heat_errors: np.ndarray, correlations: np.ndarray) -> np.ndarray:
        """Return the covariance of the data."""
        shared = np.diag(np.clip(correlations, -MOST_CORRELATION, MOST_CORRELATION) * energy_errors * heat_errors)
        noise = np.pad(np.block([[np.diag(energy_errors**2), shared], [shared, np.diag(heat_errors**2)]]), (1, 0))
        return noise + np.diag((LEAST_NOISE * self.function.data.sum(axis=1)) ** 2)

    def with_direct_heats(self, weights: np.ndarray, is_direct: np.ndarray) -> np.ndarray:
        count, weights = len(self.nodes), weights.copy()
        weights[:count][is_direct] = np.eye(count, 1 + 2 * count, 1 + count)[is_direct]
        return weights

    def smoother(self, smoothness: Smoothness) -> Smoother:
        return Smoother(self.places, self.function, smoothness)


class EnergyCurve:
    """The best weights for the nodes, from hot to cold, and what any weights give."""

    def __init__(self, model: SpinModel, nodes: Sequence[Node]) -> None:
        temperatures, energies, energy_errors, heats, heat_errors, correlations = np.array(nodes).T
        self.grid = grid = Grid(model, temperatures)
        self._noise = grid.noise(energy_errors, heat_errors, correlations)
        first = model.variance_when_hot / model.typical_coupling**2
        self._data = np.concatenate([[first], energies - model.energy_when_hot, heats])
        self._offsets = np.repeat([0, model.largest_entropy], len(nodes))
        shortest = np.clip(np.diff(grid.nodes).min(initial=1) / 2, SHORTEST_LENGTH, USUAL_SHORTEST_LENGTH)
        evidence = Evidence(grid.places, grid.function.data, self._data, self._noise, shortest)
        self.smoothness = evidence.smoothness()
        self._flaw_probabilities, self._flaw_variances = evidence.of_flaws(grid.flaws.data)
        self._smoother = grid.smoother(self.smoothness)
        self.weights = self._smoother.weights(self._noise)

    def flaw_probabilities(self) -> np.ndarray:
        """Return for each node that of a spike on it, or of a step beside it."""
        early, late, spikes = self._flaw_probabilities.reshape(3, -1)
        return spikes + early + late + np.append((early + late)[1:], 0)

    def values(self, weights: np.ndarray) -> np.ndarray:
        return self._offsets + weights @ self._data

    def covariance(self, weights: np.ndarray) -> np.ndarray:
        """Return that of the noise, of what the spacing cannot resolve, and of the flaws at which the data hint."""
        missed = self.grid.flaws.missed_by(weights)
        flaws = missed * self._flaw_variances @ missed.T
        return weights @ self._noise @ weights.T + self._smoother.blur(weights) + flaws
