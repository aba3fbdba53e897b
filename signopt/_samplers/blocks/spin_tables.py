"""What a chain of blocks needs to sample the correlators: where the states of its spins are, and their operators."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from signopt._model.operators import spin_matrices
from signopt._samplers.blocks.eigenbases import Eigenbasis
from signopt._samplers.blocks.split import Split
from signopt._samplers.blocks.vertices import Half, Halves


class SpinTables(NamedTuple):
    """Arrays by block are padded to the largest."""

    places: np.ndarray  # by block and state of the basis of S^z: its place among the kernel's states, or -1
    marks: np.ndarray  # by block and member: the operator S^z / S. There are none if no lags are wanted.
    frames: np.ndarray  # by block: its eigenvectors, as columns. There are none if S^z is all that is wanted.


def marks_of(split: Split) -> list[Half]:
    """Return the S^z of each spin, block after block."""
    halves, spins = Halves(split), split.model.spins
    sites = ((number, site) for number, block in enumerate(split.blocks) for site in block)
    return [halves.of_spin(number, site, spin_matrices(spins[site])[2].real) for number, site in sites]


def spin_tables(
    bases: Sequence[Eigenbasis], marks: Sequence[Half], number_of: Callable[[Half], int], with_frames: bool
) -> SpinTables:
    states = max(len(basis.level_of) // basis.copies for basis in bases)
    places, first = np.full((len(bases), states), -1), 0
    for row, basis in zip(places, bases, strict=True):
        for number, sector in enumerate(basis.sectors):
            if number % basis.copies == 0:  # and so is no shadow
                row[sector] = first + np.arange(len(sector))
            first += len(sector)
    by_block: list[list[int]] = [[] for _ in bases]
    for half in marks:
        by_block[half.block].append(number_of(half))
    size = max(map(len, by_block))
    frames = [np.pad(basis.frames[0], (0, states - len(basis.frames[0]))) for basis in bases if with_frames]
    return SpinTables(places, np.array([[*row, *[-1] * (size - len(row))] for row in by_block], "i4"), np.array(frames))
