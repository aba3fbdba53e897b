"""Asks the expansion, Monte Carlo or the diagonalization for many models at once, as one scan that resumes."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from signopt._exact.job import diagonalize_job
from signopt._fit.parameters import Parameters
from signopt._fit.surrogate import Sample
from signopt._fit.theory import Question, smallest_model
from signopt._frame.screen import Screen
from signopt._job.checking import check_job
from signopt._job.geometry import with_smallest_size
from signopt._job.model_schema import FORMULA_KEYS
from signopt._job.powder import as_one_crystal
from signopt._job.schema import KEYS_OF_OBSERVABLES, Job
from signopt._model.constants import LAB_UNITS
from signopt._model.spin_model import SpinModel
from signopt._montecarlo.jobs import run_job
from signopt._nlce.expansion import Expansion
from signopt._nlce.job import expand_job
from signopt._nlce.points import has_diverged
from signopt._parallel.farm import Farm
from signopt._statistics.seeds import seed_sequence

SOLVERS = {"nlce": expand_job, "run": run_job, "exact": diagonalize_job}
EXPANSION_WORK = 6  # about seconds, for one model at an effort of 1
FROZEN_SHARE = 0.002  # of the measured value
WEAK_FIELD = 0.15  # the Zeeman energy of one spin, over T
# A result with a larger error, relative to its value, is left to the next solver.
LARGEST_ERRORS = {"nlce": 0.005, "run": 0.1, "exact": 0.1}


class Request(NamedTuple):
    curve: int
    values: tuple[float, ...]  # of the parameters
    temperature: float
    field: float


class Detour(NamedTuple):
    """A request's answer is `factor` times this result in this field."""

    result: str
    field: float
    factor: float


@dataclass(frozen=True, eq=False)
class Solvers:
    names: Sequence[str]  # the cheapest first
    job: Job
    parameters: Parameters
    questions: Sequence[Question]
    out: Path
    farm: Farm
    screen: Screen

    def answer(self, requests: Sequence[Request], effort: float, most_effort: float) -> dict[Request, Sample]:
        """Answer each by the first solver that is reliable there. Those that none can answer are left out.

        A run that is precise enough, but too short to prove it, is repeated with the most effort.
        """
        answers: dict[Request, Sample] = {}
        for name in self.names:
            left = [request for request in requests if request not in answers]
            for own_effort in dict.fromkeys([effort, most_effort] if name == "run" else [effort]):
                found, left = self._ask(name, left, own_effort) if left else ({}, [])
                answers |= found
        return answers

    def _detour_for(self, name: str, request: Request) -> Detour:
        """In a weak field, a sampled m drowns in its noise. There m(h) = h chi(h / sqrt(3)), up to h^5."""
        result, model = self.questions[request.curve].result, self._model
        is_weak = model.largest_moment * request.field < WEAK_FIELD * request.temperature
        if name == "run" and result == "magnetization" and is_weak and model.symmetries.time_reversal:
            return Detour("susceptibility", request.field / 3**0.5, request.field)
        return Detour(result, request.field, 1)

    @cached_property
    def _model(self) -> SpinModel:
        return smallest_model(self.parameters.model)

    def _ask(
        self, name: str, requests: Sequence[Request], effort: float
    ) -> tuple[dict[Request, Sample], list[Request]]:
        """Return the reliable answers, and the requests whose results were precise enough but marked."""
        groups, detours = defaultdict(list), {request: self._detour_for(name, request) for request in requests}
        for request in requests:
            direction = repr(self.questions[request.curve].direction)
            groups[request.values, detours[request].field, direction].append(request)
        scan = [
            self._settings(name, {request: detours[request] for request in group}, effort) for group in groups.values()
        ]
        tree = self.job.model_dump(exclude_none=True, exclude={"fit", "scan", "neutron"}) | {"scan": {"case": scan}}
        for key in ("precision", *KEYS_OF_OBSERVABLES):  # the rounds choose their own efforts and observables
            tree["run"].pop(key, None)
        tree["model"] = self.parameters.model.model_dump(exclude_none=True, exclude={"parameters"})
        if name == "exact" and self.job.basis.leaves_the_basis_open:  # its search would serve only the exact sign
            tree["basis"] = {"kind": "computational", "cluster": "site"}
        description = json.dumps([tree["model"], tree["basis"], self.job.run.sampler, scan], sort_keys=True)
        folder = self.out / "runs" / f"{name}_{hashlib.sha256(description.encode()).hexdigest()[:12]}"
        self.screen.say(f"Asking signopt.{name} for {len(requests)} results of {len(scan)} model(s)")
        points = iter(SOLVERS[name](check_job(tree), folder, self.farm, self.screen.with_bars_alone()).points)
        samples, marked = {}, []
        for group, settings in zip(groups.values(), scan, strict=True):
            by_temperature = {temperature: next(points) for temperature in settings["run.temperatures"]}
            for request in group:
                point, detour = by_temperature[request.temperature], detours[request]
                mean, error = point.result("lab", detour.result).times(detour.factor / LAB_UNITS[detour.result][0])
                if mean is None or error is None:
                    continue
                sample = Sample(name, np.array(request.values), *request[2:], mean, error, settings["run.seed"])
                is_precise, is_marked = error <= LARGEST_ERRORS[name] * abs(mean), (detour.result,) in point.unreliable
                if is_precise and not is_marked:
                    samples[request] = sample._replace(
                        error_correlations=point.error_correlations.get((detour.result,), {})
                    )
                elif name == "nlce" and not has_diverged(point) and abs(mean) + error < self._negligible(request):
                    samples[request] = sample._replace(is_frozen=is_marked)
                elif is_precise:
                    marked.append(request)
        return samples, marked

    def _negligible(self, request: Request) -> float:
        """Return a result that is lost beside the data. Far below a gap, those are the free spins' tail alone."""
        curve, question = self.parameters.curves[request.curve], self.questions[request.curve]
        has_free_spins = "impurities" in self.parameters.background or self.parameters.fit.impurities
        if not has_free_spins or curve.is_field_sweep:
            return 0
        nearest = np.abs(np.log(curve.temperatures / request.temperature)).argmin()
        return FROZEN_SHARE * abs(curve.values[nearest] / (question.factors[nearest] or np.inf))

    def _settings(self, name: str, requests: dict[Request, Detour], effort: float) -> dict[str, Any]:
        (first, detour), run = next(iter(requests.items())), self.job.run
        model = self.questions[first.curve].model_in(self.parameters.model_at(np.array(first.values)), detour.field)
        settings = {
            "model.couplings": model.couplings,
            "model.g": model.g_or_default,
            "model.field": model.field,
            "model.field_direction": model.field_direction or [0, 0, 1],
            "run.temperatures": sorted({request.temperature for request in requests}),
            "run.observables": sorted({way.result for way in requests.values()}),
        }
        ours, base = (each.model_dump(exclude_none=True) for each in (model, self.parameters.model))
        settings |= {
            f"model.{key}": ours[key] for key in FORMULA_KEYS if ours.get(key) != base.get(key) and key in ours
        }
        if name == "nlce" and not self.job.nlce.order:
            expansion = Expansion(self.job.model_copy(update={"model": as_one_crystal(with_smallest_size(model))}))
            settings["nlce.order"] = max(3, expansion.default_order(effort * EXPANSION_WORK))
            settings["nlce.expansion"] = expansion.units.name
        if name == "run":
            key, whole = ("run.sweeps", run.sweeps) if run.sweeps else ("run.effort", run.effort or 1)
            settings[key] = round(effort * whole) if run.sweeps else effort * whole
        seed = seed_sequence(run.seed, json.dumps(settings)).generate_state(1)[0]  # so that the errors are independent
        return settings | {"run.seed": int(seed)}
