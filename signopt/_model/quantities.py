"""Operators whose thermal means are wanted, and the results that are made of those means."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from signopt._model.operators import along, spin_matrices
from signopt._model.spin_model import SpinModel
from signopt._model.terms import Term


class Entry(NamedTuple):
    """One of the numbers that a function makes of the correlators' means. See signopt._correlations."""

    function: Callable[[Any], np.ndarray]
    place: int  # along the last axis of what it returns


class Axis(NamedTuple):
    """What the results of a series are functions of. The last part of each one's path is its place."""

    name: str
    values_at: Callable[[float], list]  # a temperature


@dataclass(frozen=True, eq=False)
class Quantity:
    """The sum of the terms, plus (sum of w_i S^z_i)^2 for each array w of the squares."""

    name: str  # quantities of one name are measured once
    terms: Sequence[Term] = ()
    squares: Sequence[np.ndarray] = ()
    is_unsigned: bool = False  # its mean is that of the unsigned ensemble; then it has terms alone
    is_total_spin_z: bool = False  # which the block sampler has a faster way to measure
    # In place of terms and squares: makes the block kernel's Measurement from its tables, first column and width.
    measurement: Callable[..., Any] | None = None
    # Or else it is this derivative of Z by field / T, over Z. Only the block sampler has these; see `responses_of`.
    response: int = 0
    entry: Entry | None = None  # in place of all those, and of a name

    @property
    def column(self) -> str:
        return f"{'w' if self.is_unsigned else 's'}_{quote(self.name, safe='')}"


@dataclass(frozen=True, eq=False)
class Result:
    path: tuple[str, ...]  # its keys in a point of summary.json
    quantities: Sequence[Quantity]
    formula: Callable[..., Any]  # of the temperature and the quantities' means
    step: float = 0  # what one excited spin adds to its first quantity, roughly
    moment_power: int = 0  # if its first quantity goes as a power of the total S^z
    axis: Axis | None = None
    divisor: Quantity | None = None  # which must be resolved, as the sign must. The step is then that of the ratio,
    leverage: Callable[..., Any] | None = None  # times this formula

    def slope(self, temperature: float) -> float:
        """Return by how much it changes with its first quantity."""
        if self.divisor:
            return 1
        others = np.zeros(len(self.quantities) - 1)
        return abs(self.formula(temperature, 1, *others) - self.formula(temperature, 0, *others))

    @property
    def is_unsigned(self) -> bool:
        return any(quantity.is_unsigned for quantity in self.quantities)

    @property
    def is_from_correlators(self) -> bool:
        return any(quantity.entry for quantity in self.quantities)


def mean_itself(temperature: float, mean: float) -> float:
    return mean


def entries_of(function: Callable[[Any], np.ndarray], count: int) -> list[Quantity]:
    return [Quantity("", entry=Entry(function, place)) for place in range(count)]


def _parts(quantity: Quantity) -> list:
    terms = [(term.sites, term.matrix.tobytes()) for term in quantity.terms]
    return [terms, [weights.tobytes() for weights in quantity.squares], quantity.measurement]


def quantities_of(results: Iterable[Result], with_responses: bool = False) -> list[Quantity]:
    """Return each quantity of these results once, and the signed ones first. The correlators are left out."""
    distinct: dict[str, Quantity] = {}
    results = (result for result in results if not result.is_from_correlators)
    for quantity in (each for result in results for each in result.quantities if with_responses or not each.response):
        if (known := distinct.setdefault(quantity.column, quantity)) is not quantity and _parts(known) != _parts(
            quantity
        ):
            raise ValueError(f"two different quantities have the name {quantity.name}")
    return sorted(distinct.values(), key=lambda quantity: quantity.is_unsigned)


def total_moment(model: SpinModel) -> Quantity:
    terms = [Term((site,), spin_matrices(spin)[2]) for site, spin in enumerate(model.spins)]
    return Quantity("M", terms, is_total_spin_z=True)


def moments_of(model: SpinModel) -> list[Quantity]:
    """Return m = -dH/d(field), for each direction of the field."""
    moments = np.tile([0.0, 0, 1], (1, len(model.spins), 1)) if model.moments is None else model.moments
    matrix = cache(lambda spin, *vector: along(spin, np.array(vector)))
    return [
        Quantity(f"M{number}", [Term((site,), matrix(spin, *vectors[site])) for site, spin in enumerate(model.spins)])
        for number, vectors in enumerate(moments)
    ]


def responses_of(model: SpinModel) -> list[Quantity]:
    """Return for each direction of the field the mean of M(tau) M(0) over tau, and then that of M."""
    directions = range(len(np.asarray(model.moments)))
    return [Quantity(f"dZ{order}.{direction}", response=order) for direction in directions for order in (2, 1)]
