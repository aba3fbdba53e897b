"""Signs here are those of the plain sampler, and the expected ones come from a trial implementation."""

from dataclasses import replace

import numpy as np
import pytest

from signopt._basis.haar import haar_unitaries
from signopt._basis.rotation import rotate, unsigned
from signopt._exact.unsigned import unsigned_hamiltonian
from signopt._model.spectrum import Spectrum
from signopt._samplers.plain.sampler import PlainEnsemble
from signopt._samplers.sse.search.families import dimensions_of, from_row
from signopt._samplers.sse.search.polish import polish_step, unsigned_gradient
from signopt._statistics.seeds import seed_sequence
from tests.helpers import (
    LADDER,
    POINT_B,
    SEED,
    SMALL_LADDER,
    STAR,
    assert_agrees,
    assert_sampled,
    clustered,
    ensemble_of,
    generator,
    optimize,
    sample,
    some_of,
)


def chosen(bases, sampler="plain"):
    (finding,) = (row for row in bases.findings if row["chosen"] and row["sampler"] == sampler)
    return finding


@pytest.mark.parametrize(
    ("model", "cluster"),
    some_of(
        [
            ({"lattice": "fully-frustrated-ladder", "size": [6]}, "dimer"),
            ({"lattice": "square", "size": [4, 4]}, "site"),
        ],
        2,
    ),
)
def test_the_papers_search_cures_what_can_be_cured(tmp_path, model, cluster):
    basis, run = {"search": "paper", "cluster": cluster, "starts": 12}, {"temperatures": [0.5], "sampler": "plain"}
    finding = chosen(optimize(tmp_path, model, basis, **run))
    assert finding["starts"] > 0
    assert finding["non_stoquasticity"] < 1e-10
    assert sample(tmp_path, model, basis, sweeps=5000, **run)[0]["sign"]["mean"] == pytest.approx(1, abs=1e-12)


@pytest.mark.slow
def test_the_papers_search_on_the_triangular_ladder(tmp_path):
    basis = {"search": "paper", "cluster": "dimer", "starts": 50}
    run = {"temperatures": [1.2], "sampler": "plain", "sweeps": 400_000}
    assert_sampled(tmp_path, LADDER, basis, {"sign": (0.8842, 0.002, 0.0009)}, **run)


@pytest.mark.parametrize(
    ("model", "temperature", "cluster", "sign", "energy"),
    [
        (LADDER, 0.5, "dimer", (0.2078, 0.0013), (-0.3860, 0.0004)),
        pytest.param(POINT_B, 0.3, "dimer", (0.557, 0.002), (-0.2799, 0.0002), marks=pytest.mark.slow),
        pytest.param(STAR, 0.3, "trimer", (0.623, 0.002), (-0.25236, 0.00016), marks=pytest.mark.slow),
    ],
)
def test_the_default_search_finds_the_best_known_basis(tmp_path, model, temperature, cluster, sign, energy):
    expected = {"sign": (sign[0], 0.004, sign[1]), "energy": (energy[0], 0.002, energy[1])}
    point = assert_sampled(tmp_path, model, None, expected, temperatures=[temperature], sampler="plain", sweeps=500_000)
    assert point["basis"] == f"optimized {cluster}"


@pytest.mark.slow
def test_the_traced_sampler_gets_its_own_basis_and_the_cold_points(tmp_path):
    bases = optimize(tmp_path, LADDER, {"kind": "optimized"}, temperatures=[0.35])
    assert chosen(bases)["unsigned_eigenvalue"] < chosen(bases, "traced")["unsigned_eigenvalue"] - 0.05
    points = sample(tmp_path, LADDER, {"kind": "optimized"}, temperatures=[3, 0.35], sweeps=2000)
    assert [point["sampler"] for point in points] == ["plain", "traced"]


def test_a_known_basis_is_named_and_the_cheapest_clustering_wins(tmp_path):
    finding = chosen(optimize(tmp_path, {"lattice": "square", "size": [40, 40]}, temperatures=[0.2]))
    assert (finding["cluster"], finding["known_as"], finding["sign"]["mean"]) == ("site", "computational", 1)


def test_a_basis_file_serves_other_sizes_and_temperatures(tmp_path):
    optimize(tmp_path / "small", SMALL_LADDER, {"cluster": "dimer"}, temperatures=[0.5], sampler="plain")
    basis = {"file": str(tmp_path / "small/basis.h5")}
    (point,) = sample(tmp_path / "large", LADDER, basis, temperatures=[1.2], sampler="plain", sweeps=200_000)
    assert_agrees(point["sign"], 0.8842, 0.003, 0.0009)
    (odd,) = sample(tmp_path / "odd", {**LADDER, "size": [11]}, basis, temperatures=[1.2], sweeps=200_000)
    assert_agrees(odd["energy"], -0.2457, 0.003, 0.0003)


def test_the_sampled_gradient_is_that_of_ln_z():
    model = clustered({**SMALL_LADDER, "size": [3]}, "dimer")
    chance = generator(1)
    model = rotate(model, haar_unitaries(dimensions_of(model), chance))
    gradients = unsigned_gradient(ensemble_of("plain", model, 1.0), seed_sequence(SEED, 1), 200_000)
    steps = [1e-6 * np.abs(bond.matrix) * np.add.outer(*[chance.random(16)] * 2) for bond in model.types]
    moved = [replace(bond, matrix=unsigned(bond.matrix) + step) for bond, step in zip(model.types, steps, strict=True)]
    before, after = (
        Spectrum.of(unsigned_hamiltonian(replace(model, types=types))).log_partition(1.0)
        for types in (model.types, moved)
    )
    assert sum(map(np.vdot, gradients, steps)) == pytest.approx(after - before, rel=0.01)


def test_polishing_lowers_ln_z():
    model = clustered(SMALL_LADDER, "dimer")
    start = haar_unitaries(dimensions_of(model), generator(1))
    polished = from_row(
        polish_step(PlainEnsemble, model, start, 0.5, seed_sequence(SEED, 1), 0.01), dimensions_of(model)
    )
    before, after = (
        Spectrum.of(unsigned_hamiltonian(rotate(model, rotations))).log_partition(0.5)
        for rotations in (start, polished)
    )
    assert after < before - 0.5


def test_a_basis_that_leads_while_warm_loses_if_it_falls_behind_on_cooling(tmp_path):
    """Long runs give signs of 0.66 and 0.46 at T = 1, but 0.003(2) and 0.012(1) at T = 0.5, for a new basis and
    the eigenbasis."""
    model = {"lattice": "maple-leaf", "size": [3, 3], "couplings": {"theta": 1.1, "phi": 0.785}}
    bases = optimize(tmp_path, model, {"cluster": "dimer", "starts": 30}, temperatures=[0.5], sampler="plain")
    leader = max(bases.findings, key=lambda finding: finding["sign"]["mean"])
    assert (leader["known_as"], leader["chosen"]) == ("", False)
    assert [finding["known_as"] for finding in bases.findings if finding["chosen"]] == ["eigenbasis"]
