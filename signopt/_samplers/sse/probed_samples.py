"""Samples of the spins where clusters are traced, or S^z is not diagonal. pyx/sse/densities.pxd has the densities."""

from typing import NamedTuple

import numpy as np
from scipy import special

from signopt._correlations.correlators import Correlators
from signopt._correlations.samples import Groups, Lags, SpinSample, divisible
from signopt._kernels.plain import PlainChain
from signopt._samplers.sse.spin_samples import ClusterSpins, Events, StringReader
from signopt._samplers.sse.tables import Tables
from signopt._samplers.sse.tile_tables import tile_tables


class Tracing(NamedTuple):
    sets: tuple[tuple[int, ...], ...]  # of clusters; a sample traces one of them
    floor: float
    probes: np.ndarray  # the fixed ones, by kind of cluster


class Histories(NamedTuple):
    """The clusters' histories, cut open at time 0, over their sampled weights. All is in the clusters' own basis."""

    densities: np.ndarray  # by cluster
    later: np.ndarray  # the trace with S^z_i(tau): by time, with the mean last, by cluster and i
    within: np.ndarray  # that with S^z_j(0) too


class ProbedSampleTaker(StringReader):
    def __init__(
        self,
        chain: PlainChain,
        tables: Tables,
        groups: Groups,
        spins: ClusterSpins,
        correlators: Correlators,
        tracing: Tracing,
        temperature: float,
    ) -> None:
        super().__init__(chain, tables, groups, spins, correlators)
        self._size, self._temperature, self._floor = groups.spin_z.shape[1], temperature, tracing.floor
        self._sets = [np.intersect1d(chosen, self._clusters).astype(np.intp) for chosen in tracing.sets or [()]]
        self._probes = tracing.probes[tables.model.kind_of[self._clusters], : self._size, : self._size]
        tiles = tile_tables(tables, tuple(np.concatenate(self._sets)))
        planes, self._tile_of = tiles.values[..., : self._size, : self._size], tiles.number_of.astype(np.intp)
        signed = planes[:, 1] + 1j * planes[:, 2] if planes.shape[1] > 2 else planes[:, 1]
        self._tiles, self._tile_scales = np.stack([signed, planes[:, 0]]), tiles.scales
        self._phases = np.where(tables.is_moving_probe, 1, tables.phases)  # their zeros count with their clusters

    def __call__(self, chance: np.random.Generator) -> SpinSample:
        before, after, events = self.read(chance)
        traced = self._sets[chance.integers(len(self._sets))]
        histories = self._sampled_histories(before, after, events)
        is_traced = np.isin(events.clusters, traced)
        if len(traced):
            of_traced = self._traced_histories(traced, is_traced, events)
            histories.densities[traced] = of_traced.densities
            histories.later[:, traced], histories.within[:, traced] = of_traced.later, of_traced.within
        return self._sample_of(self._phases[events.vertices[~is_traced.any(axis=1)]].prod(), histories)

    def _sample_of(self, phase: complex, histories: Histories) -> SpinSample:
        traces, rotations = divisible(histories.densities.trace(axis1=1, axis2=2)), self._spins.rotations
        densities = rotations @ histories.densities @ rotations.conj().swapaxes(1, 2) / traces[:, None, None]
        populations = densities.diagonal(axis1=1, axis2=2)[None]
        values = self.groups.spin_z_in(populations)
        sample = SpinSample(phase * traces.prod(), self.groups.by_spin(values), populations, densities)
        if not self._correlators.has_lags:
            return sample
        later, within = histories.later / traces[:, None], histories.within / traces[:, None, None]
        # At tau = 0 the fixed probes serve both operators, and far more often than a moving one is there.
        later[0], within[0] = (
            values[0],
            (self.groups.spin_z.swapaxes(1, 2) * populations[0, :, None]) @ self.groups.spin_z,
        )
        return sample._replace(lags=Lags(self.groups.by_spin(later), within, self.groups.by_spin(values[0])))

    def _weights_in_time(self, places: np.ndarray, events: Events) -> np.ndarray:
        """Return T times the density of the time of the operators at those places: by instant, and then its mean."""
        times, later = np.arange(self._instants)[:, None] / self._instants, len(events.times) - 1 - places
        logs = special.xlogy(places, times) + special.xlog1py(later, -times) - special.betaln(places + 1, later + 1)
        return self._temperature * np.vstack([np.exp(logs), np.ones(len(places))])

    def _sampled_histories(self, before: np.ndarray, after: np.ndarray, events: Events) -> Histories:
        """Take all clusters as sampled. One whose moving probe changes its state counts only with S^z in its place."""
        clusters, inverse = self._clusters, 1 / self._probes[self._clusters, after, before]
        kinks = np.flatnonzero(self._tables.phases[events.vertices] == 0)
        owners, legs = events.clusters[kinks, 0], self._legs[events.vertices[kinks]]
        counts = np.bincount(owners, minlength=len(clusters))
        densities = np.zeros((len(clusters), self._size, self._size), complex)
        densities[clusters, before, after] = inverse * (counts == 0)
        later = self.diagonal_spins(after, events) * (counts == 0)[:, None].astype(complex)
        elements = self._spins.matrices[owners, :, legs[:, 2], legs[:, 0]]
        ratios = elements * ((counts[owners] == 1) / self._tables.moduli[events.vertices[kinks]])[:, None]
        later[:, owners] = self._weights_in_time(kinks, events)[..., None] * ratios
        earlier = self._spins.matrices[clusters, :, after, before] * inverse[:, None]
        return Histories(densities, later * (before == after)[:, None], later[..., None] * earlier[:, None])

    def _traced_histories(self, traced: np.ndarray, is_traced: np.ndarray, events: Events) -> Histories:
        places, tiles = self._tiles_by_cluster(traced, is_traced, events)
        is_a_state = np.arange(self._size) < self._tables.dimensions[traced, None]  # the identity fills the padding too
        early = _partial_products(self._tiles[:, tiles]) * is_a_state[:, None]
        late = _partial_products(self._tiles[0, tiles[::-1]].mT).mT[::-1]
        probed, moduli = np.einsum("cba,pcab->pc", self._probes[traced], early[:, -1])
        inverse = 1 / np.maximum(np.abs(probed), self._floor * moduli.real)
        early, matrices = early[0] * inverse[:, None, None], self._spins.matrices[traced]
        if not self._correlators.has_lags:
            return Histories(early[-1], np.zeros(1), np.zeros(1))

        # In each gap between operators: the history cut open there, without and with each S^z_j(0).
        starts = np.concatenate([np.broadcast_to(np.eye(self._size), matrices[:, :1].shape), matrices], axis=1)
        started = early[:, :, None] @ starts
        cut_diagonals = np.einsum("gcjab,gcba->gcja", started, late)
        in_gaps = (cut_diagonals @ self._spins.diagonals[traced]).swapaxes(2, 3)
        times = np.append(events.times, 1)[places]
        gaps = (times[None] < (np.arange(self._instants) / self._instants)[:, None, None]).sum(axis=1)
        durations = np.diff(times, axis=0, prepend=0, append=1)
        mean = np.einsum("gc,gcij->cij", durations, in_gaps)
        traces = np.concatenate([in_gaps[gaps, np.arange(len(traced))], mean[None]]).astype(complex)

        rows, owners = np.nonzero(np.append(self._tables.is_moving_probe[events.vertices], False)[places])
        cut = (
            started[rows, owners]
            @ late[rows + 1, owners, None]
            / self._tile_scales[tiles[rows, owners], None, None, None]
        )
        in_place = np.einsum("piab,pjba->pij", self._spins.off_diagonals[traced[owners]], cut)
        weights = self._weights_in_time(places[rows, owners], events)
        np.add.at(traces.swapaxes(0, 1), owners, weights.T[..., None, None] * in_place[:, None])
        return Histories(early[-1], traces[..., 0], traces[..., 1:])

    def _tiles_by_cluster(
        self, traced: np.ndarray, is_traced: np.ndarray, events: Events
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the places and tiles of their operators, by rank and cluster. Identities after the last one pad."""
        places, sides = np.nonzero(is_traced)
        owners = np.searchsorted(traced, events.clusters[places, sides])
        order, counts = owners.argsort(kind="stable"), np.bincount(owners, minlength=len(traced))
        ranks = np.arange(len(order)) - (counts.cumsum() - counts).repeat(counts)
        by_rank = np.full((counts.max(), len(traced)), len(events.times))
        tiles = np.zeros_like(by_rank)
        by_rank[ranks, owners[order]] = places[order]
        tiles[ranks, owners[order]] = self._tile_of[events.vertices[places], sides][order]
        return by_rank, tiles


def _partial_products(tiles: np.ndarray) -> np.ndarray:
    """Return the products of the first 0, 1, 2, ... tiles, which lie along the fourth axis from the end."""
    tiles = np.moveaxis(tiles, -4, 0)
    products = np.empty((len(tiles) + 1, *tiles.shape[1:]), tiles.dtype)
    products[0] = np.eye(tiles.shape[-1])
    for count, tile in enumerate(tiles):
        np.matmul(tile, products[count], out=products[count + 1])
    return np.moveaxis(products, 0, -4)
