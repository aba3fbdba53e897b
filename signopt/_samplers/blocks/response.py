"""The tables in small fields, from which the kernel takes the derivatives of each block's trace."""

from typing import NamedTuple

import numpy as np

from signopt._samplers.blocks.decomposition import Decomposition
from signopt._samplers.blocks.moments import closed_moments, worm_groups
from signopt._samplers.blocks.split import Split
from signopt._samplers.blocks.tables import BlockTables, TableMaker

STEP = 3e-3  # the largest Zeeman energy of a block, over T. Truncation goes as its square, and rounding as the inverse.
ROUNDING = 4e-15  # of a block's levels, over the largest


class NearbyTables(NamedTuple):
    step: float  # of the field, over T
    by_direction: list[list[BlockTables]]  # a step up, and one down
    groups: tuple[np.ndarray, np.ndarray]  # the blocks, by the groups that worms join; and where each group starts


def _largest_moments(split: Split, moments: np.ndarray) -> np.ndarray:
    by_spin = np.linalg.norm(moments, axis=2).max(axis=0, initial=0) * split.model.spins
    return np.array([by_spin[list(block)].sum() for block in split.blocks])


def nearby_tables(maker: TableMaker, decomposition: Decomposition, temperature: float) -> NearbyTables:
    split, conserved = decomposition.split, decomposition.conserved
    moments = closed_moments(split, conserved)
    step = STEP / (_largest_moments(split, moments).max() or 1)
    tables = [[maker.in_a_field(sign * step * temperature * vectors) for sign in (1, -1)] for vectors in moments]
    group_of = worm_groups(len(split.blocks), decomposition.vertices, conserved)
    groups = np.argsort(group_of, kind="stable"), np.append(0, np.cumsum(np.bincount(group_of)))
    return NearbyTables(step, tables, groups)


def step_error_of(split: Split, temperature: float) -> float:
    """Return a bound on what the finite step adds to the mean of M(tau) M(0), by truncation and by rounding."""
    moments = _largest_moments(split, np.asarray(split.model.moments))
    levels = split.model.local_width * len(split.model.spins) / 2  # the largest of each block, summed
    return float(STEP**2 / 3 * (moments**2).sum() + ROUNDING * levels / temperature * (moments.max() / STEP) ** 2)
