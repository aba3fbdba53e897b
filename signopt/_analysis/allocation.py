"""The cheapest sweeps at each temperature for given errors of the curve's values, and which temperatures to add."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from signopt._analysis.energy_curve import FEWEST_NODES, MOST_NODES, Grid, places_of
from signopt._analysis.kriging import Smoother, Smoothness
from signopt._model.spin_model import SpinModel

ROUNDS, MOST_SWEEPS = 60, 1e15
DISTANCES, CLOSEST = (0.15, 0.3), 0.06  # in x: of new temperatures from the one that they serve, and from any other
LOWEST_SIGN = 0.05  # of a new temperature
LEAST_SAVING = 1.25  # a factor in the work, for which temperatures are added


class Rates(NamedTuple):
    """What a sweep at one temperature brings and costs, and the bounds of its sweeps."""

    temperature: float
    energy_variance: float
    heat_variance: float
    correlation: float
    sign: float
    work: float
    fewest: float
    most: float


class Wanted(NamedTuple):
    temperature: float
    is_entropy: bool  # or else the specific heat


@dataclass(frozen=True, eq=False)
class Forecast:
    """The variances that a curve would have after any sweeps, if it is as smooth as it seems now."""

    model: SpinModel
    smoothness: Smoothness
    rates: Sequence[Rates]  # from hot to cold
    wanted: Sequence[Wanted]

    @cached_property
    def columns(self) -> Rates:
        """Return the rates with an array in each field."""
        return Rates(*np.array(self.rates).T)

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self.model, np.asarray(self.columns.temperature))

    @cached_property
    def _smoother(self) -> Smoother:
        return self._grid.smoother(self.smoothness)

    @cached_property
    def _rows(self) -> np.ndarray:
        places = {each.temperature: place for place, each in enumerate(self.rates)}
        return np.array([places[each.temperature] + len(places) * each.is_entropy for each in self.wanted])

    def variances(self, sweeps: np.ndarray) -> np.ndarray:
        """Return by wanted value and node what the node adds. What the spacing blurs is shared like the noise."""
        rates, count = self.columns, len(self.rates)
        errors = np.sqrt(rates.energy_variance / sweeps), np.sqrt(rates.heat_variance / sweeps)
        noise = self._grid.noise(*errors, np.asarray(rates.correlation))
        weights = self._smoother.weights(noise)
        if count < FEWEST_NODES:
            weights = self._grid.with_direct_heats(weights, np.ones(count, bool))
        by_datum, blur = (weights * (weights @ noise))[self._rows], self._smoother.blur(weights).diagonal()[self._rows]
        by_node = np.maximum(by_datum[:, 1 : 1 + count] + by_datum[:, 1 + count :], 1e-100)
        return by_node * (1 + np.maximum(blur, 0) / by_node.sum(axis=1))[:, None]

    def cheapest_sweeps(self, aims: np.ndarray) -> np.ndarray:
        """Return the sweeps of least work that give at most these variances.

        With variances a / n, the best n is sqrt(prices . a / work). A price is a Lagrange multiplier, and rises
        while its aim is missed. The weights, and so a, follow the sweeps from round to round.
        """
        rates = self.columns
        sweeps = np.clip(np.max(rates.fewest), rates.fewest, rates.most)
        of_one_sweep = self.variances(sweeps) * sweeps
        prices = (np.sqrt(of_one_sweep * rates.work).sum(axis=1) / aims) ** 2
        for _ in range(ROUNDS):
            best = np.sqrt(prices @ of_one_sweep / rates.work)
            sweeps = np.clip(best, rates.fewest, np.minimum(rates.most, MOST_SWEEPS))
            variances = self.variances(sweeps)
            prices, of_one_sweep = prices * np.clip(variances.sum(axis=1) / aims, 0.2, 5), variances * sweeps
        return sweeps

    def _with(self, added: Sequence[Rates]) -> "Forecast":
        return Forecast(self.model, self.smoothness, sorted([*self.rates, *added], reverse=True), self.wanted)

    def _plan(self, aims: np.ndarray) -> tuple[dict[Rates, float], float]:
        """Return the cheapest sweeps, and their work. An aim that the bounds put out of reach counts as more work."""
        sweeps = self.cheapest_sweeps(aims)
        shortfall = max(1, np.max(self.variances(sweeps).sum(axis=1) / aims))
        return dict(zip(self.rates, sweeps.tolist(), strict=True)), shortfall * float(sweeps @ self.columns.work)

    def best_plan(self, aims: np.ndarray, opening_sweeps: float) -> dict[Rates, float]:
        """Return the sweeps, also of any new temperatures that pay, though each takes so many sweeps to begin."""
        plan, work = self._plan(aims)
        if not (offered := self._offered()[: max(0, MOST_NODES - len(self.rates))]):
            return plan
        with_all, _ = self._with(offered)._plan(aims)
        if not (kept := [each._replace(fewest=opening_sweeps) for each in offered if with_all[each] > opening_sweeps]):
            return plan
        wider_plan, wider_work = self._with(kept)._plan(aims)
        opening_work = opening_sweeps * sum(each.work for each in kept)
        return wider_plan if LEAST_SAVING * (wider_work + opening_work) < work else plan

    def _offered(self) -> list[Rates]:
        """Return temperatures beside each wanted C, and halfway between all nodes for an entropy."""
        nodes, places = self._grid.nodes, list[float]()
        edges = np.concatenate([[0], nodes, [np.inf]])
        for distance, row in itertools.product(DISTANCES, self._rows[self._rows < len(nodes)]):
            places += list(nodes[row] + np.clip((edges[[row, row + 2]] - nodes[row]) / 2, -distance, distance))
        if any(each.is_entropy for each in self.wanted):
            places += list((edges[:-2] + nodes) / 2)
        taken = list(nodes)
        for place in places:
            taken += [place] * bool(np.abs(np.subtract([0, *taken], place)).min() > CLOSEST)
        temperatures = (float(f"{self.model.typical_coupling / np.sinh(place):.4g}") for place in taken[len(nodes) :])
        return [each for each in map(self._guessed, temperatures) if each.sign > LOWEST_SIGN]

    def _guessed(self, temperature: float) -> Rates:
        """Interpolate the rates. Beyond the ends, a sweep's work goes as 1 / T, and ln(sign) as 1 / T^3."""
        rates, place = self.columns, places_of([temperature], self.model)[0]
        energy, heat, sign, work = (
            np.exp(np.interp(place, self._grid.nodes, np.log(np.maximum(column, 1e-100))))
            for column in (rates.energy_variance, rates.heat_variance, rates.sign, rates.work)
        )
        colder = np.clip(temperature, self.rates[-1].temperature, self.rates[0].temperature) / temperature
        kept_sign = min(1, sign) ** (colder**3 - 1)
        variances = energy / kept_sign**2, heat * (colder / kept_sign) ** 2
        return Rates(temperature, *variances, 0, sign * kept_sign, work * colder, 1, float(np.max(rates.most)))
