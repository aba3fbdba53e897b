"""The plain sampler: worms, or deterministic loops where the model allows them."""

from signopt._kernels.loops import LoopChain
from signopt._kernels.plain import PlainChain
from signopt._model.clusters import ClusterModel
from signopt._model.spin_model import SpinModel
from signopt._samplers.plain.boosts import boosts_for
from signopt._samplers.plain.loop_tables import loop_tables, loop_turns
from signopt._samplers.sse.ensemble import Ensemble, Method
from signopt._samplers.sse.sampler import SseSampler
from signopt._samplers.sse.tables import Tables

WORM_STEPS = 2.5


class PlainEnsemble(Ensemble):
    sampler = "plain"
    usual_shift = 0.1
    work_per_operator = 50
    samples_moduli = True

    @classmethod
    def usual_method(cls, model: ClusterModel, shift: float | None = None, traced_set: int = 0) -> Method:
        return Method(shift or (0.0 if loop_turns(model) else cls.usual_shift), WORM_STEPS)

    def compiled_chain(self, tables: Tables) -> PlainChain:
        if self.method.shift == 0:
            return LoopChain(tables, 1 / self.temperature, *loop_tables(tables))
        return PlainChain(tables, 1 / self.temperature, self.method.worm_steps)

    def for_production(self, spins: SpinModel) -> "PlainEnsemble":
        ready = super().for_production(spins)
        if boosts := boosts_for(self.model, self.temperature):
            return ready.with_method(boosts=boosts, shift=self.method.shift or self.usual_shift)
        return ready


class PlainSampler(SseSampler):
    name = PlainEnsemble.sampler
    ensemble = racer = PlainEnsemble
    role = "plain"
