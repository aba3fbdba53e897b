"""Estimates of the work that a sweep spends on one vertex. They are on the dear side."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from signopt._model.matrices import total_spin_z
from signopt._samplers.blocks.conservation import Conserved

BOOKKEEPING, FOR_A_MULTIPLICATION = 2700, 1.8
PRODUCT_BOOKKEEPING, IN_A_PRODUCT = 150, 0.05
# Over the work of a vertex's updates: that of weighing it in two nearby fields, and that of the variate of pairs.
RESPONSE_PRODUCTS, PAIR_PRODUCTS = 0.3, 0.5


class VertexWork(NamedTuple):
    conserved: Conserved
    is_complex: bool
    saving: float  # by single precision, and by parts
    counts_pairs: bool
    directions: int  # of the field whose response is measured

    def of_blocks(self, spins: Sequence[tuple[float, ...]]) -> float:
        """Take the spins of each block."""
        real = float(np.mean([_multiplications(tuple(block), self.conserved) for block in spins]))
        updates = BOOKKEEPING + FOR_A_MULTIPLICATION * real * (4 if self.is_complex else 1) / self.saving
        responses = RESPONSE_PRODUCTS * self.directions * (BOOKKEEPING + FOR_A_MULTIPLICATION * 4 * real)
        return updates * (1 + PAIR_PRODUCTS * self.counts_pairs + bool(self.directions)) + responses

    def of_products(self, spins: Sequence[tuple[float, ...]]) -> float:
        """Return the work of one whole product in each of these blocks."""
        real = sum(_multiplications(tuple(block), self.conserved) for block in spins)
        return PRODUCT_BOOKKEEPING * len(spins) + IN_A_PRODUCT * real * (8 if self.is_complex else 1)


@cache
def _multiplications(spins: tuple[float, ...], conserved: Conserved) -> float:
    """Return those of one product of real matrices."""
    raisings = np.rint(total_spin_z(spins) + sum(spins)).astype(int)
    return float((np.bincount(raisings & conserved.value).astype(float) ** 3).sum())
