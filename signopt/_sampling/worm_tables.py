"""Where a worm leaves a vertex. pyx/tables.pxd describes the layout.

A worm that has entered a vertex has changed one leg. Its exits are the vertices that differ from this
half-changed one in a single leg. Their weights lie round a circle. The worm takes a uniform point in the arc of
its own entrance, and moves it by a distance uniform in [largest weight, total - largest weight], or by half the
total where the largest weight exceeds that. This is reversible, and bounces only where it must.
"""

from dataclasses import dataclass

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


def worm_tables(
    types: np.ndarray, legs: np.ndarray, dimensions: np.ndarray, weights: np.ndarray, is_probe: np.ndarray
) -> WormTables:
    """For each vertex: its bond type, its legs' states and dimensions, its weight |h|, and whether it is a probe's."""
    change_bits = int(dimensions.max() - 1).bit_length()
    changed = legs[:, :2] != legs[:, 2:]
    flips_one_qubit = (changed.sum(axis=1) == 1) & (changed & (dimensions[:, :2] == 2)).any(axis=1)
    has_open_worms = bool((flips_one_qubit & ~is_probe).any())

    changes = np.arange(2**change_bits)
    allowed = (changes > 0) & (changes < dimensions[:, :, None])
    allowed[:, 0, 0] = has_open_worms | is_probe
    vertex, leg, change = np.nonzero(allowed)
    dimension = dimensions[vertex, leg]
    half_changed = legs[vertex]
    half_changed[np.arange(len(vertex)), leg] = (legs[vertex, leg] + change) % dimension
    circles = (types[vertex] << 4 * change_bits) + (half_changed << change_bits * np.arange(4)).sum(axis=1)

    # The heaviest arcs come first, where the kernel looks first.
    order = np.lexsort((-weights[vertex], circles))
    vertex, leg, change, dimension = vertex[order], leg[order], change[order], dimension[order]
    _, first, circle, sizes = np.unique(circles[order], return_index=True, return_inverse=True, return_counts=True)
    widths = _arc_widths(weights[vertex], first, circle)
    ends = np.cumsum(widths) - circle * CIRCLE
    distance = np.minimum(widths[first], CIRCLE // 2)[circle]
    rows = (sizes + 3) // 4
    first_row = (np.cumsum(rows) - rows)[circle]

    move = (4 * vertex + leg) << change_bits
    entrances = np.zeros(4 * len(weights) << change_bits, ENTRANCE)
    entrances["start"][move + change] = (ends - widths + distance) % CIRCLE
    entrances["width"][move + change] = np.minimum(widths, CIRCLE - 1)
    entrances["spread"][move + change] = CIRCLE - 2 * distance
    entrances["first_arcs"][move + change] = first_row

    arcs = np.zeros(rows.sum(), ARCS)
    arcs["last"] = CIRCLE - 1
    row, column = np.divmod(4 * first_row + np.arange(len(vertex)) - first[circle], 4)
    arcs["last"][row, column] = ends - 1
    arcs["move"][row, column] = move + -change % dimension  # leaving by an arc undoes its entrance
    return WormTables(change_bits, has_open_worms, entrances, arcs)


def _arc_widths(weights: np.ndarray, first: np.ndarray, circle: np.ndarray) -> np.ndarray:
    """Whole numbers, at least 1 each, that fill each circle."""
    shares = weights / np.add.reduceat(weights, first)[circle]
    widths = np.maximum(1, np.rint(shares * CIRCLE)).astype(np.int64)
    widths[first] += CIRCLE - np.add.reduceat(widths, first)
    return widths
