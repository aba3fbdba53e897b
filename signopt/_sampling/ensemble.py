"""What a chain samples, and the kernel that does it."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from signopt._basis.canonical import rephase
from signopt._basis.rotation import identities, rotate
from signopt._kernels.loops import LoopChain
from signopt._kernels.observer import COLUMNS as OBSERVER_COLUMNS
from signopt._kernels.observer import DensityObserver
from signopt._kernels.plain import COLUMNS, PlainChain
from signopt._kernels.traced import TracedChain
from signopt._model.clusters import ClusterModel
from signopt._sampling.loop_tables import loop_tables, loop_turns
from signopt._sampling.measurements import Measurements
from signopt._sampling.probes import probe_matrices
from signopt._sampling.tables import Tables, build_tables
from signopt._sampling.traced_tables import block_tables, traced_ends, traced_sets

# By sampler: the diagonal shift, and the worm steps in a sweep for each operator.
TUNING = {"plain": (0.1, 2.5), "traced-estimator": (0.05, 3.0), "traced": (0.05, 3.0)}
LARGE_SHIFT = 0.4  # slower, but the sign changes readily in any basis
TRACE_FLOOR = 1e-3
OBSERVING_FLOOR = 0.05  # an observable need not be small where the trace is, and 1 / floor bounds their ratio
KEPT_TABLES = 3


@dataclass(frozen=True)
class Method:
    """How a point is sampled. It is stored with the point, so that later defaults cannot change a running job."""

    sampler: str
    shift: float  # 0 stands for deterministic loops
    worm_steps: float
    traced: tuple[tuple[int, ...], ...] = ()  # one set of clusters for the sampler, several for the estimator
    floor: float = TRACE_FLOOR
    probe_strength: float = 0.0


def is_sign_free(model: ClusterModel) -> bool:
    """Whether the weights are certainly positive: phases for the states can make every element so."""
    rephased = rotate(model, rephase(model.types, identities(model)))
    uppers = [np.triu(bond.matrix, 1) for bond in rephased.types]
    return all(np.allclose(upper, np.abs(upper), rtol=1e-12, atol=0) for upper in uppers)


def choose_method(model: ClusterModel, sampler: str, shift: float | None = None, traced_set: int = 0) -> Method:
    usual_shift, worm_steps = TUNING[sampler]
    if sampler == "plain":
        return Method(sampler, shift or (0.0 if loop_turns(model) else usual_shift), worm_steps)
    sets = traced_sets(model)
    chosen = (sets[traced_set % len(sets)],) if sampler == "traced" else tuple(sets)
    return Method(sampler, shift or usual_shift, worm_steps, chosen)


@dataclass(frozen=True, eq=False)
class Ensemble:
    model: ClusterModel  # in the basis that is sampled
    method: Method
    temperature: float
    measurements: Measurements | None = None

    @cached_property
    def _observed(self) -> Measurements | None:
        is_needed = self.method.sampler == "traced-estimator"
        return self.measurements or (Measurements.none(self.model) if is_needed else None)

    @property
    def columns(self) -> tuple[str, ...]:
        return COLUMNS + (OBSERVER_COLUMNS + self._observed.columns if self._observed else ())

    @cached_property
    def expected_operators(self) -> float:
        """Roughly: as if each bond's weight were half the width of its spectrum."""
        return sum(bond.count * np.ptp(np.linalg.eigvalsh(bond.matrix)) for bond in self.model.types) / (
            2 * self.temperature
        )

    def sweeps_for(self, operators: float, fewest: int, most: int) -> int:
        """The sweeps that visit about that many operators."""
        return int(np.clip(operators / (self.expected_operators + 1), fewest, most))

    def tables(self) -> Tables:
        """A rank keeps the last few, since its next task mostly needs the same."""
        probes = None
        if self.measurements and self.measurements.needs_probes:
            probes = probe_matrices(self.measurements.local.reach, self.method.probe_strength)
        key = (self._model_digest + (b"" if probes is None else probes.tobytes()), self.method.shift)
        if key not in _recent_tables:
            if len(_recent_tables) == KEPT_TABLES:
                del _recent_tables[next(iter(_recent_tables))]
            _recent_tables[key] = build_tables(self.model, self.method.shift, probes)
        return _recent_tables[key]

    @cached_property
    def _model_digest(self) -> bytes:
        model = self.model
        arrays = [model.dimensions, model.bonds, model.type_of, *(bond.matrix for bond in model.types)]
        return hashlib.sha256(b"|".join(array.tobytes() for array in arrays)).digest()

    def new_kernel(self, tables: Tables) -> PlainChain:
        method, beta = self.method, 1 / self.temperature
        if method.shift == 0:
            kernel: PlainChain = LoopChain(tables, beta, *loop_tables(tables))
        elif method.sampler == "traced":
            blocks, ends = block_tables(tables, method.traced[0]), traced_ends(tables.model, method.traced[0])
            kernel = TracedChain(tables, beta, method.worm_steps, blocks, ends, method.floor)
        else:
            kernel = PlainChain(tables, beta, method.worm_steps)
        if self._observed:
            kernel.observer = self._observer(tables, self._observed)
        return kernel

    def _observer(self, tables: Tables, measurements: Measurements) -> DensityObserver:
        method, clusters = self.method, np.arange(len(self.model.clusters))
        members = np.array([np.isin(clusters, chosen) for chosen in method.traced or [()]], "u1")
        blocks = block_tables(tables, tuple(clusters[members.any(axis=0)]))
        probes = probe_matrices(measurements.local.reach, method.probe_strength)
        floor = method.floor if method.sampler == "traced" else 1  # at 1, no trace enters the weight
        return DensityObserver(tables, measurements, probes, blocks, members, floor)


_recent_tables: dict[tuple[bytes, float], Tables] = {}
