"""Samples of the spins, from a chain of blocks. docs/correlations.md has the method."""

import numpy as np

from signopt._correlations.correlators import Correlators, Section
from signopt._correlations.samples import Groups, Lags, SpinSample, divisible, instants_for
from signopt._kernels.blocks import BlockChain
from signopt._kernels.measure_densities import Densities
from signopt._kernels.measure_populations import Populations
from signopt._kernels.measurement import Measurement
from signopt._samplers.blocks.split import Split
from signopt._samplers.blocks.tables import BlockTables

FEWEST_SHIFTED_TIMES, MOST_SHIFTED_TIMES, SHIFTED_TIMES_PER_ACTION = 4, 64, 2


def shifted_times_for(correlators: Correlators, split: Split, temperature: float) -> int:
    """Return how many times, shifted at random, give the mean over tau. The fixed ones would miss the cusp at 0."""
    count = round(SHIFTED_TIMES_PER_ACTION * split.model.typical_coupling / temperature)
    return (Section.STATIC in correlators.shapes) * int(np.clip(count, FEWEST_SHIFTED_TIMES, MOST_SHIFTED_TIMES))


class BlockSampleTaker:
    def __init__(
        self, chain: BlockChain, tables: BlockTables, split: Split, correlators: Correlators, temperature: float
    ) -> None:
        assert tables.spins
        self._chain, self._tables, self._correlators = chain, tables.spins, correlators
        self.groups, self._width = Groups(split.model.spins, split.blocks), 1 + tables.is_complex
        self._instants, self._shifted = (
            instants_for(correlators.slices),
            shifted_times_for(correlators, split, temperature),
        )
        self._sizes, self._kernel_states = np.array(list(map(len, split.blocks))), tables.blocks["states"].sum()
        self._lengths = self.groups.by_member(np.array(split.model.spins))

    def __call__(self, chance: np.random.Generator) -> SpinSample:
        if not self._correlators.is_transverse:
            return self._along_z(chance)
        sign, densities = self._densities()
        traces = divisible(densities.trace(axis1=1, axis2=2))
        sample = (
            self._along_z(chance, traces) if self._correlators.is_longitudinal else SpinSample(sign * traces.prod())
        )
        return sample._replace(densities=densities / traces[:, None, None])

    def _vertex_sign_with(self, measurement: Measurement) -> float:
        self._chain.sample([measurement], sums := np.zeros(1))
        return sums[0]

    def _densities(self) -> tuple[float, np.ndarray]:
        frames, width = self._tables.frames, self._width
        kept = np.zeros((len(frames), width * frames.shape[1], width * frames.shape[1]))
        sign = self._vertex_sign_with(Densities(kept))
        if width == 2:
            kept = kept[:, ::2, ::2] + kept[:, 1::2, 1::2] + 1j * (kept[:, ::2, 1::2] - kept[:, 1::2, ::2])
        return sign, frames @ kept.swapaxes(1, 2) @ frames.conj().swapaxes(1, 2)

    def _along_z(self, chance: np.random.Generator, traces: np.ndarray | None = None) -> SpinSample:
        """Take the blocks' traces if they are known: a small one must be divided out just as it was put in."""
        shifted = (np.arange(self._shifted) + chance.random()) / max(1, self._shifted)
        times = np.concatenate([np.arange(self._instants) / self._instants, shifted])
        marked_members = chance.integers(self._sizes)
        sign, plain, marked = self._populations_at(times, marked_members)
        traces = divisible(plain[0].sum(axis=1)) if traces is None else traces
        plain, marked = plain / traces[:, None], marked / traces[:, None]
        values = self.groups.spin_z_in(plain)
        spin_z, fixed = self.groups.by_spin(values), slice(self._instants)
        sample = SpinSample(sign * traces.prod(), spin_z[fixed], plain[fixed])
        if not self._correlators.has_lags:
            return sample
        within = self._within_blocks(values, self.groups.spin_z_in(marked), marked_members, traces)
        return sample._replace(lags=Lags(self._with_mean(spin_z), self._with_mean(within), spin_z[fixed].mean(axis=0)))

    def _populations_at(self, times: np.ndarray, marked_members: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the vertices' sign, and the populations by time, block and state: as they are, and after the mark."""
        order, marks = times.argsort(), np.full(len(self._sizes), -1, "i4")
        if self._correlators.has_lags:
            marks = self._tables.marks[np.arange(len(marks)), marked_members]
        rows = np.zeros((2, len(times), self._kernel_states + self._width), complex)  # the last state pads
        sign = self._vertex_sign_with(Populations(times[order], marks, *rows))
        by_state = rows[..., ::2] + rows[..., 1::2] if self._width == 2 else rows.real
        plain, marked = by_state[:, order.argsort()][..., self._tables.places]
        return sign, plain, marked

    def _within_blocks(
        self, values: np.ndarray, marked: np.ndarray, marked_members: np.ndarray, traces: np.ndarray
    ) -> np.ndarray:
        """Return S^z_i(tau) S^z_j(0). One j, drawn at random, stands for all in what a product of values misses."""
        blocks = np.arange(len(self._sizes))
        trust = np.abs(traces[:, None, None]) ** 2  # so that a small trace cannot make those products huge
        within = values[..., None] * (trust * values[0][:, None])
        guessed = within.swapaxes(2, 3)[:, blocks, marked_members]
        missed = self._lengths[blocks, marked_members, None] * marked - guessed
        within.swapaxes(2, 3)[:, blocks, marked_members] = guessed + self._sizes[:, None] * missed
        return within

    def _with_mean(self, by_time: np.ndarray) -> np.ndarray:
        fixed, shifted = by_time[: self._instants], by_time[self._instants :]
        return np.concatenate([fixed, shifted.sum(axis=0, keepdims=True) / max(1, self._shifted)])
