"""From a job's bases to a set-up for each temperature."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, cast

import numpy as np

from signopt._basis.basis import Bases, LocalBasis
from signopt._basis.layout import CONTENT as BASIS
from signopt._basis.layout import has_bases
from signopt._model.quantities import quantities_of
from signopt._samplers.chain import short_run
from signopt._samplers.pilots import PILOT_OPERATORS, run_on_each, trials_of
from signopt._samplers.protocol import Problem, Sampler, Setup, Size, Workshop
from signopt._samplers.sse.bases import eigenbases_before_a_search, keep_bases, settle_bases
from signopt._samplers.sse.ensemble import LARGE_SHIFT, Ensemble, Method
from signopt._samplers.sse.given_basis import given_bases
from signopt._samplers.sse.measurements import Measurements
from signopt._samplers.sse.search.findings import show_findings
from signopt._samplers.sse.sizes import sizes_of
from signopt._trees import Tree

OBSERVING_FLOOR = 0.05  # an observable need not be small where the trace is, and 1 / floor bounds their ratio
UNPROBED_SHARE = 0.5  # of the sweeps; the rest measure off-diagonal operators
PROBE_STEP, STRONGEST_PROBE = 1.5, 0.5
MOVING_PROBES = 1.0  # on each cluster


class SseSampler(Sampler):
    search_name = "basis"
    ensemble: ClassVar[type[Ensemble]]
    racer: ClassVar[type[Ensemble]]  # whose sign the basis search raises for it
    role: ClassVar[str]  # which of the job's two bases it takes

    def role_in(self, problem: Problem) -> str:
        return self.role

    def objection(self, problem: Problem) -> str | None:
        if problem.given and not given_bases(problem):
            return f"basis.file holds blocks alone, and the {self.name} sampler needs a basis"
        return problem.only_for_blocks()

    def sizes(self, problem: Problem) -> list[Size]:
        return sizes_of(problem, self.ensemble)

    def bases(self, workshop: Workshop) -> Bases:
        """One search serves all SSE samplers of the job, since they share its minima."""
        racers = dict.fromkeys(sampler.racer for sampler in workshop.samplers if isinstance(sampler, SseSampler))
        return settle_bases(workshop, list(racers))

    def search(self, workshop: Workshop) -> str:
        was_stored, bases = has_bases(workshop.recall(BASIS)), self.bases(workshop)
        if was_stored and self is workshop.samplers[0]:
            show_findings(workshop, bases.findings)
        return f"The {bases.plain.label} basis is basis.h5"

    def unsearched(self, workshop: Workshop, temperature: float) -> list[Setup]:
        models = {basis: basis.apply(workshop.problem.model) for basis in eigenbases_before_a_search(workshop)}
        return [replace(self.ensemble.usual(model, temperature), basis=basis) for basis, model in models.items()]

    def forgo_search(self, workshop: Workshop, setup: Setup) -> None:
        basis = cast(LocalBasis, cast(Ensemble, setup).basis)
        keep_bases(workshop, Bases(basis, basis, []))

    def _basis(self, workshop: Workshop, role: str) -> LocalBasis:
        return getattr(self.bases(workshop), role)

    def setups(self, workshop: Workshop, temperatures: Sequence[float]) -> list[Setup]:
        role, shift = self.role_in(workshop.problem), workshop.problem.job.run.shift
        basis = self._basis(workshop, role)
        model = basis.apply(workshop.problem.model)
        method = self.ensemble.usual_method(model, shift, basis.traced_set)
        usual = [self.ensemble(model, method, temperature, basis, role) for temperature in temperatures]
        # Where chains freeze, short runs cannot judge a shift, and a larger one only lengthens the ladder.
        is_frozen = usual[0].may_freeze and usual[0].is_sign_free
        may_be_slow = basis.kind == "optimized" and method.shift and not shift and not is_frozen
        return _with_better_shifts(workshop, usual) if may_be_slow else list(usual)

    def observing(self, workshop: Workshop, setups: Sequence[Setup]) -> list[Setup]:
        ensembles = [cast(Ensemble, setup).for_production(workshop.problem.model) for setup in setups]
        if not workshop.problem.results:
            return list(ensembles)
        measurements = self._measurements(workshop.problem, self._basis(workshop, ensembles[0].role))
        observing = [
            replace(ensemble.with_method(floor=OBSERVING_FLOOR), measurements=measurements) for ensemble in ensembles
        ]
        return _with_probes(workshop, observing) if measurements and measurements.needs_probes else list(observing)

    def restore(self, workshop: Workshop, temperature: float, tree: Tree) -> Setup:
        basis, problem = self._basis(workshop, tree["role"]), workshop.problem
        model, method = basis.apply(problem.model), Method.from_json(tree["method"])
        return self.ensemble(model, method, temperature, basis, tree["role"], self._measurements(problem, basis))

    def _measurements(self, problem: Problem, basis: LocalBasis) -> Measurements | None:
        if not ((quantities := quantities_of(problem.results)) or problem.correlators):
            return None
        return Measurements.of(quantities, problem.model, basis, self.ensemble.samples_moduli, problem.correlators)


def _with_better_shifts(workshop: Workshop, usual: list[Ensemble]) -> list[Setup]:
    """In some optimized bases, the sign hardly changes at the usual shift."""
    large = [ensemble.with_method(shift=LARGE_SHIFT) for ensemble in usual]
    trials = trials_of(workshop, [*usual, *large])
    pairs = zip(usual, large, strict=True)
    return [shifted if trials[shifted].discredits(trials[ensemble]) else ensemble for ensemble, shifted in pairs]


def _with_probes(workshop: Workshop, ensembles: list[Ensemble]) -> list[Setup]:
    # Deterministic loops cannot pass a probe, so those ensembles get a shift, and worms.
    shifted = [each.with_method(shift=each.method.shift or each.usual_shift) for each in ensembles]
    if ensembles[0].measurements and ensembles[0].measurements.moving_reach is not None:
        shifted = [each.with_method(moving_rate=MOVING_PROBES * each.temperature) for each in shifted]
    strengths = run_on_each(workshop, probe_strength, shifted)
    return [
        ensemble.with_method(probe_strength=float(found[0])) for ensemble, found in zip(shifted, strengths, strict=True)
    ]


def probe_strength(ensemble: Ensemble, seed: np.random.SeedSequence) -> np.ndarray:
    """Return about the highest strength that leaves enough sweeps for the diagonal observables."""
    strength, sweeps = 0.3 / ensemble.model.spin_count, ensemble.sweeps_for(PILOT_OPERATORS / 10, 400, 2000)
    while PROBE_STEP * strength < STRONGEST_PROBE:
        trial = ensemble.with_method(probe_strength=PROBE_STEP * strength)
        if short_run(trial, seed, sweeps).bins.total("u") < UNPROBED_SHARE * sweeps:
            break
        strength *= PROBE_STEP
    return np.array([strength])
