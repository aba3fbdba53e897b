"""Where all pairs are coupled, as by dipoles. scripts/benchmark.py dense times 150 spins."""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy.special import comb

from signopt._job.clusterings import named_clusterings
from signopt._job.hamiltonian import build_model
from signopt._job.model_schema import ModelSection
from signopt._model.proposals import MOST_NEIGHBOURS
from signopt._samplers.blocks.search.graph import SpinGraph
from signopt._samplers.sse.search.budget import is_affordable
from signopt._tasks import Task
from tests.helpers import STAR, generator, sample


def all_pairs(count, power=3):
    places = np.indices((count // 12, 4, 3)).reshape(3, -1).T + 0.1 * generator(count).normal(size=(count, 3))
    pairs = itertools.combinations(range(count), 2)
    return {"bonds": [[i, j, float(np.linalg.norm(places[i] - places[j]) ** -power)] for i, j in pairs]}


@pytest.mark.parametrize("power", [0, 3])
def test_the_search_for_blocks_sees_the_strongest_bonds_of_each_spin_and_few_others(power):
    keys = all_pairs(60, power)
    graph = SpinGraph.of(build_model(ModelSection(**keys)))
    assert max(map(len, graph.neighbours)) <= 2 * MOST_NEIGHBOURS
    for site, couplings in enumerate(graph.neighbours):
        assert max(couplings.values()) == pytest.approx(max(bond[2] for bond in keys["bonds"] if site in bond[:2]))


def test_a_lattice_can_afford_every_basis_and_a_dense_graph_only_what_its_job_repays():
    star, dense = (build_model(ModelSection(**keys)) for keys in (STAR, all_pairs(48)))
    assert all(is_affordable(star, clusters, 0) for clusters in named_clusterings(star).values())
    trimers = named_clusterings(dense)["trimer"]
    assert [is_affordable(dense, trimers, size) for size in (0.01, 1)] == [False, True]


def energy_of_equal_pairs(count, temperature):
    """H = [S (S + 1) - 3 N / 4] / 2, with S the total spin."""
    spins = np.arange(count // 2 + 1)
    states = (2 * spins + 1) * (comb(count, count // 2 - spins) - comb(count, count // 2 - spins - 1))
    levels = (spins * (spins + 1) - 0.75 * count) / 2
    return np.average(levels, weights=states * np.exp(-levels / temperature)) / count


@pytest.mark.slow
def test_equal_couplings_between_all_pairs_give_the_energy_of_the_total_spin(tmp_path):
    (point,) = sample(tmp_path, all_pairs(36, power=0), temperatures=[12], sweeps=50_000)
    assert abs(point["energy"]["mean"] - energy_of_equal_pairs(36, 12)) < 4 * point["energy"]["error"] < 0.03
    assert point["sign"]["mean"] < 0.9


def test_a_short_job_on_a_dense_graph_with_many_couplings_searches_for_nothing(tmp_path, monkeypatch):
    tasks, run = Counter(), Task.run
    monkeypatch.setattr(Task, "run", lambda task, heard: tasks.update([task.function.__name__]) or run(task, heard))
    sample(tmp_path, all_pairs(60), temperatures=[5], sweeps=5000)
    assert set(tasks) == {"heat_bins", "take_turn"}
