"""The traced sampler, which puts the traces into the weight, and the estimator, which only measures with them."""

from functools import cached_property

from signopt._kernels.plain import PlainChain
from signopt._kernels.traced import TracedChain
from signopt._model.clusters import ClusterModel
from signopt._samplers.protocol import Problem
from signopt._samplers.sse.ensemble import Ensemble, Method
from signopt._samplers.sse.measurements import Measurements
from signopt._samplers.sse.sampler import SseSampler
from signopt._samplers.sse.tables import Tables
from signopt._samplers.sse.tile_tables import tile_tables
from signopt._samplers.traced.sets import traced_ends, traced_sets

WORM_STEPS = 3.0


class TracedEnsemble(Ensemble):
    sampler = "traced"
    usual_shift = 0.05
    work_per_operator = 250

    @classmethod
    def usual_method(cls, model: ClusterModel, shift: float | None = None, traced_set: int = 0) -> Method:
        sets = traced_sets(model)
        return Method(shift or cls.usual_shift, WORM_STEPS, (sets[traced_set % len(sets)],))

    @classmethod
    def traced_sets_to_try(cls, model: ClusterModel) -> int:
        """Try each sublattice, since only the other one's rotation counts."""
        return min(2, len(traced_sets(model))) if len(model.kinds) > 1 else 1

    @property
    def weight_floor(self) -> float:
        return self.method.floor

    def compiled_chain(self, tables: Tables) -> TracedChain:
        (traced,) = self.method.traced
        tiles, ends = tile_tables(tables, traced), traced_ends(tables.model, traced)
        return TracedChain(tables, 1 / self.temperature, self.method.worm_steps, tiles, ends, self.method.floor)


class EstimatorEnsemble(Ensemble):
    sampler = "traced-estimator"
    usual_shift = 0.05
    work_per_operator = 120
    lowest_trusted_sign = 0.05  # below it, its tails are heavy

    @classmethod
    def usual_method(cls, model: ClusterModel, shift: float | None = None, traced_set: int = 0) -> Method:
        return Method(shift or cls.usual_shift, WORM_STEPS, tuple(traced_sets(model)))

    @cached_property
    def observed(self) -> Measurements:
        """The observer takes the traces, so there always is one."""
        return self.measurements or Measurements.none(self.model)

    def compiled_chain(self, tables: Tables) -> PlainChain:
        return PlainChain(tables, 1 / self.temperature, self.method.worm_steps)


class TracedSampler(SseSampler):
    name = TracedEnsemble.sampler
    ensemble = racer = TracedEnsemble
    role = "traced"


class TracedEstimatorSampler(SseSampler):
    name = EstimatorEnsemble.sampler
    ensemble, racer = EstimatorEnsemble, TracedEnsemble
    role = "traced"

    def role_in(self, problem: Problem) -> str:
        """Its sign is the plain sampler's, so it takes that one's basis where the job has searched for one."""
        return "plain" if problem.job.run.sampler == "auto" else self.role
