"""Correlations from each sampler, against the hunt's oracle."""

import itertools
import random

import h5py
import numpy as np
import pytest

import signopt
from scripts.kill_test import run_with_kills
from signopt._samplers.blocks import decomposition
from signopt._storage.summary import point_to_json
from tests.correlated import (
    ALL,
    ANISOTROPIC,
    CHIRAL,
    GROUPS,
    IN_A_FIELD,
    ISOTROPIC,
    MIXED,
    NEUTRON,
    assert_all_agree,
    largest_bias,
    misses_by_group,
    truth_of,
)
from tests.helpers import (
    DIMER_EIGEN,
    SEED,
    assert_agrees,
    command,
    points_in,
    points_of_many_seeds,
    sample,
    with_more_sweeps_if_unlucky,
    write_job,
)

SITES, RUNGS = {"kind": "computational", "cluster": "site"}, {"blocks": [[0, 1], [2, 3], [4, 5]]}
UNEVEN = {"blocks": [[0, 1, 2, 3], [4], [5]]}
UNEVEN_CLUSTERS = {"kind": "computational", "cluster": [[0, 1], [2], [3], [4], [5]]}
ALONG_Z = ALL | {"observables": ALL["observables"][1:]}
ISING_ALONG_X = ISOTROPIC | {"couplings": {"A": np.diag([2, 0, 0]).tolist(), "B": np.diag([1, 0, 0]).tolist()}}
# The sampler, the model, its basis, a temperature at which the sign is below 0.3, the sweeps, and the largest error.
CASES = {
    "definite spins": ("plain", ISOTROPIC, SITES, 0.55, 100_000, 0.03),
    "plain, in a field": ("plain", CHIRAL, SITES, 0.6, 300_000, 0.04),
    "plain, rotated": ("plain", ISOTROPIC, DIMER_EIGEN, 0.3, 400_000, 0.06),
    "plain, anisotropic": ("plain", ANISOTROPIC, SITES, 1.1, 400_000, 0.1),
    "traced, in a field": ("traced", CHIRAL, SITES, 0.55, 300_000, 0.04),
    "traced, rotated": ("traced", MIXED, DIMER_EIGEN, 0.45, 300_000, 0.1),
    "estimator, rotated": ("traced-estimator", IN_A_FIELD, DIMER_EIGEN, 0.3, 600_000, 0.1),
    "estimator, anisotropic": ("traced-estimator", ANISOTROPIC, SITES, 1.1, 400_000, 0.1),
    "blocks": ("blocks", ISOTROPIC, RUNGS, 0.2, 25_000, 0.04),
    "blocks, in single precision": ("blocks", MIXED, UNEVEN, 0.3, 20_000, 0.06),
    "blocks, in a field": ("blocks", CHIRAL, RUNGS, 0.27, 40_000, 0.04),
    "blocks, anisotropic": ("blocks", ANISOTROPIC, RUNGS, 0.42, 30_000, 0.04),
    "blocks, shifted": ("blocks", ANISOTROPIC, RUNGS | {"form": "shifted"}, 0.55, 30_000, 0.04),
    "blocks, bare": ("blocks", ANISOTROPIC, RUNGS | {"form": "bare"}, 0.78, 80_000, 0.04),
}
QUICK = ("definite spins", "blocks")
PROBED_SWEEPS = 65_000  # just enough to be reliable


def assert_sampled(folder, sampler, model, basis, temperature, sweeps, error, run=ALL, neutron=NEUTRON):
    def check(factor):
        keys = run | {"temperatures": [temperature], "sweeps": factor * sweeps, "tempering": False}
        (point,) = sample(folder, model, basis, sampler=sampler, neutron=neutron, **keys)
        assert_all_agree(point, model, error, [name for name in GROUPS if name in point])
        return point

    return with_more_sweeps_if_unlucky(check)


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in CASES])
def test_each_sampler_with_a_small_sign(tmp_path, name):
    point = assert_sampled(tmp_path, *CASES[name])
    print(name, point["sign"])
    assert point["sign"]["mean"] < 0.3


@pytest.mark.parametrize(
    "case",
    [
        ("plain", CHIRAL, DIMER_EIGEN, 0.9, PROBED_SWEEPS, 0.06),
        ("traced", CHIRAL, DIMER_EIGEN, 0.7, PROBED_SWEEPS, 0.06),
        ("traced-estimator", ISOTROPIC, DIMER_EIGEN, 0.6, PROBED_SWEEPS, 0.04),
        ("blocks", ANISOTROPIC, RUNGS, 0.8, 5000, 0.03),
    ],
    ids=lambda case: case[0],
)
def test_probes_and_floors_where_the_sign_is_mild(tmp_path, case):
    assert 0.3 < assert_sampled(tmp_path, *case)["sign"]["mean"] < 0.95


@pytest.mark.parametrize(
    ("sampler", "basis", "sweeps"),
    [
        ("plain", UNEVEN_CLUSTERS, 30_000),
        ("traced", UNEVEN_CLUSTERS, 15_000),
        ("traced-estimator", UNEVEN_CLUSTERS, 15_000),
        ("blocks", UNEVEN, 4000),
    ],
)
def test_groups_of_different_sizes_that_often_have_no_operator(tmp_path, sampler, basis, sweeps):
    """Their arrays are padded to one size, and only an operator would clear the padding."""
    assert_sampled(tmp_path, sampler, MIXED, basis, 30, sweeps, 0.02, neutron=None)


def test_moving_probes_leave_the_sign_of_the_traced_estimator_as_it_is(tmp_path):
    run = {"temperatures": [3], "sweeps": 20_000, "sampler": "traced-estimator", "tempering": False}
    without, probed = (
        sample(tmp_path / str(len(names)), MIXED, DIMER_EIGEN, observables=names, **run)[0]["sign"]
        for names in ([], ["static_susceptibility"])
    )
    assert_agrees(probed, without["mean"], 0.02, without["error"])


@pytest.mark.parametrize(("sampler", "basis"), [("plain", SITES), ("blocks", RUNGS)])
def test_a_binder_ratio_that_rests_on_unseen_excitations_claims_nothing(tmp_path, sampler, basis):
    """Near k = 0, a singlet has a small A, and a rare triplet has a large one."""
    bonds = [[0, 1, 1], [2, 3, 1], [4, 5, 1], [1, 2, 0.1], [3, 4, 0.1]]
    model = {"bonds": bonds, "positions": [[place] for place in range(6)]}
    run = {"temperatures": [0.5, 0.12, 0.1, 0.02], "observables": ["binder_ratio"], "momenta": [[0], [0.03], [0.5]]}
    points = sample(tmp_path, model, basis, sampler=sampler, sweeps=6000, tempering=False, **run)
    for point in points:
        deviations, errors = misses_by_group(point, truth_of(point, model))["binder_ratio"].T
        assert (np.abs(deviations) < 4 * errors).all()
        assert point["binder_ratio"]["0.5"]["error"] < 0.3
    assert points[-1]["binder_ratio"]["0"] == {"mean": None, "error": None}


def test_blocks_that_keep_their_sectors_tell_a_wave_from_its_reverse(tmp_path):
    point = assert_sampled(tmp_path, "blocks", CHIRAL, RUNGS, 0.6, 8000, 0.01, ALONG_Z, None)
    forth, back = (point["imaginary_time"][name] for name in ("1/3", "2/3"))
    assert abs(forth["mean"][1] - back["mean"][1]) > 5 * np.hypot(forth["error"][1], back["error"][1])


@pytest.mark.slow
def test_a_history_whose_product_vanishes_counts_by_its_shadow(tmp_path, monkeypatch):
    """Two opposite projectors along x give 0, unless an S^z stands between them."""
    case = "blocks", ISING_ALONG_X, {"blocks": "site", "form": "shifted"}, 0.4, 12_000, 0.02, ALONG_Z, None
    assert_sampled(tmp_path / "with", *case)
    monkeypatch.setattr(decomposition, "irregular_shadow_field", lambda split, _: np.zeros((6, 3)))
    keys = ALONG_Z | {"temperatures": [0.4], "sweeps": 5000, "tempering": False, "sampler": "blocks"}
    (point,) = sample(tmp_path / "without", *case[1:3], **keys)
    deviations, errors = misses_by_group(point, truth_of(point, ISING_ALONG_X))["imaginary_time"].T
    assert np.abs(deviations / errors).max() > 10


def test_one_block_is_exact(tmp_path):
    (point,) = sample(tmp_path, CHIRAL, temperatures=[0.3], sweeps=4000, neutron=NEUTRON, **ALL)
    assert_all_agree(point, CHIRAL, 1e-9)


@pytest.mark.parametrize(("basis", "sweeps"), [(SITES, 2500), (DIMER_EIGEN, 20_000)], ids=["definite", "probed"])
def test_few_samples_are_marked(tmp_path, basis, sweeps):
    (point,) = sample(tmp_path, ISOTROPIC, basis, temperatures=[2], sweeps=sweeps, sampler="plain", **ALL)
    assert "imaginary_time.1/3" in point["unreliable_results"]
    assert "energy" not in point["unreliable_results"]
    assert any("sweeps gave a sample of the correlations" in warning for warning in point["warnings"])


def test_a_finished_folder_gives_other_intensities_without_a_new_run(tmp_path):
    run = {"temperatures": [1], "sweeps": 8000, "sampler": "plain"}
    (first,), (second,) = (
        sample(tmp_path, ISOTROPIC, SITES, neutron=keys, **run) for keys in (NEUTRON, {"powder": [1.5]})
    )
    assert second["neutron_powder"]["mean"] == pytest.approx(first["neutron_powder"]["mean"][1:], rel=1e-12)
    assert second["cpu_seconds"] == first["cpu_seconds"]
    with pytest.raises(signopt.InputError, match=r"\[neutron\] must be there from a folder's first run"):
        sample(tmp_path, ISOTROPIC, SITES, **run)


def test_a_precision_holds_for_each_entry(tmp_path):
    run = {"temperatures": [1.5], "sampler": "plain", "precision": {"imaginary_time": 0.006}}
    (point,) = sample(tmp_path, ISOTROPIC, SITES, observables=["imaginary_time"], time_slices=2, **run)
    assert point["precision_reached"]
    assert 0.004 < max(max(series["error"]) for series in point["imaginary_time"].values()) <= 0.006


def test_kills_and_ranks_change_no_bit(tmp_path):
    run = ALL | {"temperatures": [0.8], "sweeps": 4000, "sampler": "blocks", "tempering": False, "chains": 4}
    job = write_job(tmp_path / "job.toml", IN_A_FIELD, RUNGS, **run)
    assert command("run", job, "--out", tmp_path / "whole", ranks=2).returncode == 0
    assert len(run_with_kills(job, tmp_path / "killed", 3, random.Random(SEED), longest_life=0.7)) >= 2
    assert points_in(tmp_path / "whole") == points_in(tmp_path / "killed")


def test_the_covariance_gives_the_error_of_a_difference_between_times(tmp_path):
    run = {"temperatures": [1], "sampler": "plain", "observables": ["imaginary_time"], "time_slices": 8}
    (point,) = sample(tmp_path, ISOTROPIC, SITES, sweeps=30_000, momenta=[[1 / 3]], **run)
    with h5py.File(tmp_path / "results.h5") as file:
        covariance, bins = file["imaginary_time/covariance"][0, 0], file["bins/0/sums"][()]
        assert file["imaginary_time"].attrs["momenta"] == "1/3"
    assert covariance.diagonal() == pytest.approx(np.square(point["imaginary_time"]["1/3"]["error"]))
    weights, differences = bins[:, -10], (bins[:, -2] - bins[:, -1]) / 6
    seen = np.linalg.norm(differences - weights * differences.sum() / weights.sum()) / weights.sum()
    assert np.sqrt([1, -1] @ covariance[-2:, -2:] @ [1, -1]) == pytest.approx(seen, rel=0.3)
    assert seen < 0.2 * np.sqrt(covariance[-1, -1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        ("plain", ISOTROPIC, SITES, 0.55, 20_000),
        ("plain", CHIRAL, DIMER_EIGEN, 0.7, PROBED_SWEEPS),
        ("traced", CHIRAL, DIMER_EIGEN, 0.6, PROBED_SWEEPS),
        ("traced-estimator", MIXED, SITES, 1.2, 20_000),
        ("blocks", ISOTROPIC, RUNGS, 0.4, 8000),
        ("blocks", ANISOTROPIC, RUNGS, 0.6, 14_000),
    ],
    ids=["definite", "plain", "traced", "estimator", "blocks", "anisotropic"],
)
def test_the_errors_cover_over_200_seeds(tmp_path, case):
    sampler, model, basis, temperature, sweeps = case
    run = ALL | {"temperatures": [temperature], "sampler": sampler, "sweeps": sweeps}
    supply = points_of_many_seeds(tmp_path, model, basis, run, neutron=NEUTRON)
    points = [point_to_json(point) for (point,) in itertools.islice(supply, 200)]
    truth = truth_of(points[0], model)
    misses, findings = [misses_by_group(point, truth) for point in points], {}
    for name in GROUPS:
        deviations, errors = np.vstack([each[name] for each in misses if name in each]).T
        pulls = deviations[errors > 0] / errors[errors > 0]
        findings[name] = covered, worst = np.mean(np.abs(pulls) < 1), np.abs(pulls).max()
        print(f"{name}: one error covers {covered:.1%} of {len(pulls)}; the worst miss is {worst:.1f}")
    bias = largest_bias(points, truth)
    print(f"the mean over the seeds is at most {bias:.1f} of its own errors off")
    assert bias < 4.5
    print(f"{sum(point['reliable'] for point in points)} are reliable; the sign is {points[0]['sign']}")
    assert sum(point["reliable"] for point in points) >= 190
    assert all(covered >= 0.60 and worst < 5 for covered, worst in findings.values()), findings
    too_wide = [name for name, (covered, _) in findings.items() if covered > 0.76]
    if sampler == "traced" and too_wide == ["neutron_powder"]:
        pytest.xfail("a few bins decide this powder, so its errors include the largest of them, and are 10% too wide")
    assert not too_wide, findings
