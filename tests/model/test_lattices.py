import itertools
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from signopt._model.lattices import LATTICES
from signopt._model.unit_cell import Lattice

# For each lattice: the bonds of each coupling at a spin; the length and the number, for each spin, of the
# shortest loops with all couplings on; and for each clustering, its size and the coupling inside.
GEOMETRY = {
    "chain": ({"J1": 2, "J2": 2}, (3, 1), {"dimer": (2, "J1")}),
    "triangular-ladder": ({"J1": 2, "J2": 2}, (3, 1), {"dimer": (2, "J1")}),
    "fully-frustrated-ladder": ({"Jr": 1, "Jx": 4}, (3, 2), {"dimer": (2, "Jr")}),
    "square": ({"J1": 4, "J2": 4}, (3, 4), {"dimer": (2, "J1")}),
    "maple-leaf": ({"Jh": 2, "Jt": 2, "Jd": 1}, (3, 4 / 3), {"dimer": (2, "Jd"), "trimer": (3, "Jt")}),
    "star": ({"Jt": 2, "Jd": 1}, (3, 1 / 3), {"dimer": (2, "Jd"), "trimer": (3, "Jt")}),
}


@pytest.fixture(params=LATTICES)
def case(request):
    cell = LATTICES[request.param]
    return Lattice(cell, {1: [8], 2: [8, 8], 3: [4, 4, 4]}[len(cell.vectors)]), *GEOMETRY[request.param]


def test_coordination_numbers(case):
    lattice, coordination, _, _ = case
    ends = Counter((name, site) for name, *sites in lattice.bonds() for site in sites)
    assert ends == {(name, site): count for name, count in coordination.items() for site in range(lattice.spin_count)}


def test_shortest_loops(case):
    lattice, _, (length, per_spin), _ = case
    graph = nx.Graph([bond[1:] for bond in lattice.bonds()])
    loops = Counter(map(len, nx.simple_cycles(graph, length_bound=length)))
    assert loops == {length: round(per_spin * lattice.spin_count)}


def test_clusters_cover_the_lattice_with_their_own_coupling(case):
    lattice, _, _, clusterings = case
    assert set(lattice.cell.clusters) == set(clusterings)
    couplings = {frozenset(sites): name for name, *sites in lattice.bonds()}
    for name, (size, coupling) in clusterings.items():
        clusters = lattice.clustering(name)
        assert sorted(itertools.chain(*clusters)) == list(range(lattice.spin_count))
        assert set(map(len, clusters)) == {size}
        assert {couplings[frozenset(pair)] for cluster in clusters for pair in itertools.combinations(cluster, 2)} == {
            coupling
        }


@pytest.mark.parametrize("name", ["maple-leaf", "star", "triangular-ladder"])
def test_bonds_have_unit_length(name):
    cell = LATTICES[name]
    for _, first, second, offset in cell.bonds:
        step = np.subtract(cell.positions[second], cell.positions[first]) + np.dot(offset, cell.vectors)
        assert np.linalg.norm(step) == pytest.approx(1)


def test_an_odd_length_leaves_a_single_spin():
    assert Lattice(LATTICES["chain"], [5]).clustering("dimer") == ((0, 1), (2, 3), (4,))
