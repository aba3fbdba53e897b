"""The moment M that a field couples to, in the parts that the two estimators of the response take.

What keeps a chain's sectors is differentiated in its closed histories. What does not, needs worms; so do histories that
have no trace without it. A powder needs only the sum over its three directions, which may therefore be mixed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from signopt._model.operators import along, embed
from signopt._samplers.blocks.conservation import Conserved
from signopt._samplers.blocks.split import Interior, Split
from signopt._samplers.blocks.vertices import Half, Halves, Vertex

SHADOW_STEP = 1.5  # the Zeeman energy of a unit of spin in the shadow's field, over T, and times sqrt(spins in a block)
GOLDEN_ANGLE = 2.39996


class Source(NamedTuple):
    """A sum of an operator on each block, whose mean with its adjoint counts with that factor."""

    factor: float
    halves: tuple[Half, ...]  # of the blocks that have one


def _fewest_directions(weights: np.ndarray) -> np.ndarray:
    """Return as few rows as have the same sum of outer products."""
    _, values, rows = np.linalg.svd(weights, full_matrices=False)
    return (values[:, None] * rows)[values > 1e-12 * values[0]] if len(weights) > 1 else weights[weights.any(axis=1)]


def closed_moments(split: Split, conserved: Conserved) -> np.ndarray:
    """Return the part that keeps the sectors, by direction and spin."""
    moments = np.asarray(split.model.moments)
    if conserved is Conserved.NOTHING:
        return moments
    along_z = moments[..., 2]
    if split.model.symmetries.time_reversal:  # else the mean of each direction is summed, and must keep its meaning
        along_z = _fewest_directions(along_z).round(14)
    return np.multiply.outer(along_z[along_z.any(axis=1)], [0, 0, 1])


def zeeman_matrix(interior: Interior, fields: np.ndarray) -> np.ndarray:
    """Return the sum of -b_i . S_i over a block's spins."""
    alone = map(along, interior.spins, fields)
    return -np.sum([embed(matrix, [slot], interior.spins) for slot, matrix in enumerate(alone)], axis=0)


def shadow_field_for(split: Split, conserved: Conserved, temperature: float) -> np.ndarray | None:
    """Return a field by spin that has a part along each direction; none if the moment commutes with all operators.

    A history whose product vanishes, as between two opposite projectors, may not do so in a field. Its shadow in this
    one keeps it in the chain.
    """
    moments = closed_moments(split, conserved)
    is_conserved = conserved is Conserved.SPIN_Z and np.allclose(moments, moments[:, :1], rtol=1e-12, atol=0)
    if is_conserved or not len(moments) or not split.bonds:
        return None
    field = np.tensordot([0.83, 0.47, 0.61][: len(moments)], moments, 1)  # along no axis of symmetry
    largest = (np.linalg.norm(field, axis=1) * 2 * split.model.spins).max()
    return SHADOW_STEP * temperature / np.sqrt(max(map(len, split.blocks))) * field / largest


def irregular_shadow_field(split: Split, temperature: float) -> np.ndarray:
    """Return a field along z that no symmetry of a block keeps. Any history that some S^z give a trace has a shadow."""
    field = np.zeros((len(split.model.spins), 3))
    for block in split.blocks:
        irregular = np.cos(0.6 + GOLDEN_ANGLE * np.arange(len(block)))
        field[list(block), 2] = irregular / np.sqrt(len(block)) / (2 * np.array(split.model.spins_of(block)))
    return SHADOW_STEP * temperature * field


def shadow_floor_for(block_count: int) -> float:
    """A block spends about a tenth of this in histories that only its shadow holds up, and those cost the sign."""
    return min(0.1, 3 / block_count)


def worm_groups(block_count: int, vertices: Sequence[Vertex], conserved: Conserved) -> np.ndarray:
    """Return a number for each block, which it shares with those that a worm without a charge can reach."""
    carried = [each.halves for each in vertices if each.is_carried and not conserved.charge_of(each.halves[0].matrix)]
    ends = np.reshape([[first.block, second.block] for first, second in carried], (-1, 2)).astype(int)
    links = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), (block_count, block_count))
    return sparse.csgraph.connected_components(links, directed=False)[1]


def sources_for(split: Split, vertices: Sequence[Vertex], conserved: Conserved) -> list[Source]:
    moments, parts = np.asarray(split.model.moments), list[tuple[float, np.ndarray]]()
    if conserved is Conserved.SPIN_Z:  # m . S = w S^+ + its adjoint, and both orders of the two count alike
        raising = _fewest_directions((moments[..., 0] - 1j * moments[..., 1]) / 2).round(14)
        parts += [(2, np.outer(weights, [1, 1j, 0])) for weights in raising]
    elif conserved is Conserved.PARITY:
        parts += [(1, vectors * [1, 1, 0]) for vectors in moments]
    if len(set(worm_groups(len(split.blocks), vertices, conserved))) < len(split.blocks):
        parts += [(1, vectors) for vectors in closed_moments(split, conserved)]
    halves, sources = Halves(split), []
    for factor, vectors in (part for part in parts if part[1].any()):
        by_block = ((number, vectors[list(block)]) for number, block in enumerate(split.blocks))
        sources.append(Source(factor, tuple(halves.of_port(*port) for port in by_block if port[1].any())))
    return sources
