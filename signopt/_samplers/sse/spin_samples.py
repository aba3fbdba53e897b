"""Samples of the spins, from an operator string. docs/correlations.md has the method.

The string has no times, so each sample draws them. Where S^z is diagonal and no cluster is traced, the spins are then
simply read off. Otherwise the earlier of two operators stands at time 0, beside the fixed probes, and what the later
one has off its diagonal takes the place of a moving probe.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from signopt._correlations.correlators import Correlators
from signopt._correlations.samples import Groups, Lags, SpinSample, instants_for
from signopt._kernels.plain import PlainChain
from signopt._samplers.sse.tables import Tables


class Events(NamedTuple):
    """The operators after the fixed probes, in their order."""

    clusters: np.ndarray  # by operator and side
    vertices: np.ndarray
    times: np.ndarray  # in units of beta


class ClusterSpins:
    """The S^z of each cluster's members, in its basis. Arrays are padded as those of `Groups` are."""

    def __init__(self, groups: Groups, rotations: Sequence[np.ndarray]) -> None:
        size = groups.spin_z.shape[1]
        self.rotations = np.array([np.pad(rotation, (0, size - len(rotation))) for rotation in rotations])
        self.matrices = np.einsum("csa,csm,csb->cmab", self.rotations.conj(), groups.spin_z, self.rotations)
        self.diagonals = self.matrices.diagonal(axis1=2, axis2=3).real.swapaxes(1, 2).copy()  # by state and member
        self.off_diagonals = self.matrices * (1 - np.eye(size))


class StringReader:
    """What both kinds of sample need of a chain."""

    def __init__(
        self, chain: PlainChain, tables: Tables, groups: Groups, spins: ClusterSpins, correlators: Correlators
    ) -> None:
        self.groups, self._chain, self._tables, self._spins = groups, chain, tables, spins
        self._correlators, self._instants = correlators, instants_for(correlators.slices)
        self._legs, self._clusters = tables.vertices["legs"].astype(np.intp), np.arange(len(groups.members))
        self._ends = tables.bonds["site"].astype(np.intp)

    def read(self, chance: np.random.Generator) -> tuple[np.ndarray, np.ndarray, Events]:
        """Return each cluster's state before and after its fixed probe, and the other operators."""
        _, _, states, operators = self._chain.snapshot()
        probes, (bonds, vertices) = self._tables.probe_count, operators.T.astype(np.intp)
        before = states[self._clusters].astype(np.intp)
        after = self._legs[vertices[self._clusters], 2] if probes else before
        gaps = chance.standard_exponential(len(bonds) - probes + 1).cumsum()
        return before, after, Events(self._ends[bonds[probes:]], vertices[probes:], gaps[:-1] / gaps[-1])

    def diagonal_spins(self, first_states: np.ndarray, events: Events) -> np.ndarray:
        """Return the diagonal of S^z along the sampled states: by time, with the mean last, by cluster and member."""
        kinks = np.flatnonzero(self._tables.vertices["is_kink"][events.vertices])
        clusters, legs, times = events.clusters[kinks], self._legs[events.vertices[kinks]], events.times[kinks, None]
        count, size = len(self._tables.dimensions), self._spins.diagonals.shape[1]
        places = (1 + (times * self._instants).astype(np.intp)) * count + clusters
        steps = np.bincount(places.ravel(), (legs[:, 2:] - legs[:, :2]).ravel(), (self._instants + 1) * count)
        states = first_states + steps.reshape(-1, count)[:-1, self._clusters].cumsum(axis=0).astype(np.intp)
        at_instants = self._spins.diagonals[self._clusters, states]

        places, left = (size * np.tile(clusters, 2) + legs).ravel(), ((1 - times) * [-1, -1, 1, 1]).ravel()
        durations = np.bincount(places, left, count * size).reshape(count, size)[self._clusters]
        mean = at_instants[0] + np.einsum("cs,csm->cm", durations, self._spins.diagonals)
        return np.concatenate([at_instants, mean[None]])


class DefiniteSampleTaker(StringReader):
    def __call__(self, chance: np.random.Generator) -> SpinSample:
        states, _, events = self.read(chance)
        spin_z = self.groups.by_spin(self.diagonal_spins(states, events))
        lags = Lags(spin_z, None, spin_z[-1]) if self._correlators.has_lags else None
        return SpinSample(self._tables.phases[events.vertices].prod(), spin_z[:-1], lags=lags)
