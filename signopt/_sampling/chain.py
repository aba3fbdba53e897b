"""One Markov chain, with all the state that its future depends on."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from signopt._errors import InputError
from signopt._parallel.farm import pulse
from signopt._sampling.bins import Bins
from signopt._sampling.ensemble import Ensemble

SLICE_SECONDS = 0.01


def seed_sequence(seed: int, *place: int | float | str) -> np.random.SeedSequence:
    """An independent stream for each place in a job, such as (point, chain)."""
    words = [word for part in place for word in (*repr(part).encode(), 256)]
    return np.random.SeedSequence(seed, spawn_key=words)


class Chain:
    def __init__(self, ensemble: Ensemble, seed: np.random.SeedSequence, thermalization: int) -> None:
        self.ensemble = ensemble
        self.thermalization = thermalization
        self.thermalized = 0
        self.bins = Bins.empty(ensemble.columns)
        self.cpu_seconds = 0.0  # of the measured sweeps
        self.tables = ensemble.tables()
        self.kernel = ensemble.new_kernel(self.tables)
        generator = np.random.SFC64(seed)
        states = np.random.Generator(generator).integers(self.tables.dimensions, dtype="u1")
        probes = np.arange(len(self.tables.bonds) - self.tables.probe_count, len(self.tables.bonds))
        legs = np.outer(states[: len(probes)], [1, 0, 1, 0])
        self.kernel.restore(
            generator.state["state"]["state"], np.zeros(4), states, self._operators(states, probes, legs)
        )

    def run(self, sweeps: int, should_pause: Callable[[float], bool] = lambda done: False) -> None:
        """Thermalize, and measure until the bins hold `sweeps` sweeps.

        `should_pause` hears of the sweeps done, about a hundred times a second. Pauses change no result.
        """
        stride = 1
        while self.thermalized < self.thermalization or self.bins.sweeps < sweeps:
            started = time.perf_counter()
            done = self._thermalize(stride) or self._measure(min(stride, sweeps - self.bins.sweeps))
            speed = done / max(time.perf_counter() - started, 1e-6)
            stride = max(1, min(4 * stride, int(speed * SLICE_SECONDS)))
            if should_pause(done):
                return

    def _thermalize(self, sweeps: int) -> int:
        sweeps = min(sweeps, self.thermalization - self.thermalized)
        self.kernel.thermalize(self.thermalized, sweeps, self.thermalization)
        self.thermalized += sweeps
        return sweeps

    def _measure(self, sweeps: int) -> int:
        started, left = time.thread_time(), sweeps
        while left:
            row, room = self.bins.open_bin()
            self.kernel.measure(min(left, room), row)
            left -= min(left, room)
        self.cpu_seconds += time.thread_time() - started
        return sweeps

    def snapshot(self) -> dict[str, Any]:
        """Operators are kept as bonds and legs, which mean the same whatever the tables' layout."""
        rng, tuning, states, operators = self.kernel.snapshot()
        return {
            "rng": rng,
            "worm_tuning": tuning,
            "states": states,
            "bonds": operators[:, 0].copy(),
            "legs": self.tables.vertices["legs"][operators[:, 1]],
            "thermalization": self.thermalization,
            "thermalized": self.thermalized,
            "cpu_seconds": self.cpu_seconds,
            "columns": " ".join(self.bins.columns),
            "bins": self.bins.sums,
            "bin_length": self.bins.length,
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        operators = self._operators(snapshot["states"], snapshot["bonds"], snapshot["legs"])
        self.kernel.restore(snapshot["rng"], snapshot["worm_tuning"], snapshot["states"], operators)
        self.thermalization, self.thermalized = snapshot["thermalization"], snapshot["thermalized"]
        self.cpu_seconds = snapshot["cpu_seconds"]
        self.bins = bins_of(snapshot)

    def _operators(self, states: np.ndarray, bonds: np.ndarray, legs: np.ndarray) -> np.ndarray:
        """The kernel checks no bounds, so a configuration is checked here."""
        model = self.tables.model
        if (
            len(states) == len(model.clusters)
            and (states < model.dimensions).all()
            and (bonds < len(model.bonds)).all()
            and len(bonds) >= self.tables.probe_count
        ):
            vertices = self.tables.find_vertices(model.type_of[bonds], legs)
            if (vertices >= 0).all():
                return np.column_stack([bonds, vertices]).astype("u4")
        raise InputError("a stored chain does not fit this model and basis")


def short_run(ensemble: Ensemble, seed: np.random.SeedSequence, sweeps: int) -> Chain:
    """A trial, which runs to its end even if the job is stopping."""
    chain = Chain(ensemble, seed, thermalization=max(150, sweeps // 8))
    while chain.bins.sweeps < sweeps:
        chain.run(sweeps, lambda done: pulse())
    return chain


def bins_of(snapshot: dict[str, Any]) -> Bins:
    return Bins(tuple(snapshot["columns"].split()), snapshot["bins"].copy(), snapshot["bin_length"])
