"""The race, by which all choices between set-ups are made: they run in heats that grow, until the order is clear.

A `Criterion` says what is compared. `cost_race` has the cost of an error bar, and the basis search has the sign.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from signopt._samplers.protocol import Setup
from signopt._statistics.resolution import ERRORS_FOR_A_LOGARITHM
from signopt._tasks import RunTasks, Task


@dataclass(eq=False)
class Entrant:
    """An entrant is a set-up with the results of its heats, and with what its criterion has made of them."""

    setup: Setup
    heats: list[np.ndarray] = field(default_factory=list)
    sign: float = 0
    sign_error: float = 0
    cost: float = 0  # (error of E)^2 x work. If the sign is not resolved, this is about the least that it could be.
    spread: float = 0  # the error of ln(cost)
    work: float = 0  # of a sweep in a race by the sign, and of all its heats in one by the cost
    sweeps: float = 0  # of all its heats, in a race by the cost

    def least_sign(self, errors: float) -> float:
        return self.sign - errors * self.sign_error

    def may_reach(self, share: float, leader: "Entrant", errors: float) -> bool:
        """Tell whether its sign is within so many errors of that share of the leader's."""
        return self.sign + errors * math.hypot(self.sign_error, share * leader.sign_error) >= share * leader.sign - 1e-9


AnyEntrant = TypeVar("AnyEntrant", bound=Entrant)


class Criterion(ABC, Generic[AnyEntrant]):
    """A criterion judges one field of entrants, all at one temperature."""

    entrants: list[AnyEntrant]
    warming: float  # the factor in T by which it steps up where no sign shows

    @abstractmethod
    def heat_tasks(self, entrant: AnyEntrant, heat: int) -> dict[str, Task]:
        """Return the runs that make up the entrant's heat, by name. With none, it sits this heat out."""

    def joined(self, results: Sequence[np.ndarray]) -> np.ndarray:
        """Return a heat from the results of its runs."""
        return np.vstack(results)

    @abstractmethod
    def rate(self) -> None:
        """Work out each entrant's sign, and whatever else is compared, from its heats."""

    @abstractmethod
    def contenders(self, running: list[AnyEntrant], heat: int) -> tuple[list[AnyEntrant], bool]:
        """Return those that may still win after this heat, and whether they are to run another."""

    @abstractmethod
    def shows_a_sign(self, lowest_sign: float) -> bool:
        """Tell whether the best sign is so high, and clear of its noise."""


def run_heat(run: RunTasks, fields: Mapping[Criterion, Sequence[Entrant]], heat: int) -> None:
    """Deal the runs of all fields over the ranks at once, and rate the entrants."""
    tasks = {entrant: criterion.heat_tasks(entrant, heat) for criterion in fields for entrant in fields[criterion]}
    criterion_of = {entrant: criterion for criterion in fields for entrant in fields[criterion]}
    everything = {name: task for named in tasks.values() for name, task in named.items()}
    found = dict(zip(everything, run(everything), strict=True))
    for entrant in filter(tasks.get, tasks):
        entrant.heats.append(criterion_of[entrant].joined([found[name] for name in tasks[entrant]]))
    for criterion in fields:
        criterion.rate()


def race(run: RunTasks, criteria: Sequence[Criterion[AnyEntrant]]) -> list[list[AnyEntrant]]:
    """Run a race for each criterion, side by side, and return the last contenders of each."""
    contenders, undecided = {criterion: criterion.entrants for criterion in criteria}, list(criteria)
    for heat in itertools.takewhile(lambda _: undecided, itertools.count()):
        run_heat(run, {criterion: contenders[criterion] for criterion in undecided}, heat)
        for criterion in list(undecided):
            contenders[criterion], goes_on = criterion.contenders(contenders[criterion], heat)
            if not goes_on:
                undecided.remove(criterion)
    return list(contenders.values())


def telling_temperature(
    run: RunTasks,
    criterion_at: Callable[[float], Criterion],
    temperature: float,
    lowest_sign: float,
    heats: int = 1,
    confirming_heats: int = 0,
) -> float:
    """Warm a field until a sign shows after so many heats. That ends, since every sign is 1 when it is hot enough.

    Of many entrants at many temperatures, one shows a sign by chance. So a doubtful one must last through more heats.
    """
    while True:
        criterion = criterion_at(temperature)
        for heat in range(heats + confirming_heats):
            run_heat(run, {criterion: criterion.entrants}, heat)
            is_sure = any(each.least_sign(ERRORS_FOR_A_LOGARITHM) > 0 for each in criterion.entrants)
            if heat + 1 >= heats and (is_sure or not criterion.shows_a_sign(lowest_sign)):
                break
        if criterion.shows_a_sign(lowest_sign):
            return temperature
        temperature *= criterion.warming
