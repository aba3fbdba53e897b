"""The block sampler's set-up: a partition, and the ports between its blocks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from signopt._correlations.correlators import Correlators
from signopt._correlations.samples import instants_for
from signopt._correlations.spectra import exact_vectors
from signopt._job.schema import USUAL_SWEEPS
from signopt._model.clustering import Clustering
from signopt._points import ResultPath
from signopt._samplers.blocks.conservation import Conserved, has_conserved_spaces
from signopt._samplers.blocks.coupled import ChainTables, Coupled, tables_of
from signopt._samplers.blocks.decomposition import floor_for
from signopt._samplers.blocks.kernel import BlockKernel
from signopt._samplers.blocks.pace import pace_of
from signopt._samplers.blocks.response import step_error_of
from signopt._samplers.blocks.spin_samples import BlockSampleTaker, shifted_times_for
from signopt._samplers.blocks.vertices import vertices_of
from signopt._samplers.correlating import CorrelatingKernel, Sampling, sampling_by, work_of_estimators
from signopt._samplers.protocol import WORK_PER_SECOND, Kernel, Problem, Setup, Start
from signopt._statistics.jackknife import Estimator
from signopt._statistics.samples import SAMPLES, sample_columns
from signopt._statistics.sums import COLUMNS, reweighted
from signopt._trees import Tree

CRUDE_ENERGY = "s_crude_e"  # without its control variates. Its noise cancels that of H^2 in the specific heat.
MODULUS = "u"  # of the weight over the sampled one
PINS = {Start.UP: 1, Start.DOWN: -1}  # without vertices, each block is in its own thermal state
SOFT_STARTS = (Start.COOLED, Start.QUENCHED)  # they find the phase that the couplings between blocks favour
LARGEST_ACTION = 60  # beta times a level, beyond which a pinned block's weight may underflow in single precision
SSE_WORK = 50  # for each operator and sweep
FEWEST_DEFAULT_SWEEPS, MOST_DEFAULT_SECONDS = 10_000, 120


@dataclass(frozen=True, eq=False)
class BlockSetup(Setup):
    coupled: Coupled
    temperature: float
    planned_sweeps: int | None = None  # a point's default, which stays once it is stored
    sampler = "blocks"
    settling_sweeps = 50

    @property
    def signature(self) -> str:
        return f"{self.coupled.digest} {self.sampler}"

    @property
    def expected_operators(self) -> float:
        return self.coupled.vertex_rate / self.temperature + len(self.groups)

    @property
    def work_per_operator(self) -> float:  # type: ignore[override]
        return self.coupled.work_per_vertex

    @property
    def default_sweeps(self) -> int:
        return self.planned_sweeps or self.sweeps_at_sign(1)

    def sweeps_at_sign(self, sign: float) -> int:
        """Return the sweeps that take about as long as the usual number of the SSE's, and more for a lower sign."""
        operators = self.coupled.split.model.summed_width / (2 * self.temperature)
        work = min(USUAL_SWEEPS * operators * SSE_WORK / max(sign, 1e-3) ** 2, MOST_DEFAULT_SECONDS * WORK_PER_SECOND)
        sweeps = work / self.work_per_sweep
        return int(np.clip(float(f"{sweeps:.1e}"), FEWEST_DEFAULT_SWEEPS, USUAL_SWEEPS))

    @property
    def label(self) -> str:
        return f"blocks of {max(map(len, self.groups))}"

    @property
    def groups(self) -> Clustering:
        return self.coupled.split.blocks

    @property
    def is_sign_free(self) -> bool:
        return self.is_exact

    @property
    def is_exact(self) -> bool:
        return not self.coupled.split.bonds

    @property
    def may_freeze(self) -> bool:
        return has_conserved_spaces(self.coupled.split, vertices_of(self.coupled.split, self.coupled.terms)[1])

    @property
    def columns(self) -> tuple[str, ...]:
        quantities = (quantity.column for quantity in self.coupled.quantities)
        modulus = [MODULUS] * (not self.coupled.has_pieces)
        return (*COLUMNS, CRUDE_ENERGY, *quantities, *modulus, *sample_columns(self.coupled.correlators))

    @cached_property
    def _sizes_of_rare_histories(self) -> dict[str, float]:
        if not (quantities := self.coupled.quantities):
            return {}
        sizes = self.coupled.decomposition().event_sizes(self.temperature)
        return {quantities[place].column: sizes[place] for place in sizes}

    def estimators(self, problem: Problem) -> dict[ResultPath, Estimator]:
        scale = self.temperature**2 * len(problem.model.spins)
        return super().estimators(problem) | {
            ("specific_heat",): lambda means: (reweighted(means, "s_h2") - reweighted(means, CRUDE_ENERGY) ** 2) / scale
        }

    def heat_control(self) -> Estimator | None:
        """E's control variates serve, since the count of vertices is skewed. Results of 0.2 stay as they were."""
        if self.coupled.has_pieces:
            return None
        return lambda means: reweighted(means, "s_e") - reweighted(means, CRUDE_ENERGY)

    def event_sizes(self) -> dict[str, float]:
        sizes = super().event_sizes() | self._sizes_of_rare_histories
        if (correlators := self.coupled.correlators) and correlators.is_transverse:
            sizes[SAMPLES] = (2 * floor_for(self.coupled.split, correlators)) ** -2
        return {column: size * (not self.is_exact) for column, size in sizes.items()}  # one block misses nothing

    def biases(self) -> dict[str, float]:
        curvatures = [quantity for quantity in self.coupled.quantities if quantity.response == 2]
        return {quantity.column: step_error_of(self.coupled.split, self.temperature) for quantity in curvatures}

    def sweeps_for(self, operators: float, fewest: int, most: int) -> int:
        """Return sweeps for the work of so many operators of the SSE. Fewer sweeps do, since each forgets more."""
        share = self.settling_sweeps / Setup.settling_sweeps
        return int(np.clip(operators * Setup.work_per_operator / self.work_per_sweep, share * fewest, most))

    def at(self, temperature: float) -> "BlockSetup":
        return replace(self, temperature=temperature)

    def to_tree(self) -> Tree:
        return self.coupled.to_tree() | {"default_sweeps": self.default_sweeps}

    def new_kernel(self, seed: np.random.SeedSequence, start: Start) -> Kernel:
        kernel = self.kernel_for(seed, start, tables := tables_of(self.coupled))
        if not (correlators := self.coupled.correlators):
            return kernel
        works = self.work_per_sweep, self._work_of_a_sample(correlators)
        return CorrelatingKernel(kernel, correlators, lambda: self._sampling(correlators, kernel, tables), works, seed)

    def _sampling(self, correlators: Correlators, kernel: BlockKernel, tables: ChainTables) -> Sampling:
        split, temperature = self.coupled.split, self.temperature
        if len(split.blocks) == 1:
            exact = np.append(1, exact_vectors(split.model, correlators, [temperature]))
            return lambda chance: exact
        return sampling_by(
            BlockSampleTaker(kernel.compiled, tables.exact, split, correlators, temperature), correlators
        )

    def _work_of_a_sample(self, correlators: Correlators) -> float:
        """Each time takes two products for its populations, and as many after the mark."""
        times = instants_for(correlators.slices) + shifted_times_for(correlators, self.coupled.split, self.temperature)
        products = 2 * times * (correlators.is_longitudinal + correlators.has_lags) + 12 * correlators.is_transverse
        spins = [interior.spins for interior in self.coupled.split.interiors]
        return work_of_estimators(correlators) + products * self.coupled.vertex_work.of_products(spins)

    def kernel_for(self, seed: np.random.SeedSequence, start: Start, tables: ChainTables) -> BlockKernel:
        if start in PINS and tables.exact.levels.max() > LARGEST_ACTION * self.temperature:
            tables = tables._replace(single=None)
        pace = pace_of(self.coupled, tables, self.temperature, self.expected_operators)
        kernel = BlockKernel(tables, self.temperature, pace, seed)
        kernel.compiled.start_pin = PINS.get(start, 0) if self.coupled.conserved is Conserved.SPIN_Z else 0
        kernel.compiled.starts_soft = start in SOFT_STARTS
        return kernel
