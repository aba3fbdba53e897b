"""The search for partitions and ports, and the file that keeps them."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import signopt
from signopt._errors import InputError
from signopt._samplers.blocks.search.annealing import annealed
from signopt._samplers.blocks.search.covers import best_shapes, covers_by
from signopt._samplers.blocks.search.frustration import Frustration
from signopt._samplers.blocks.search.stages import _coarser_rivals
from signopt._samplers.blocks.search.symmetry import free_elements, free_group, generators_of, orbits_of
from signopt._samplers.blocks.search.tilings import Tiling, shortest_tilings, sizes_that_fit
from signopt._statistics.seeds import seed_sequence
from tests.helpers import (
    LADDER,
    SEED,
    SMALL_LADDER,
    assert_sampled,
    command,
    diagonalize,
    generator,
    points_in,
    random_graph,
    sample,
    write_job,
)
from tests.search.graphs import PYROCHLORE, graph_of, kagome, shuffled


def test_the_symmetries_of_a_shuffled_lattice_are_found():
    graph, generators = kagome()
    assert not orbits_of(generators).any()
    groups = [free_group(free_elements(generators, generator(n)), 48, 3, generator(n)) for n in range(12)]
    assert max(map(len, groups)) >= 8
    for image in itertools.chain(generators, *groups):
        assert all(
            {image[end] for end in couplings} == set(graph.neighbours[image[site]])
            for site, couplings in enumerate(graph.neighbours)
        )
    assert all((group[1:] != np.arange(48)).all() for group in groups)


def test_the_frustration_of_a_ring_of_single_spins():
    """Each direction round a triangle gives 2 (J / 4T)^3, and each bond the penalty for (J / 4T)^2."""
    for coupling, loops in ((1, 4 * 0.5**3), (-1, 0)):
        graph = graph_of({"bonds": [[0, 1, coupling], [1, 2, 1], [2, 0, 1]]})
        assert Frustration(graph, 0.5)(((0,), (1,), (2,))) == pytest.approx(loops + 0.06 * 3 * 0.5**2)


def test_annealing_finds_blocks_that_leave_no_triangle():
    graph, generators = kagome()
    tried = annealed(graph, generators, Frustration(graph, 0.4), 8, 3000, generator(2))
    _, blocks = next(entry for entry in tried if entry[0] < 0.5)
    assert graph.share_of_triangles_left(blocks) == pytest.approx(0, abs=1e-12)


@given(st.integers(0, 999), st.sampled_from([2, 4, 9, 16]))
def test_annealing_tries_only_partitions_within_the_limit(seed, limit):
    spins = generator(seed).choice([0.5, 1], 7).tolist()
    graph = graph_of(random_graph(seed, 7) | {"spin": spins} if seed % 2 else {"lattice": "ladder", "size": [4]})
    generators = generators_of(graph, seed_sequence(seed))
    for _, blocks in annealed(graph, generators, len, limit, 8, generator(seed)):
        assert sorted(itertools.chain(*blocks)) == list(range(len(graph)))
        assert all(len(block) == 1 or graph.states_of(block) <= limit for block in blocks)


def test_hexagons_cover_the_shuffled_pyrochlore_lattice():
    graph = shuffled(PYROCHLORE)
    blocks = next(covers_by(best_shapes(graph, generators_of(graph, seed_sequence(SEED)), 64, 1), 96))
    assert sorted(itertools.chain(*blocks)) == list(range(96))
    assert {len(set(graph.neighbours[site]) & set(block)) for block in blocks for site in block} == {2}
    assert graph.share_of_triangles_left(blocks) == pytest.approx(0, abs=1e-12)


@given(st.integers(3, 7), st.integers(3, 7))
def test_a_tiling_fits_the_sizes_that_its_period_fits(width, height):
    """Dimers along the first vector have a period of two cells."""
    small, other = (graph_of({"lattice": "square", "size": size}) for size in ([4, 4], [width, height]))
    dimers = tuple((site, site + 4) for site in [*range(4), *range(8, 12)])
    blocks = Tiling.of(small.model, dimers).on(other.model.lattice)
    assert (blocks is not None) == (width % 2 == 0)
    assert all(second in other.neighbours[first] for first, second in blocks or ())


def test_the_shortest_period_of_a_shape_tiles_the_sizes_that_the_advice_names():
    roomy = graph_of({"lattice": "triangular", "size": [5, 5]})
    (triangles,) = best_shapes(roomy, generators_of(roomy, seed_sequence(SEED)), 8, 1)
    tilings = shortest_tilings(roomy.model, triangles.copies)
    assert {abs(round(np.linalg.det(tiling.period))) for tiling in tilings} == {3}
    assert sizes_that_fit(tilings, roomy.model.lattice).startswith("size = [3, 3], and supercell")
    fitting = graph_of({"lattice": "triangular", "size": [3, 6]})
    for tiling in tilings:
        assert tiling.on(roomy.model.lattice) is None
        assert {len(fitting.connected_parts(block)) for block in tiling.on(fitting.model.lattice)} == {1}


@pytest.mark.slow
def test_a_size_that_no_good_partition_fits_gets_advice(tmp_path):
    model, basis = {"lattice": "pyrochlore", "size": [2, 2, 4]}, {"search_time": 30}
    job = write_job(tmp_path / "job.toml", model, basis, temperatures=[1], sampler="blocks")
    assert "(48 spins) or its multiples" in " ".join(command("optimize", job, "--out", tmp_path / "out").stderr.split())


@pytest.mark.parametrize("size", [[12, 12], pytest.param([13, 11], marks=pytest.mark.slow)])
def test_a_large_lattice_gets_the_blocks_of_a_smaller_one(size):
    model = signopt.Model(lattice="kagome", size=size)
    blocks = signopt.optimize_basis(model, [2], sampler="blocks", sweeps=10, largest_block=8).blocks
    assert sorted(itertools.chain(*blocks)) == list(range(len(model.spins)))
    assert len(blocks) < len(model.spins) / 2


def test_found_blocks_serve_other_temperatures_and_larger_lattices(tmp_path):
    def kagome_of(*size, **keys):
        return signopt.Model(lattice="kagome", size=list(size), **keys)

    found = signopt.optimize_basis(kagome_of(3, 3), [0.7], sampler="blocks", sweeps=1000, largest_block=8)
    assert (max(map(len, found.blocks)), found.unitaries) == (3, [])
    found.save(tmp_path / "blocks.h5")
    for model in (kagome_of(6, 3), kagome_of(3, 3, boundary="open")):
        results = signopt.simulate(model, [1.5], basis=tmp_path / "blocks.h5", sweeps=1500, thermalization=100)
        assert results.points[0]["sampler"] == "blocks"
        assert results.sign.mean[0] > 0.7
    with pytest.raises(InputError, match="do not fit this lattice"):
        signopt.simulate(signopt.Model(**LADDER), [1], basis=found)
    with pytest.raises(InputError, match="holds blocks alone"):
        signopt.simulate(kagome_of(3, 3), [1], basis=found, sampler="plain")


def test_a_short_and_warm_job_spares_the_basis_search(tmp_path):
    run = {"temperatures": [1.5], "tempering": False, "sweeps": 4000}
    sample(tmp_path / "qmc", SMALL_LADDER, {"largest_block": 16}, **run)
    (reused,) = sample(tmp_path / "again", SMALL_LADDER, {"file": str(tmp_path / "qmc")}, sampler="plain", **run)
    assert reused["basis"].split()[0] == "eigen"


def test_the_best_partitions_with_fewer_blocks_race_again_if_they_came_close():
    def entrant(blocks, cost):
        return SimpleNamespace(setup=SimpleNamespace(groups=range(blocks)), cost=cost)

    standings = [entrant(*pair) for pair in [(9, 1), (8, 2), (12, 2.5), (6, 3), (7, 4), (6, 5), (5, 50)]]
    assert _coarser_rivals(standings) == [standings[3], standings[4]]


def test_the_defaults_take_blocks_where_they_go_far_colder_and_spare_the_basis_search(tmp_path):
    model, run = SMALL_LADDER, {"temperatures": [0.2], "tempering": False}
    (truth,) = diagonalize(tmp_path / "exact", model, {"kind": "computational"}, **run)
    expected = {"energy": (truth["energy"]["mean"], 0.01)}
    point = assert_sampled(tmp_path / "qmc", model, {"largest_block": 16}, expected, sweeps=8000, **run)
    assert point["sampler"] == "blocks"
    (reused,) = sample(tmp_path / "again", model, {"file": str(tmp_path / "qmc")}, sweeps=100, **run)
    assert (reused["basis"].split()[0], reused["sampler"] == "blocks") == ("eigen", False)


@pytest.mark.parametrize(("rungs", "temperature"), [(3, 0.1), (4, 0.002)])
def test_a_model_that_fits_in_one_block_is_summed_whole(tmp_path, rungs, temperature):
    model, run = SMALL_LADDER | {"size": [rungs], "field": 0.3}, {"temperatures": [temperature], "sweeps": 20_000}
    (truth,) = diagonalize(tmp_path / "exact", model, {"kind": "computational"}, **run)
    (point,) = sample(tmp_path / "qmc", model, **run)
    assert point["reliable"], point["warnings"]
    assert point["energy"]["mean"] == pytest.approx(truth["energy"]["mean"], abs=1e-10)


def test_the_search_is_the_same_on_any_number_of_ranks(tmp_path):
    job = write_job(
        tmp_path / "job.toml", LADDER, {"search_time": 0.5}, sampler="blocks", sweeps=500, thermalization=100
    )
    for ranks in (1, 3):
        assert command("run", job, "--out", tmp_path / str(ranks), ranks=ranks).returncode == 0
    assert points_in(tmp_path / "1") == points_in(tmp_path / "3")
