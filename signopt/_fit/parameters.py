"""The numbers that a fit varies, and the model that they stand for."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from signopt._errors import InputError
from signopt._fit.curves import Curve
from signopt._fit.parameter_names import Knob, knobs_and_background, with_fitted_couplings, with_known_names
from signopt._fit.strengths import Strengths
from signopt._job.checking import check_model, checked_section
from signopt._job.fit_schema import FitSection
from signopt._job.geometry import unit_cell
from signopt._job.hamiltonian import zero_field_model
from signopt._job.model_schema import ModelSection
from signopt._job.text import spelt_as_in, suggest

USUAL_SHARE = 0.1  # of impurities
TELLING_CHANGE = 0.05  # of the Hamiltonian, by which a parameter's size is found
MOST_KEPT = 200  # models


@dataclass(frozen=True, eq=False)
class Parameters:
    knobs: list[Knob]
    background: list[str]  # they follow the knobs in a vector of values
    model: ModelSection
    fit: FitSection
    curves: Sequence[Curve]
    _kept: dict[bytes, tuple[ModelSection, Strengths]] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, model: ModelSection, fit: FitSection, curves: Sequence[Curve], warn: Callable[[str], None]
    ) -> "Parameters":
        model = with_fitted_couplings(model, fit.parameters)
        parameters = cls(*knobs_and_background(model, fit.parameters), model, fit, curves)
        if model.crystal and model.crystal.found and model.symmetry != "find":
            parameters = parameters._with_its_symmetry_settled(warn)
        parameters._check()
        return parameters

    def _with_its_symmetry_settled(self, warn: Callable[[str], None]) -> "Parameters":
        """A start of 0 may obey a symmetry that the fitted values will not."""
        moved = [knob.value_in(self.model) * 1.1 or 0.1 for knob in self.knobs]
        crystal = check_model(self._keys_at(np.array(moved)), warn)[0].crystal
        return replace(self, model=self.model.model_copy(update={"crystal": crystal, "symmetry": "find"}))

    def _check(self) -> None:
        for name, value, (low, high) in zip(self.names, self.start, self.limits.T, strict=True):
            if not low <= value <= high:
                raise InputError(f"fit.bounds: {name} starts at {value:g}, which is not from {low:g} to {high:g}")
        if self.fit.impurity_theta >= self._coldest:
            raise InputError(f"fit.impurity_theta must lie below the coldest point, at {self._coldest:g} K")
        has_couplings = self.strengths_at(self.start).couplings.any()
        if self.effects[0].any() and not has_couplings and self.strengths_at(self.generic_values).couplings.any():
            name = self.names[self.effects[0].argmax()]
            raise InputError(f"model.couplings: the fit starts from these, so give {name} a rough value")
        if not self.strengths_at(self.start).energies.any():
            raise InputError("model: every coupling is zero; give the fit a rough value to start from")

    @property
    def names(self) -> list[str]:
        return [knob.name for knob in self.knobs] + self.background

    @cached_property
    def start(self) -> np.ndarray:
        return np.array(
            [knob.value_in(self.model) for knob in self.knobs] + [getattr(self.fit, name) for name in self.background]
        )

    @property
    def _coldest(self) -> float:
        return float(min(curve.temperatures.min() for curve in self.curves))

    @cached_property
    def limits(self) -> np.ndarray:
        """Return the lowest values, and the highest."""
        usual = {"impurities": (0, 1), "impurity_theta": (-np.inf, 0.95 * self._coldest)}
        limits = [(0.05, 30) if knob == Knob("g", "") else (-np.inf, np.inf) for knob in self.knobs]
        limits += [usual.get(name, (-np.inf, np.inf)) for name in self.background]
        for typed, (low, high) in self.fit.bounds.items():
            if (name := spelt_as_in(typed, self.names)) not in self.names:
                raise InputError(f"fit.bounds.{typed}: it is not in fit.parameters; {suggest(typed, self.names)}")
            place = self.names.index(name)
            limits[place] = max(low, limits[place][0]), min(high, limits[place][1])
            if not low < high or not limits[place][0] < limits[place][1]:
                raise InputError(f"fit.bounds.{typed}: expected [low, high], with room between them for {name}")
        return np.array(limits, float).T

    @cached_property
    def _given(self) -> dict[str, Any]:
        return with_known_names(self.model)

    @cached_property
    def _sites(self) -> int:
        return len(unit_cell(self.model).positions if self.model.is_lattice else zero_field_model(self.model).spins)

    def _keys_at(self, values: np.ndarray) -> dict[str, Any]:
        keys = dict(self._given)
        for knob, value in zip(self.knobs, values.tolist(), strict=False):
            knob.set_in(keys, value)
        return keys

    def _built_at(self, values: np.ndarray) -> tuple[ModelSection, Strengths]:
        if (key := np.asarray(values, float)[: len(self.knobs)].tobytes()) not in self._kept:
            if len(self._kept) > MOST_KEPT:
                self._kept.clear()
            model = checked_section(self._keys_at(values))
            self._kept[key] = model, Strengths.of(model, self._sites)
        return self._kept[key]

    def model_at(self, values: np.ndarray) -> ModelSection:
        return self._built_at(values)[0]

    def strengths_at(self, values: np.ndarray) -> Strengths:
        return self._built_at(values)[1]

    def allows(self, values: np.ndarray) -> bool:
        """Tell whether the values are within their bounds, and every formula has a value there."""
        with suppress(InputError):
            return bool(((self.limits[0] <= values) & (values <= self.limits[1])).all() and self._built_at(values))
        return False

    def stepped(self, values: np.ndarray, place: int, step: float) -> np.ndarray:
        """Return the values with one changed by that step; by the opposite or a smaller one, if it is not allowed."""
        tried = (
            values + share * step * np.eye(len(values))[place] for share in np.outer(0.5 ** np.arange(30), [1, -1]).flat
        )
        return next(filter(self.allows, tried), values)

    def sizes_at(self, values: np.ndarray) -> np.ndarray:
        """Return by how much each parameter would have to change to make it another material."""
        sizes = [self._size_of_knob(values, place) for place in range(len(self.knobs))]
        return np.array(sizes + [self._usual_background[name] for name in self.background])

    def _size_of_knob(self, values: np.ndarray, place: int) -> float:
        """Seek a step that makes a telling change, since a formula need not be linear."""
        usual = abs(values[place]) or 1.0
        step, size = TELLING_CHANGE * usual, usual
        for _ in range(10):
            moved = self.stepped(values, place, step)
            if not (change := max(self.strengths_at(values).change_to(self.strengths_at(moved)))):
                return usual
            size = abs(moved[place] - values[place]) / change
            if 0.5 < change / TELLING_CHANGE < 2:
                break
            step *= min(100, TELLING_CHANGE / change) ** 0.7
        return float(f"{size:.10g}")

    @cached_property
    def _usual_background(self) -> dict[str, float]:
        def largest(quantity: str) -> list[tuple[float, float]]:
            curves = (curve for curve in self.curves if curve.quantity == quantity)
            return [(np.abs(curve.values).max(), curve.temperatures.max()) for curve in curves] or [(1e-2, 1)]

        phonons = {
            f"phonon{power}": min(heat / hottest**power for heat, hottest in largest("specific_heat"))
            for power in (3, 5)
        }
        return phonons | {
            "chi0": max(largest("susceptibility"))[0],
            "impurities": USUAL_SHARE,
            "impurity_theta": 3 * self._coldest,
        }

    @cached_property
    def generic_values(self) -> np.ndarray:
        """Return values near the start with no more symmetry than the fit keeps. A start of 0 or 1 may have more."""
        return self.scattered(1)[0]

    def scattered(self, count: int) -> np.ndarray:
        sizes, chance, scattered = self.sizes_at(self.start), np.random.default_rng(0), []
        for shares in chance.uniform(0.03, 0.2, (count, len(self.knobs))):
            values = self.start
            for place, share in enumerate(shares):
                values = self.stepped(values, place, share * sizes[place])
            scattered.append(values)
        return np.array(scattered)

    @property
    def generic_model(self) -> ModelSection:
        return self.model_at(self.generic_values)

    @cached_property
    def effects(self) -> np.ndarray:
        """Tell for each parameter whether it changes the energies, and in a second row whether it changes g."""
        values, effects = self.generic_values, np.zeros((2, len(self.names)), bool)
        for place, size in enumerate(self.sizes_at(values)[: len(self.knobs)]):
            moved = self.strengths_at(self.stepped(values, place, TELLING_CHANGE * size))
            effects[:, place] = np.array(self.strengths_at(values).change_to(moved)) > 1e-9
        return effects

    def slopes_at(self, values: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Return by how much a function of the values changes over each parameter's size, as columns."""
        slopes = []
        for place, size in enumerate(self.sizes_at(values)):
            moved = self.stepped(values, place, 1e-6 * size)
            slopes.append((function(moved) - function(values)) * size / (moved[place] - values[place] or np.inf))
        return np.transpose(slopes)

    def growth_at(self, values: np.ndarray) -> np.ndarray:
        """Return the change of the values that comes nearest to doubling all energies."""
        slopes = self.slopes_at(values, lambda moved: self.strengths_at(moved).energies)
        return np.linalg.lstsq(slopes, self.strengths_at(values).energies, rcond=1e-6)[0] * self.sizes_at(values)

    def background_at(self, values: np.ndarray) -> FitSection:
        return self.fit.model_copy(update=dict(zip(self.background, values[len(self.knobs) :].tolist(), strict=True)))

    def text_of(self, values: np.ndarray) -> str:
        return ", ".join(f"{name} = {value:.4g}" for name, value in zip(self.names, values, strict=True))
