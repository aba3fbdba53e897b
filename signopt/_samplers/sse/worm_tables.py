"""Where a worm leaves a vertex. pyx/sse/tables.pxd describes the layout.

A worm that has entered a vertex has changed one leg. Its exits are the vertices that differ from this
half-changed one in a single leg. Their weights lie round a circle. The worm takes a uniform point in the arc of
its own entrance, and moves it by a distance uniform in [largest weight, total - largest weight], or by half the
total where the largest weight exceeds that. This is reversible, and bounces only where it must.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

CIRCLE = 2**32
ENTRANCE = np.dtype([(name, "u4") for name in ("start", "width", "spread", "first_arcs")])
ARCS = np.dtype([("last", "u4", 4), ("move", "u4", 4)])


@dataclass(frozen=True, eq=False)
class WormTables:
    change_bits: int
    has_open_worms: bool
    entrances: np.ndarray
    arcs: np.ndarray


class _Moves(NamedTuple):
    """Ways into a vertex, as arrays: `change` is added to the state of one leg, modulo that leg's dimension."""

    vertex: np.ndarray
    leg: np.ndarray
    change: np.ndarray
    dimension: np.ndarray

    def numbers(self, change_bits: int) -> np.ndarray:
        return ((4 * self.vertex + self.leg) << change_bits) + self.change

    def undone(self) -> "_Moves":
        return self._replace(change=-self.change % self.dimension)


class _Circles(NamedTuple):
    """Moves that lead to the same half-changed vertex share a circle, and stand next to each other."""

    of_move: np.ndarray
    first_move: np.ndarray  # by circle; it has the heaviest arc
    sizes: np.ndarray  # by circle

    @property
    def rows(self) -> np.ndarray:
        """A row of the table holds four arcs."""
        return (self.sizes + 3) // 4

    @property
    def first_row(self) -> np.ndarray:
        return (np.cumsum(self.rows) - self.rows)[self.of_move]


def worm_tables(
    types: np.ndarray,
    legs: np.ndarray,
    dimensions: np.ndarray,
    weights: np.ndarray,
    is_probe: np.ndarray,
    has_moving_probes: bool = False,
) -> WormTables:
    """Build the tables from each vertex's bond type, legs' states and dimensions, weight |h|, and being a probe's."""
    change_bits = int(dimensions.max() - 1).bit_length()
    has_open_worms = bool(has_moving_probes or (_flips_one_qubit(legs, dimensions) & ~is_probe).any())
    moves = _all_moves(dimensions, change_bits, may_end_inside=has_open_worms | is_probe)
    moves, circles = _in_circles(moves, _half_changed(moves, types, legs, change_bits), weights)
    widths = _arc_widths(weights[moves.vertex], circles.first_move, circles.of_move)
    ends = np.cumsum(widths) - circles.of_move * CIRCLE
    entrances = np.zeros(4 * len(weights) << change_bits, ENTRANCE)
    entrances[moves.numbers(change_bits)] = _entrances(circles, widths, ends)
    # Leaving by an arc undoes its entrance.
    return WormTables(change_bits, has_open_worms, entrances, _arcs(circles, ends, moves.undone().numbers(change_bits)))


def _flips_one_qubit(legs: np.ndarray, dimensions: np.ndarray) -> np.ndarray:
    changed = legs[:, :2] != legs[:, 2:]
    return (changed.sum(axis=1) == 1) & (changed & (dimensions[:, :2] == 2)).any(axis=1)


def _all_moves(dimensions: np.ndarray, change_bits: int, may_end_inside: np.ndarray) -> _Moves:
    """The move that changes leg 0 by 0 stands for a worm that starts or ends inside the vertex."""
    changes = np.arange(2**change_bits)
    allowed = (changes > 0) & (changes < dimensions[:, :, None])
    allowed[:, 0, 0] = may_end_inside
    vertex, leg, change = np.nonzero(allowed)
    return _Moves(vertex, leg, change, dimensions[vertex, leg])


def _half_changed(moves: _Moves, types: np.ndarray, legs: np.ndarray, change_bits: int) -> np.ndarray:
    """Pack each move's bond type and the four states after it into one number."""
    states = legs[moves.vertex]
    states[np.arange(len(states)), moves.leg] = (legs[moves.vertex, moves.leg] + moves.change) % moves.dimension
    return (types[moves.vertex] << 4 * change_bits) + (states << change_bits * np.arange(4)).sum(axis=1)


def _in_circles(moves: _Moves, half_changed: np.ndarray, weights: np.ndarray) -> tuple[_Moves, _Circles]:
    """The heaviest arcs come first, where the kernel looks first."""
    order = np.lexsort((-weights[moves.vertex], half_changed))
    _, first, circle, sizes = np.unique(half_changed[order], return_index=True, return_inverse=True, return_counts=True)
    return _Moves(*(part[order] for part in moves)), _Circles(circle, first, sizes)


def _entrances(circles: _Circles, widths: np.ndarray, ends: np.ndarray) -> np.ndarray:
    least_distance = np.minimum(widths[circles.first_move], CIRCLE // 2)[circles.of_move]
    entrances = np.zeros(len(widths), ENTRANCE)
    entrances["start"] = (ends - widths + least_distance) % CIRCLE
    entrances["width"] = np.minimum(widths, CIRCLE - 1)
    entrances["spread"] = CIRCLE - 2 * least_distance
    entrances["first_arcs"] = circles.first_row
    return entrances


def _arcs(circles: _Circles, ends: np.ndarray, exits: np.ndarray) -> np.ndarray:
    arcs = np.zeros(circles.rows.sum(), ARCS)
    arcs["last"] = CIRCLE - 1
    place_in_circle = np.arange(len(ends)) - circles.first_move[circles.of_move]
    row, column = np.divmod(4 * circles.first_row + place_in_circle, 4)
    arcs["last"][row, column] = ends - 1
    arcs["move"][row, column] = exits
    return arcs


def _arc_widths(weights: np.ndarray, first: np.ndarray, circle: np.ndarray) -> np.ndarray:
    shares = weights / np.add.reduceat(weights, first)[circle]
    widths = np.maximum(1, np.rint(shares * CIRCLE)).astype(np.int64)
    widths[first] += CIRCLE - np.add.reduceat(widths, first)
    return widths
