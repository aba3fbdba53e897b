"""What all kernels that wrap a compiled chain have in common."""

from typing import Any, Self

import numpy as np

from signopt._samplers.protocol import TemperableKernel


class CompiledKernel(TemperableKernel):
    """The compiled chain has methods of the same names. Snapshots are left to each sampler."""

    compiled: Any

    def thermalize(self, done: int, sweeps: int, total: int) -> None:
        self.compiled.thermalize(done, sweeps, total)

    def measure(self, sweeps: int, sums: np.ndarray) -> None:
        self.compiled.measure(sweeps, sums)

    def advance(self, sweeps: int) -> None:
        self.compiled.advance(sweeps)

    def log_weight_at(self, temperature: float) -> float:
        return self.compiled.log_weight_at(temperature)

    def exchange(self, other: Self) -> None:
        self.compiled.exchange(other.compiled)
