"""Every observable against exact diagonalization, where the sign is well below 1."""

import itertools

import pytest

from signopt._basis.canonical import has_diagonal_spin_z
from signopt._errors import InputError
from tests.helpers import (
    DIMER_EIGEN,
    LADDER,
    SMALL_LADDER,
    assert_sampled,
    diagonalize,
    optimize,
    sample,
    some_of,
    values_in,
)

ALL = ["magnetization", "susceptibility", "bond_correlations", "structure_factor"]
CASES = {
    "ladder": (SMALL_LADDER, "dimer"),
    "field and anisotropy": ({"lattice": "triangular", "size": [3, 3], "field": 0.6, "anisotropy": 0.7}, "trimer"),
    "spin 1": ({**SMALL_LADDER, "size": [3], "spin": [1, 0.5], "field": 0.5, "single_ion": 0.3}, "dimer"),
}
TEMPERATURES = [0.4, 0.5, 0.6, 0.8, 1, 1.2, 1.5, 2]
LARGEST_ERROR = 0.015


def expected_from(truth, largest_error):
    """The specific heat has tests of its own."""
    return {name: (value["mean"], largest_error) for name, value in values_in(truth) if name != "specific_heat"}


@pytest.mark.parametrize(
    ("case", "kind"), some_of(itertools.product(CASES, ["computational", "eigen", "optimized"]), 2)
)
def test_against_exact_diagonalization(tmp_path, case, kind):
    """The search knows of no observable, so that it may choose a basis in which S^z is not diagonal."""
    model, cluster = CASES[case]
    basis = {"kind": kind, "cluster": "site" if kind == "computational" else cluster, "starts": 8}
    optimize(tmp_path / "basis", model, basis, temperatures=[0.6], sampler="plain")
    stored = {"file": str(tmp_path / "basis")}
    points = diagonalize(tmp_path / "exact", model, stored, temperatures=TEMPERATURES, observables=ALL)
    truth = next(point for point in points if point["sign"]["mean"] > 0.35)
    assert truth["sign"]["mean"] < 0.7
    run = {"temperatures": [truth["temperature"]], "observables": ALL, "sweeps": 60_000}
    for sampler in ["plain", "traced", "traced-estimator"][: 2 + (kind == "eigen")]:
        sign = {} if sampler == "traced" else {"sign": (truth["sign"]["mean"], 0.01)}
        expected = expected_from(truth, LARGEST_ERROR) | sign
        assert_sampled(tmp_path / sampler, model, stored, expected, sampler=sampler, **run)


def test_a_job_that_wants_the_susceptibility_gets_a_basis_with_diagonal_spin_z(tmp_path):
    for observables in ([], ["susceptibility"]):
        run = {"temperatures": [0.5], "sampler": "plain", "observables": observables}
        basis = optimize(tmp_path / str(len(observables)), LADDER, {"cluster": "dimer", "starts": 30}, **run).plain
        assert has_diagonal_spin_z(list(basis.rotations), list(basis.rotations.values())) == bool(observables)


def test_an_element_that_the_hamiltonian_cancels_is_measured(tmp_path):
    """At Jl = Jx no kink changes a rung's total spin, but S_i . S_j along a leg does."""
    model = {"lattice": "ladder", "size": [4], "couplings": {"Jx": 1}, "anisotropy": 0.5}
    run = {"temperatures": [0.7], "observables": ALL}
    (truth,) = diagonalize(tmp_path / "exact", model, DIMER_EIGEN, **run)
    assert_sampled(tmp_path / "qmc", model, DIMER_EIGEN, expected_from(truth, 0.005), sweeps=100_000, **run)


def test_the_susceptibility_is_the_slope_of_the_magnetization(tmp_path):
    low, middle, high = (
        diagonalize(tmp_path / str(field), SMALL_LADDER | {"field": field}, DIMER_EIGEN, temperatures=[0.5])[0]
        for field in (0.799, 0.8, 0.801)
    )
    slope = (high["magnetization"]["mean"] - low["magnetization"]["mean"]) / 0.002
    assert middle["susceptibility"]["mean"] == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "run", "message"),
    [
        (SMALL_LADDER, {"observables": ["suceptibility"]}, "did you mean susceptibility"),
        (SMALL_LADDER, {"observables": ALL, "momenta": [[0.3]]}, r"the nearest that does is \(1/4\)"),
        ({"bonds": [[0, 1, 1]]}, {"observables": ALL}, "needs model.positions"),
    ],
)
def test_what_cannot_be_measured_is_refused_before_the_run(tmp_path, model, run, message):
    with pytest.raises(InputError, match=message):
        sample(tmp_path / "out", model, temperatures=[1], **run)
    assert not (tmp_path / "out").exists()


def test_observables_with_deterministic_loops(tmp_path):
    model, basis, run = {"lattice": "chain", "size": [8]}, {"kind": "computational"}, {"temperatures": [0.4]}
    (truth,) = diagonalize(tmp_path / "exact", model, basis, observables=ALL, **run)
    assert_sampled(tmp_path / "qmc", model, basis, expected_from(truth, 0.004), sweeps=100_000, observables=ALL, **run)
