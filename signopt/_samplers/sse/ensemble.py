"""The set-up of an SSE sampler: a model in a basis, with a shift."""

import hashlib
import json
from abc import abstractmethod
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self, cast

import numpy as np

from signopt._basis.basis import LocalBasis
from signopt._basis.canonical import rephase
from signopt._basis.rotation import Rotations, identities, rotate
from signopt._correlations.correlators import Correlators
from signopt._correlations.samples import Groups
from signopt._kernels.observer import COLUMNS as OBSERVER_COLUMNS
from signopt._kernels.observer import DensityObserver
from signopt._kernels.plain import PlainChain
from signopt._model.clustering import Clustering
from signopt._model.clusters import ClusterModel
from signopt._model.spin_model import SpinModel
from signopt._samplers.correlating import CorrelatingKernel, Sampling, sampling_by, work_of_estimators
from signopt._samplers.protocol import Kernel, Setup, Start
from signopt._samplers.sse.kernel import SseKernel
from signopt._samplers.sse.measurements import Measurements
from signopt._samplers.sse.probed_samples import ProbedSampleTaker, Tracing
from signopt._samplers.sse.probes import Probes, probe_matrices
from signopt._samplers.sse.relabelings import has_conserved_spins, relabeling_moves, relabeling_tables
from signopt._samplers.sse.spin_samples import ClusterSpins, DefiniteSampleTaker
from signopt._samplers.sse.starts import preferred_states
from signopt._samplers.sse.tables import Tables, build_tables
from signopt._samplers.sse.tile_tables import tile_tables
from signopt._statistics.samples import SAMPLES, sample_columns
from signopt._statistics.sums import COLUMNS
from signopt._trees import Tree

LARGE_SHIFT = 0.4  # slower, but the sign changes readily in any basis
TRACE_FLOOR = 1e-3
KEPT_TABLES = 3
FEWEST_PROBED_SAMPLES = 4000  # as few as 1 in 200 has the two probes off their diagonals that decide a correlation
SAMPLE_WORK_PER_OPERATOR, PROBED_SAMPLES = 25, 4  # the second is a factor, where S^z is not definite


@dataclass(frozen=True)
class Method:
    """How a point is sampled. It is stored with the point, so that later defaults cannot change a running job."""

    shift: float  # 0 stands for deterministic loops
    worm_steps: float  # in a sweep, for each operator
    traced: tuple[tuple[int, ...], ...] = ()  # sets of clusters whose histories are summed exactly
    floor: float = TRACE_FLOOR
    probe_strength: float = 0.0
    boosts: tuple[float, ...] = ()  # by bond type
    relabels: bool = False
    flips_everything: bool = False
    moving_rate: float = 0.0  # the diagonal of the moving probes

    @classmethod
    def from_json(cls, text: str) -> "Method":
        stored = json.loads(text)
        tuples = {"traced": tuple(map(tuple, stored["traced"])), "boosts": tuple(stored.get("boosts", ()))}
        return cls(**stored | tuples)


@dataclass(frozen=True, eq=False)
class Ensemble(Setup):
    usual_shift: ClassVar[float]
    samples_moduli: ClassVar[bool] = False  # whether it weighs and measures by |W| alone, with no trace

    model: ClusterModel  # in the basis that is sampled
    method: Method
    temperature: float
    basis: LocalBasis | None = None  # the search's trials do without
    role: str = ""  # which of the job's bases that is
    measurements: Measurements | None = None

    @classmethod
    @abstractmethod
    def usual_method(cls, model: ClusterModel, shift: float | None = None, traced_set: int = 0) -> Method: ...

    @abstractmethod
    def compiled_chain(self, tables: Tables) -> PlainChain: ...

    @classmethod
    def traced_sets_to_try(cls, model: ClusterModel) -> int:
        return 1

    @classmethod
    def usual(cls, model: ClusterModel, temperature: float, shift: float | None = None, traced_set: int = 0) -> Self:
        return cls(model, cls.usual_method(model, shift, traced_set), temperature)

    def with_method(self, **changes: Any) -> Self:
        return replace(self, method=replace(self.method, **changes))

    def for_production(self, spins: SpinModel) -> Self:
        return self.with_method(relabels=True, flips_everything=not spins.symmetries.flip)

    def at(self, temperature: float) -> Self:
        return replace(self, temperature=temperature)

    @property
    def may_freeze(self) -> bool:
        return has_conserved_spins(self.model)

    @property
    def weight_floor(self) -> float:
        """At 1, no trace enters the weight."""
        return 1

    @cached_property
    def observed(self) -> Measurements | None:
        """Return what the observer measures, or None if none is needed. It also takes the boosts out again."""
        if self.measurements and (self.measurements.columns or self.measurements.needs_probes):
            return self.measurements
        return Measurements.none(self.model) if self.method.boosts else None

    @property
    def correlators(self) -> Correlators | None:
        return self.measurements.correlators if self.measurements else None

    @property
    def fewest_samples(self) -> int:
        return FEWEST_PROBED_SAMPLES if self.method.probe_strength else super().fewest_samples

    def event_sizes(self) -> dict[str, float]:
        boosts = np.array(self.method.boosts or np.ones(len(self.model.types)))
        pair_weight = 1 if self.method.traced else max(boosts[self.model.has_kinks] ** -2, default=0)
        sizes = {column: pair_weight * size for column, size in super().event_sizes().items()}
        if self.measurements:
            kinks = self.measurements.largest_ratios(self.model, boosts) * self.temperature
            sizes |= dict(zip(self.measurements.columns, kinks.tolist(), strict=True))
        if self.correlators and self.method.probe_strength:
            sizes[SAMPLES] = (2 * self.method.probe_strength) ** -2
        return sizes

    @property
    def signature(self) -> str:
        probes = f" {self.method.probe_strength!r}" if self.method.probe_strength else ""
        basis = self.basis.fingerprint() if self.basis else self._model_digest.hex()
        return f"{basis} {self.sampler} {self.method.shift!r}{probes}"

    @property
    def label(self) -> str | None:
        return self.basis.label if self.basis else None

    @property
    def groups(self) -> Clustering:
        return self.model.clusters

    @cached_property
    def is_sign_free(self) -> bool:
        """Tell whether phases for the states can make every element positive."""
        rephased = rotate(self.model, rephase(self.model.types, identities(self.model)))
        uppers = [np.triu(bond.matrix, 1) for bond in rephased.types]
        return all(np.allclose(upper, np.abs(upper), rtol=1e-12, atol=0) for upper in uppers)

    @property
    def columns(self) -> tuple[str, ...]:
        return (
            COLUMNS
            + (OBSERVER_COLUMNS + self.observed.columns if self.observed else ())
            + sample_columns(self.correlators)
        )

    @property
    def expected_operators(self) -> float:
        """Estimate them as if each bond's weight were half the width of its spectrum."""
        return self.model.summed_width / (2 * self.temperature)

    def to_tree(self) -> Tree:
        return {"role": self.role, "method": json.dumps(asdict(self.method))}

    def tables(self) -> Tables:
        """A rank keeps the last few, since its next task mostly needs the same."""
        probes = self._probes(self.measurements) if self.measurements and self.measurements.needs_probes else None
        key = self._model_digest, probes.key if probes else None, self.method.shift, self.method.boosts
        if key not in _recent_tables:
            if len(_recent_tables) == KEPT_TABLES:
                del _recent_tables[next(iter(_recent_tables))]
            _recent_tables[key] = build_tables(self.model, self.method.shift, probes, self.method.boosts)
        return _recent_tables[key]

    def _probes(self, measurements: Measurements) -> Probes:
        strength, reach = self.method.probe_strength, measurements.moving_reach
        moving = None if reach is None else self.method.moving_rate * probe_matrices(reach, strength)
        return Probes(probe_matrices(measurements.local.reach, strength), moving)

    @cached_property
    def _model_digest(self) -> bytes:
        model = self.model
        arrays = [model.dimensions, model.bonds, model.type_of, *(bond.matrix for bond in model.types)]
        return hashlib.sha256(b"|".join(array.tobytes() for array in arrays)).digest()

    def new_kernel(self, seed: np.random.SeedSequence, start: Start) -> Kernel:
        tables = self.tables()
        rotations = self.basis.rotations_for(self.model) if self.basis else identities(self.model)
        compiled = self.compiled_chain(tables)
        compiled.cools = start is Start.COOLED
        if self.observed:
            compiled.observer = self._observer(tables, self.observed)
        has_worms = self.method.shift > 0  # loops already turn every part over
        may_relabel = has_worms and self.method.relabels
        if may_relabel and (moves := relabeling_moves(self.model, rotations, self.method.flips_everything)):
            compiled.allow_relabelings(relabeling_tables(moves, tables))
        kernel = SseKernel(compiled, tables, seed, preferred_states(self.model, rotations, start))
        if not (correlators := self.correlators):
            return kernel
        works = self.work_per_sweep, self._work_of_a_sample(correlators)
        return CorrelatingKernel(
            kernel, correlators, lambda: self._sampling(correlators, kernel, rotations), works, seed
        )

    def _sampling(self, correlators: Correlators, kernel: SseKernel, rotations: Rotations) -> Sampling:
        groups = Groups(correlators.spins, tuple(filter(None, self.model.clusters)))
        spins = ClusterSpins(groups, [rotations[kind] for kind in self.model.kind_of[: len(groups.members)]])
        shared = kernel.compiled, kernel.tables, groups, spins, correlators
        if self._has_definite_spins:
            return sampling_by(DefiniteSampleTaker(*shared), correlators)
        probes = self._probes(cast(Measurements, self.measurements)).fixed
        tracing = Tracing(self.method.traced, self.weight_floor, probes)
        return sampling_by(ProbedSampleTaker(*shared, tracing, self.temperature), correlators)

    @property
    def _has_definite_spins(self) -> bool:
        return not (self.method.traced or (self.measurements and self.measurements.needs_probes))

    def _work_of_a_sample(self, correlators: Correlators) -> float:
        work = work_of_estimators(correlators) + SAMPLE_WORK_PER_OPERATOR * self.expected_operators
        return work if self._has_definite_spins else PROBED_SAMPLES * work

    def _observer(self, tables: Tables, measurements: Measurements) -> DensityObserver:
        clusters = np.arange(len(self.model.clusters) + 1)  # with that of the probes
        members = np.array([np.isin(clusters, chosen) for chosen in self.method.traced or [()]], "u1")
        tiles = tile_tables(tables, tuple(clusters[members.any(axis=0)]))
        probes = self._probes(measurements).fixed
        return DensityObserver(tables, measurements, probes, tiles, members, self.weight_floor)


_recent_tables: dict[tuple, Tables] = {}
