"""The constants of the updates. No mean depends on them; docs/block-sampler.md says how they were chosen."""

import math
from typing import Any, NamedTuple

import numpy as np

from signopt._samplers.blocks.coupled import ChainTables, Coupled
from signopt._samplers.blocks.junctions import Form

WINDOW = 4.5  # the reach of a worm's step in imaginary time, over 1 / (the energy that one spin can change)
LONGEST_WORM = 400  # steps, for each vertex and block; a longer one is undone
WINDING_STEPS = 40  # and at least so many times (beta / window)^2, so that a head can diffuse round imaginary time
MOST_WINDING_STEPS = 1e7
WIDER = 3  # where couplings between blocks are so much weaker than those within, windows are wider too
INSERTIONS, INSERTIONS_OF_VERSION_0_2 = 1.5, 0.7  # times of measurement, for each vertex of the strongest kind
RESPONSE_WORMS = 2  # times as many
FEW_VERTICES, STEPS_AMONG_FEW = 0.8, 4  # for each block. With fewer, measuring takes longer than updating.
BARE: dict[str, Any] = {"steps_per_vertex": 4, "pair_attempts": 0.6, "candidate_rate": 0.15}
# The chains of version 0.2 go on as they began.
OF_VERSION_0_2: dict[str, Any] = {
    "steps_per_vertex": 2,
    "pair_attempts": 0,
    "curved_events": math.inf,
    "prefers_twins": False,
}


class Pace(NamedTuple):
    window: float  # the reach of a worm's step in imaginary time
    widest_window: float  # each sweep draws its window between the two
    pair_strength: float  # the largest weight of a vertex that has a reverse
    most_steps: int  # a longer worm is undone
    insertion_times: int  # at which the control variates that need a density matrix are measured
    prefers_twins: bool  # see pyx/blocks/single_vertices.pxd
    candidate_rate: float = 0.4  # over a vertex's weight
    pair_attempts: float = 0.35  # in a slot, for each operator that a block's worms carry
    slot: float = 2  # its length, over `window`
    steps_per_vertex: float = 1.3  # of all worms in a sweep
    opening: float = 1  # about 1 / (the ratio of traces that opening a worm brings)
    source_opening: float = 2  # the same for a worm that starts from a block's moment
    loyalty: float = 0.35  # the chance that a new head keeps to the port at hand
    curved_events: float = 4  # a longer history has its second derivative by beta taken only by chance
    pair_window: float = 0.7  # the most time between the two vertices of a counted pair, over `window`
    pair_draws: float = 1  # for the control variate of pairs, over their weight


def pace_of(coupled: Coupled, tables: ChainTables, temperature: float, operators: float) -> Pace:
    """A twin's share is worked out from the other's trace, which single precision would not give exactly enough."""
    vertices = tables.exact.vertices
    strongest = vertices["weight"][: tables.exact.insertable].max(initial=0)

    def insertion_times(for_each_vertex: float) -> int:
        return math.ceil(1 + for_each_vertex * strongest / temperature) if coupled.split.bonds else 0

    pace = Pace(
        window=(window := WINDOW / coupled.split.model.local_width),
        widest_window=window,
        pair_strength=vertices["weight"][vertices["reverse"] >= 0].max(initial=0),
        most_steps=round(LONGEST_WORM * operators),
        insertion_times=insertion_times(INSERTIONS),
        prefers_twins=not tables.single,
    )
    if coupled.has_pieces:
        return pace._replace(insertion_times=insertion_times(INSERTIONS_OF_VERSION_0_2), **OF_VERSION_0_2)
    pace = pace._replace(**BARE) if coupled.form is Form.BARE else pace
    if tables.nearby:  # as many worms again measure the response to a field
        pace = pace._replace(steps_per_vertex=RESPONSE_WORMS * pace.steps_per_vertex)
    if coupled.vertex_rate / temperature < FEW_VERTICES * len(coupled.split.blocks):
        pace = pace._replace(steps_per_vertex=max(pace.steps_per_vertex, STEPS_AMONG_FEW))
    widest = min(0.5 / temperature, _time_between_vertices(vertices))
    return pace._replace(
        widest_window=widest if widest > WIDER * window else window,
        most_steps=max(pace.most_steps, round(min(MOST_WINDING_STEPS, WINDING_STEPS / (window * temperature) ** 2))),
    )


def _time_between_vertices(vertices: np.ndarray) -> float:
    """Return the window that suits the most weakly coupled block. Its degenerate states change only so slowly."""
    weights = np.bincount(vertices["block"].ravel(), vertices["weight"].repeat(2)).astype(float)
    return 2 * WINDOW / weights[weights > 0].min(initial=math.inf)
