"""Decides, once for each point, which basis and sampler it runs with."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np

from signopt._basis.basis import Bases, Basis
from signopt._errors import InputError
from signopt._model.quantities import quantities_of
from signopt._parallel.farm import Task
from signopt._run.pilots import Trial, pilot, probe_strength
from signopt._run.session import Session
from signopt._sampling.chain import seed_sequence
from signopt._sampling.ensemble import (
    LARGE_SHIFT,
    OBSERVING_FLOOR,
    TUNING,
    Ensemble,
    Method,
    choose_method,
    is_sign_free,
)
from signopt._sampling.measurements import Measurements
from signopt._storage.documents import read_with_fallback, write_twice

CONTENT = "plan"
MILD_SIGN = 0.8  # above this, tracing cannot repay its work
# Below this sign the traced estimator's tails are heavy, and a pilot would flatter it.
LOWEST_ESTIMATOR_SIGN = 0.05


@dataclass(frozen=True, eq=False)
class Plan:
    basis: Basis
    ensemble: Ensemble

    @property
    def temperature(self) -> float:
        return self.ensemble.temperature

    @property
    def signature(self) -> str:
        """A chain may only be continued under the plan that it started with."""
        method = self.ensemble.method
        probes = f" {method.probe_strength!r}" if method.probe_strength else ""
        return f"{self.basis.fingerprint()} {method.sampler} {method.shift!r}{probes}"


class Choice(NamedTuple):
    temperature: float
    role: str  # which of the two bases: "plain" or "traced"
    method: Method


class _Planner:
    def __init__(self, session: Session, bases: Bases) -> None:
        self._session, self._run = session, session.job.run
        self._bases = {"plain": bases.plain, "traced": bases.traced}
        self._models = {role: basis.apply(session.model) for role, basis in self._bases.items()}
        self._measurements: dict[tuple[str, str], Measurements] = {}

    def plan(self, choice: Choice, observes: bool = True) -> Plan:
        temperature, role, method = choice
        key, quantities = (role, method.sampler), quantities_of(self._session.results if observes else [])
        if quantities and key not in self._measurements:
            self._measurements[key] = Measurements.of(quantities, self._session.model, self._bases[role], key[1])
        measurements = self._measurements[key] if quantities else None
        return Plan(self._bases[role], Ensemble(self._models[role], method, temperature, measurements))

    def choose(self, temperatures: list[float]) -> list[Choice]:
        sampler = "plain" if self._run.sampler == "auto" else self._run.sampler
        role = "plain" if sampler == "plain" else "traced"
        choices = self._with_shifts([self._usual(temperature, role, sampler) for temperature in temperatures])
        if self._run.sampler == "auto" and choices and not is_sign_free(self._models["plain"]):
            choices = self._cheapest(choices)
        return self._for_observables(choices) if self._session.results else choices

    def _usual(self, temperature: float, role: str, sampler: str) -> Choice:
        method = choose_method(self._models[role], sampler, self._run.shift, self._bases[role].traced_set)
        return Choice(temperature, role, method)

    def _with_shifts(self, choices: list[Choice]) -> list[Choice]:
        """In some optimized bases, the sign hardly changes at the usual shift."""
        doubtful = [own for own in choices if self._bases[own.role].kind == "optimized" and own.method.shift]
        large = {
            own: own._replace(method=replace(own.method, shift=LARGE_SHIFT)) for own in doubtful if not self._run.shift
        }
        trials = self._trials([*large, *large.values()])
        return [large[own] if own in large and trials[large[own]].discredits(trials[own]) else own for own in choices]

    def _cheapest(self, plain: list[Choice]) -> list[Choice]:
        hard = [own.temperature for own, trial in self._trials(plain).items() if trial.sign < MILD_SIGN]
        options = [("traced", "traced"), ("plain", "traced-estimator")]
        rivals = self._with_shifts([self._usual(temperature, *option) for temperature in hard for option in options])
        trials = self._trials([*rivals, *plain])

        def cost(own: Choice) -> float:
            is_flattered = own.method.sampler == "traced-estimator" and trials[own].sign < LOWEST_ESTIMATOR_SIGN
            return np.inf if is_flattered else trials[own].cost

        # If no sign is resolved, the first of the options wins: the traced sampler, whose sign is the highest.
        return [min((other for other in trials if other.temperature == own.temperature), key=cost) for own in plain]

    def _for_observables(self, choices: list[Choice]) -> list[Choice]:
        chosen, probed = [], []
        for choice in choices:
            measurements = self.plan(choice).ensemble.measurements
            needs_probes = bool(measurements and measurements.needs_probes)
            shift = choice.method.shift or TUNING["plain"][0] * needs_probes  # loops cannot pass a probe
            chosen.append(choice._replace(method=replace(choice.method, shift=shift, floor=OBSERVING_FLOOR)))
            probed += chosen[-1:] * needs_probes
        strengths = self._results(probe_strength, probed, observes=True)
        return [
            own._replace(method=replace(own.method, probe_strength=float(strengths[own][0]))) if own in probed else own
            for own in chosen
        ]

    def _trials(self, choices: list[Choice]) -> dict[Choice, Trial]:
        return {choice: Trial(*row) for choice, row in self._results(pilot, choices, observes=False).items()}

    def _results(self, function: Callable, choices: list[Choice], observes: bool) -> dict[Choice, np.ndarray]:
        tasks = {}
        for choice in choices:
            plan = self.plan(choice, observes)
            name = f"{function.__name__} {plan.signature} {choice.temperature!r}"
            tasks[name] = Task(function, (plan.ensemble, seed_sequence(self._run.seed, name)))
        return dict(zip(choices, self._session.tasks.results(tasks), strict=True))


def settle_plans(session: Session, bases: Bases) -> list[Plan]:
    planner, temperatures, plans = _Planner(session, bases), session.job.run.temperatures, {}
    for temperature in temperatures:
        if tree := read_with_fallback(session.folder.plan_file(temperature), CONTENT, session.screen.warn):
            stored = json.loads(tree["method"])
            method = Method(**stored | {"traced": tuple(map(tuple, stored["traced"]))})
            plans[temperature] = planner.plan(Choice(temperature, tree["basis"], method))
            if plans[temperature].signature != tree["signature"]:
                raise InputError(f"{session.folder.basis_file} is not the basis that T = {temperature:g} was run in")
    for choice in planner.choose([temperature for temperature in temperatures if temperature not in plans]):
        plan = plans[choice.temperature] = planner.plan(choice)
        tree = {"basis": choice.role, "method": json.dumps(asdict(choice.method)), "signature": plan.signature}
        write_twice(session.folder.plan_file(choice.temperature), CONTENT, tree)
    session.tasks.discard()
    return [plans[temperature] for temperature in temperatures]
