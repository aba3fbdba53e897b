import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signopt._basis.haar import haar_unitaries
from signopt._basis.rotation import identities, rotate
from signopt._sampling.loop_tables import loop_turns
from signopt._sampling.tables import alias_table, build_tables
from signopt._sampling.traced_tables import traced_sets
from signopt._sampling.worm_tables import CIRCLE
from tests.helpers import SMALL_LADDER, STAR, clustered, random_graph


@given(st.lists(st.floats(1e-6, 1e3), min_size=1, max_size=30))
def test_the_alias_table_draws_by_weight(weights):
    table = alias_table(np.array(weights))
    own = (table["threshold"] + 1.0) / CIRCLE
    drawn = own + np.bincount(table["other"], 1 - own, len(weights))
    assert drawn / len(weights) == pytest.approx(np.array(weights) / sum(weights), abs=1e-9)


def exits_of(worms, move, grid=300):
    """The share of each exit, with the kernel's two uniform numbers on a grid."""
    start, width, spread, row = map(int, worms.entrances[move])
    uniform = (np.arange(grid) + 0.5) / grid
    points = (start + np.add.outer(width * uniform, spread * uniform).astype(int).ravel()) % CIRCLE
    rows = 1 + np.argmax(worms.arcs["last"][row:, 3] == CIRCLE - 1)
    arcs = worms.arcs[row : row + rows]
    moves, counts = np.unique(arcs["move"].ravel()[np.searchsorted(arcs["last"].ravel(), points)], return_counts=True)
    return dict(zip(moves.tolist(), counts / len(points), strict=True))


@given(st.integers(0, 999), st.sampled_from(["site", "dimer"]), st.booleans())
def test_worm_steps_obey_detailed_balance(seed, cluster, is_random):
    generator, model = np.random.default_rng(seed), clustered(SMALL_LADDER, cluster)
    model = rotate(model, haar_unitaries(map(len, model.eigenbases), generator) if is_random else model.eigenbases)
    tables, dimension = build_tables(model, 0.1), model.dimensions[0]
    weights = np.concatenate([np.abs(matrix[matrix != 0]) for matrix in tables.matrices])
    bits = tables.worms.change_bits

    def reverse(move):
        return (move >> bits << bits) + -(move & (1 << bits) - 1) % dimension

    entrance = (int(generator.integers(4 * len(weights))) << bits) + int(generator.integers(1, dimension))
    for leaving, share in exits_of(tables.worms, entrance).items():
        here, there = weights[entrance >> bits + 2], weights[leaving >> bits + 2]
        back = exits_of(tables.worms, reverse(leaving)).get(reverse(entrance), 0)
        assert here * share == pytest.approx(there * back, abs=0.007 * (here + there))


@pytest.mark.parametrize(
    ("model", "has_loops"),
    [
        ({"lattice": "square", "size": [4, 4]}, True),
        ({"lattice": "square", "size": [4, 4], "couplings": {"J2": -0.5}}, True),
        ({"lattice": "square", "size": [4, 4], "couplings": {"J2": 0.5}}, False),
        ({"lattice": "chain", "size": [7]}, False),
        ({"lattice": "chain", "size": [8], "field": 0.1}, False),
    ],
)
def test_loops_are_used_only_without_frustration(model, has_loops):
    bonded = clustered(model, "site")
    assert bool(loop_turns(rotate(bonded, identities(bonded)))) == has_loops


@given(st.integers(0, 999), st.integers(4, 14))
def test_traced_sets_are_independent_and_maximal(seed, spins):
    model = clustered(random_graph(seed, spins), "site")
    graph = model.graph()
    for chosen in traced_sets(model):
        assert all((node in chosen) != any(other in chosen for other in graph[node]) for node in graph)


def test_a_bipartite_lattice_traces_its_sublattices():
    model = clustered(STAR, "trimer")
    assert [set(model.kind_of[list(chosen)]) for chosen in traced_sets(model)] == [{0}, {1}]
