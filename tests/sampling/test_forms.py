"""The block sampler on anisotropic models, in each form, against exact diagonalization."""

import numpy as np
import pytest

from signopt._model.operators import exchange
from tests.anisotropic import MIXED_SPINS, TILTED_FIELD, random_matrices, term
from tests.helpers import SEED, assert_sampled, block_setup, diagonalize, sample, some_of, values_in

ALL = ["magnetization", "susceptibility", "bond_correlations"]
DIMERS = [[0, 1], [2, 3], [4, 5]]
POWDER, ACROSS = {"field_direction": "powder"}, {"field_direction": [1, 0.5, 0.7]}
BENT_TRIMERS = [[3 * c, 3 * c + 1, 3 * ((c // 3 + 1) % 3 * 3 + (c - 1) % 3) + 2] for c in range(9)]  # of 3 x 3 kagome
AXIAL, UNEVEN = random_matrices(5, 6, "spin z"), [[0], [1], [2, 3], [4]]
ISING = {"bonds": [[site, (site + 1) % 5, 1, "SzSz"] for site in range(5)]}
NEARLY_ISING = {"bonds": [[site, (site + 1) % 5, 0.05] for site in range(5)], "anisotropy": 20}
BIQUADRATIC = exchange(1, 1) @ exchange(1, 1)


def expected_from(folder, model, run, largest_error):
    (truth,) = diagonalize(folder / "exact", model, {"kind": "computational"}, **run)
    wanted = ("energy", "specific_heat", *run["observables"])
    return {
        name: (value["mean"], largest_error * (8 if name == "specific_heat" else 1))
        for name, value in values_in(truth)
        if name.split()[0] in wanted
    }


def assert_right(folder, model, blocks, form, temperature, observables, sweeps, largest_error):
    run = {"temperatures": [temperature], "observables": observables}
    expected, basis = expected_from(folder, model, run, largest_error), {"blocks": blocks, "form": form}
    point = assert_sampled(
        folder / "qmc", model, basis, expected, sampler="blocks", sweeps=sweeps, tempering=False, **run
    )
    assert not (folder / "qmc/fields").exists()
    return point


@pytest.mark.parametrize("form", some_of([["aligned"], ["shifted"], ["bare"]], 3))
def test_each_form_with_a_small_sign_and_spins_of_one_half_and_one(tmp_path, form):
    model, blocks, temperatures = MIXED_SPINS
    assert assert_right(tmp_path, model, blocks, form, temperatures[form], ALL, 40_000, 0.018)["sign"]["mean"] < 0.3


# A model, its blocks, a form and T; and what its chain then conserves, and whether that is real.
SYMMETRIC = {
    "time reversal": (random_matrices(1, 6), DIMERS, "bare", 0.35, "NOTHING", True),
    "parity": (random_matrices(3, 6, "parity") | {"field": 0.3}, DIMERS, "bare", 0.6, "PARITY", False),
    "three axes": (random_matrices(2, 6, "three axes") | POWDER, DIMERS, "aligned", 0.2, "PARITY", True),
    "across S^z": (AXIAL | ACROSS, DIMERS, "aligned", 0.3, "SPIN_Z", False),
    "powder": (AXIAL | POWDER | {"g": [1, 1.3, 0.6]}, DIMERS, "aligned", 0.3, "SPIN_Z", False),
    "kitaev": ({"lattice": "kitaev", "size": [2, 2]} | ACROSS, "dimer", "aligned", 0.25, "NOTHING", False),
    # In the rest, a product of vertices can vanish, and yet respond to a field.
    "ising": (ISING | ACROSS, UNEVEN, "aligned", 0.3, "SPIN_Z", False),
    "nearly ising": (NEARLY_ISING | ACROSS, "site", "aligned", 0.3, "SPIN_Z", False),
    "ising in a weak field": (ISING | ACROSS | {"field": 0.01}, UNEVEN, "aligned", 0.3, "NOTHING", False),
    "kitaev by sites": ({"lattice": "kitaev", "size": [2, 2]} | POWDER, "site", "shifted", 0.4, "NOTHING", False),
    "quadrupoles": (
        {"spin": 1, "terms": [term(0.4 * BIQUADRATIC + 0.6 * exchange(1, 1), i, (i + 1) % 3) for i in range(3)]},
        "site", "aligned", 1.5, "PARITY", True,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", SYMMETRIC)
def test_symmetries_that_the_chain_uses_change_no_result(tmp_path, name):
    model, blocks, form, temperature, conserved, is_real = SYMMETRIC[name]
    setup = block_setup(model, blocks, temperature, form, ALL)
    tables = setup.new_kernel(np.random.SeedSequence(SEED), None)._tables
    assert (setup.coupled.conserved.name, not tables.is_complex) == (conserved, is_real)
    sweeps = 100_000 if name == "quadrupoles" else 20_000  # their sign has an autocorrelation time of 90 sweeps
    assert_right(tmp_path, model, blocks, form, temperature, ALL, sweeps, 0.02)


def test_a_bond_is_measured_where_every_vertex_in_its_place_would_have_no_weight(tmp_path):
    """Rungs are coupled by their total spins, or by its difference. One bond is a kind of its own."""
    summed = [[a, b, "J"] for a in (0, 1) for b in (2, 3)]
    opposed = [[a, b, "J" if (a + b) % 2 else "K"] for a in (0, 1, 2, 3) for b in (4, 5)]
    bonds = [[0, 1, "rung"], [2, 3, "rung"], [4, 5, "rung"], [0, 2, "one"], *summed[1:], *opposed]
    model = {"bonds": bonds, "couplings": {"rung": 0.3, "one": 0.8, "J": 0.8, "K": -0.8}, "anisotropy": 0.5}
    assert_right(tmp_path, model, DIMERS, "auto", 0.7, ["bond_correlations"], 40_000, 0.01)


def test_one_block_gives_the_susceptibility_within_its_stated_bound(tmp_path):
    model, run = random_matrices(1, 6) | TILTED_FIELD, {"temperatures": [0.05, 5], "observables": ["susceptibility"]}
    truths = diagonalize(tmp_path / "exact", model, {"kind": "computational"}, **run)
    for point, truth in zip(
        sample(tmp_path / "qmc", model, sampler="blocks", sweeps=400, thermalization=100, **run), truths, strict=True
    ):
        found, exact = point["susceptibility"], truth["susceptibility"]["mean"]
        assert abs(found["mean"] - exact) <= found["error"] < 1e-3 * exact


def test_a_powder_of_nine_spins_takes_one_run(tmp_path):
    model, run = random_matrices(1, 9) | POWDER, {"temperatures": [0.45], "observables": ["susceptibility"]}
    expected = expected_from(tmp_path, model, run, 0.004)
    basis = {"blocks": np.arange(9).reshape(3, 3).tolist()}
    assert_sampled(tmp_path / "qmc", model, basis, expected, sweeps=30_000, **run)
    assert not (tmp_path / "qmc/fields").exists()


@pytest.mark.parametrize(
    ("model", "blocks", "temperature", "loser"),
    [
        ({"lattice": "kitaev", "size": [3, 3]}, "dimer", 0.17, "bare"),
        ({"lattice": "kagome", "size": [3, 3], "couplings": {"Dz": 0.1, "Dp": 0.05}}, BENT_TRIMERS, 0.5, "shifted"),
    ],
)
def test_the_race_finds_a_form_that_keeps_the_sign(tmp_path, model, blocks, temperature, loser):
    run = {"temperatures": [temperature], "sampler": "blocks", "sweeps": 4000, "tempering": False}
    (raced,), (forced,) = (
        sample(tmp_path / form, model, {"blocks": blocks, "form": form}, **run) for form in ("auto", loser)
    )
    assert raced["sign"]["mean"] > forced["sign"]["mean"] + 0.2


@pytest.mark.parametrize("coupling", [{"J": 1, "dm": [0.001, 0, 0]}, np.diag([1.00001, 1, 1]).tolist()], ids=str)
def test_a_tiny_anisotropy_across_the_field_costs_no_sign(tmp_path, coupling):
    model = {"lattice": "chain", "size": [14], "couplings": {"J1": coupling}, "field": 0.5}
    (point,) = sample(tmp_path, model, {"blocks": "dimer"}, temperatures=[0.15], sampler="blocks", sweeps=4000)
    assert point["sign"]["mean"] > 0.9


@pytest.mark.parametrize("temperature", [0.02, 1e-3, 1e-4])
def test_the_bound_on_a_polarized_blocks_susceptibility_allows_for_rounding(tmp_path, temperature):
    model = random_matrices(1, 7) | {"field": 6, "field_direction": [1, 0, 1]}
    run = {"temperatures": [temperature], "observables": ["susceptibility"]}
    (truth,) = diagonalize(tmp_path / "exact", model, {"kind": "computational", "cluster": "site"}, **run)
    (point,) = sample(tmp_path / "run", model, sweeps=4000, **run)
    assert abs(point["susceptibility"]["mean"] - truth["susceptibility"]["mean"]) < point["susceptibility"]["error"]
