"""Decides, once for each point, which basis and sampler it runs with."""

import json
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np

from signopt._analysis.correlation import is_resolved
from signopt._analysis.estimators import sign, total_energy
from signopt._analysis.jackknife import Pool
from signopt._basis.basis import Bases, Basis
from signopt._errors import InputError
from signopt._model.quantities import quantities_of
from signopt._parallel.farm import Task
from signopt._run.session import Session
from signopt._sampling.chain import seed_sequence, short_run
from signopt._sampling.ensemble import OBSERVING_FLOOR, TUNING, Ensemble, Method, choose_method, is_sign_free
from signopt._sampling.measurements import Measurements
from signopt._storage.documents import read_with_fallback, write_twice

CONTENT = "plan"
PILOT_OPERATORS = 1_000_000
MILD_SIGN = 0.8  # above this, tracing cannot repay its work
# Below this sign the traced estimator's tails are heavy, and a pilot would flatter it.
LOWEST_ESTIMATOR_SIGN = 0.05
UNPROBED_SHARE = 0.5  # of the sweeps; the rest measure off-diagonal operators
PROBE_STEP, STRONGEST_PROBE = 1.5, 0.5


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


def pilot(ensemble: Ensemble, seed: np.random.SeedSequence) -> np.ndarray:
    """The sign, and (error of E)^2 x work, which is infinite if the sign is not resolved."""
    bins = short_run(ensemble, seed, ensemble.sweeps_for(PILOT_OPERATORS, fewest=600, most=20_000)).bins
    pool = Pool.of([bins]).regrouped(100)
    cost = pool.error(total_energy) ** 2 * bins.total("work") if is_resolved(pool) else np.inf
    return np.array([pool.value(sign), cost])


def probe_strength(ensemble: Ensemble, seed: np.random.SeedSequence) -> np.ndarray:
    """About the highest that leaves enough sweeps for the diagonal observables. No mean depends on it."""
    strength, sweeps = 0.3 / ensemble.model.spin_count, ensemble.sweeps_for(PILOT_OPERATORS / 10, 400, 2000)
    while PROBE_STEP * strength < STRONGEST_PROBE:
        trial = replace(ensemble, method=replace(ensemble.method, probe_strength=PROBE_STEP * strength))
        if short_run(trial, seed, sweeps).bins.total("u") < UNPROBED_SHARE * sweeps:
            break
        strength *= PROBE_STEP
    return np.array([strength])


class _Planner:
    def __init__(self, session: Session, bases: Bases) -> None:
        self._session = session
        self._bases = {"plain": bases.plain, "traced": bases.traced}
        self._models = {role: basis.apply(session.model) for role, basis in self._bases.items()}
        self._measurements: dict[tuple[str, str], Measurements] = {}

    def plan(self, temperature: float, role: str, method: Method, observes: bool = True) -> Plan:
        key, quantities = (role, method.sampler), quantities_of(self._session.results if observes else [])
        if quantities and key not in self._measurements:
            self._measurements[key] = Measurements.of(quantities, self._session.model, self._bases[role], key[1])
        measurements = self._measurements[key] if quantities else None
        return Plan(self._bases[role], Ensemble(self._models[role], method, temperature, measurements))

    def tuned(self, choices: dict[float, tuple[str, str]]) -> dict[float, Plan]:
        plans = {}
        for temperature, (role, sampler) in choices.items():
            plan = self.plan(temperature, role, method := self.method(role, sampler))
            if measurements := plan.ensemble.measurements:
                shift = method.shift or TUNING["plain"][0] * measurements.needs_probes  # loops cannot pass a probe
                plan = self.plan(temperature, role, replace(method, shift=shift, floor=OBSERVING_FLOOR))
            plans[temperature] = plan
        probed = {
            f"probes {plan.signature} {temperature!r}": plan
            for temperature, plan in plans.items()
            if plan.ensemble.measurements and plan.ensemble.measurements.needs_probes
        }
        seed = self._session.job.run.seed
        tasks = {
            name: Task(probe_strength, (plan.ensemble, seed_sequence(seed, name))) for name, plan in probed.items()
        }
        for plan, (strength,) in zip(probed.values(), self._session.tasks.results(tasks), strict=True):
            method = replace(plan.ensemble.method, probe_strength=float(strength))
            plans[plan.temperature] = replace(plan, ensemble=replace(plan.ensemble, method=method))
        return plans

    def method(self, role: str, sampler: str) -> Method:
        return choose_method(self._models[role], sampler, self._session.job.run.shift, self._bases[role].traced_set)

    def choose(self, temperatures: list[float]) -> dict[float, tuple[str, str]]:
        """For each temperature, the role of its basis and its sampler."""
        sampler = self._session.job.run.sampler
        plain, traced = ("plain", "plain"), ("traced", "traced")
        if sampler != "auto":
            return dict.fromkeys(temperatures, plain if sampler == "plain" else ("traced", sampler))
        if not temperatures or is_sign_free(self._models["plain"]):
            return dict.fromkeys(temperatures, plain)

        trials = self._pilots([(temperature, plain) for temperature in temperatures])
        rivals = [traced, ("plain", "traced-estimator")]
        hard = [temperature for temperature in temperatures if trials[temperature, plain][0] < MILD_SIGN]
        trials |= self._pilots([(temperature, rival) for temperature in hard for rival in rivals])

        def cost(temperature: float, option: tuple[str, str]) -> float:
            found_sign, found_cost = trials[temperature, option]
            return np.inf if option[1] == "traced-estimator" and found_sign < LOWEST_ESTIMATOR_SIGN else found_cost

        # If no sign is resolved, the first of the options wins: the traced sampler, whose sign is the highest.
        best = {temperature: min([*rivals, plain], key=partial(cost, temperature)) for temperature in hard}
        return dict.fromkeys(temperatures, plain) | best

    def _pilots(self, options: list[tuple[float, tuple[str, str]]]) -> dict[tuple[float, tuple[str, str]], np.ndarray]:
        tasks = {}
        for temperature, (role, sampler) in options:
            plan = self.plan(temperature, role, self.method(role, sampler), observes=False)
            name = f"pilot {plan.signature} {temperature!r}"
            tasks[name] = Task(pilot, (plan.ensemble, seed_sequence(self._session.job.run.seed, name)))
        return dict(zip(options, self._session.tasks.results(tasks), strict=True))


def settle_plans(session: Session, bases: Bases) -> list[Plan]:
    planner, temperatures, plans = _Planner(session, bases), session.job.run.temperatures, {}
    for temperature in temperatures:
        if tree := read_with_fallback(session.folder.plan_file(temperature), CONTENT, session.screen.warn):
            stored = json.loads(tree["method"])
            method = Method(**stored | {"traced": tuple(map(tuple, stored["traced"]))})
            plans[temperature] = planner.plan(temperature, tree["basis"], method)
            if plans[temperature].signature != tree["signature"]:
                raise InputError(f"{session.folder.basis_file} is not the basis that T = {temperature:g} was run in")
    choices = planner.choose([temperature for temperature in temperatures if temperature not in plans])
    for temperature, plan in planner.tuned(choices).items():
        plans[temperature] = plan
        tree = {
            "basis": choices[temperature][0],
            "method": json.dumps(asdict(plan.ensemble.method)),
            "signature": plan.signature,
        }
        write_twice(session.folder.plan_file(temperature), CONTENT, tree)
    session.tasks.discard()
    return [plans[temperature] for temperature in temperatures]
