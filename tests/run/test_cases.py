"""Jobs that release 0.2 got wrong without a mark, or could not run. Each stands for a kind of fault."""

import shutil

import numpy as np
import pytest

import signopt
from signopt._cli.launch import solver_of
from signopt._errors import InputError
from signopt._job.loading import load_job
from tests.helpers import (
    ROOT,
    SEED,
    assert_agrees,
    command,
    diagonalize,
    perform,
    points_in,
    result_at,
    sample,
    values_in,
    write_job,
)

CASES = ROOT / "tests/data/cases"


def solve(name, solver, out, *settings):
    """Returns the points, or what fit.json holds."""
    job = load_job(CASES / f"{name}.toml", [*settings, f"run.seed={SEED}"], lambda text: None)
    record = perform(solver_of(solver), job, out)
    return record if solver == "fit" else points_in(out)


@pytest.mark.parametrize(
    ("name", "result", "place", "value", "warning"),
    [
        ("label-order", "susceptibility", 1, 0.070105, "spin = { Ni1 = 1, Cu1 = 0.5 }"),
        ("cif-p1-rounding", "energy", 0, -0.520033, "Cu1 at [0.33333, 0.66667, 0.0]"),
        ("cif-two-decimals", "energy", 0, -0.760925, "Cu1 at [0.33333, 0.66667, 0.0]"),
        ("cif-unique-c", "energy", 0, -0.421864, None),
        ("scan-dm-default", "energy", 0, -0.324267, None),
        ("scan-drops-dm", "energy", 0, -0.321013, "drops its dm. To change one part alone, name it, as in J1.J"),
    ],
)
def test_a_diagonalization_gives_the_right_value(tmp_path, name, result, place, value, warning):
    ended = command("exact", CASES / f"wrong/{name}.toml", "--out", tmp_path)
    assert ended.returncode == 0, ended.stderr
    assert points_in(tmp_path)[place][result]["mean"] == pytest.approx(value, abs=1e-6)
    assert ended.stderr.count(warning) == 1 if warning else ended.stderr == ""


def test_a_scan_of_the_heisenberg_part_keeps_the_dm(tmp_path):
    points = solve("wrong/scan-drops-dm", "exact", tmp_path, "scan={J1.J = [1, 2]}")
    assert points[0]["energy"]["mean"] == pytest.approx(-0.376294, abs=1e-6)
    assert points[1]["couplings"]["J1"] == {"J": 2, "dm": [0.4, 0, 0.2]}


def test_operations_that_are_not_those_of_the_named_group_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"1 symmetry operation\(s\) are not the 24 of its group P 6/m m m"):
        solve("wrong/cif-short-operations", "exact", tmp_path)


def test_the_expansion_keeps_a_dm_across_z(tmp_path):
    (_, point) = solve("wrong/expansion-dm-chain", "nlce", tmp_path)
    assert point["reliable"]
    assert_agrees(point["energy"], -0.250500, 1e-6, 1e-6)


def test_the_expansion_keeps_a_dm_on_the_square_lattice(tmp_path):
    hot, _ = solve("wrong/expansion-dm-square", "nlce", tmp_path, "nlce.order=5")
    # The first term of the series in 1 / T: each of two bonds has 3 J^2 + 2 dm^2, over 16, and the field h^2 / 4.
    series = -(2 * (3 * 10**2 + 2 * 5**2) / 16 + (2 * 0.671714 * 4) ** 2 / 4) / 200
    assert hot["energy"]["mean"] == pytest.approx(series, rel=0.02)


def test_the_wrong_spectra_that_release_0_2_stored_are_not_used_again(tmp_path):
    stored = ROOT / "tests/data/format-2/wrong-expansion"
    assert signopt.load(stored).energy.mean[0] == pytest.approx(-0.204652, abs=1e-6)
    shutil.copytree(stored, tmp_path / "out")
    perform(solver_of("nlce"), load_job(stored.with_suffix(".toml")), tmp_path / "out")
    assert_agrees(points_in(tmp_path / "out")[0]["energy"], -0.250500, 1e-4, 1e-6)


@pytest.mark.parametrize("temperatures", [[1, 2, 3, 5, 100, 300], [1]])
def test_an_expansion_that_has_diverged_has_so_for_all_results_and_below(tmp_path, temperatures):
    settings = f"run.temperatures={temperatures}", "nlce.order=6"
    for point in solve("wrong/expansion-too-cold", "nlce", tmp_path, *settings):
        spoilt = {"energy", "specific_heat", "entropy", "magnetization", "susceptibility", "lab.susceptibility"}
        assert spoilt <= set(point["unreliable_results"]) if point["temperature"] < 10 else point["reliable"]


def test_a_fit_that_misses_two_passes_is_unreliable(tmp_path):
    record = solve("wrong/branch-both", "fit", tmp_path)
    assert (record["reliable"], "misses it systematically" in record["warnings"][0]) == (False, True)


def test_the_field_of_a_fit_selects_its_rows(tmp_path):
    record = solve("wrong/field-key", "fit", tmp_path)
    assert (record["reliable"], record["curves"][0]["points"]) == (True, 25)
    assert_agrees(record["parameters"]["J"], 10, 0.02)


@pytest.mark.parametrize(
    ("name", "solver", "settings"),
    [
        ("g-zero-lanczos", "exact", ["exact.vectors=24"]),
        ("g-zero-lanczos", "nlce", ["nlce.order=5"]),
        ("g-zero-run", "run", ["model.field=2"]),
        ("g-zero-run", "exact", ["model.field=2"]),
        ("g-zero-run", "exact", ['exact.method="lanczos"']),
        ("g-zero-run", "nlce", ["nlce.order=5"]),
    ],
)
def test_without_a_moment_along_the_field_m_and_chi_are_zero(tmp_path, name, solver, settings):
    wanted = 'run.observables=["magnetization", "susceptibility"]'
    (point,) = solve(f"running/{name}", solver, tmp_path, wanted, *settings)
    assert [point[result]["mean"] for result in ("magnetization", "susceptibility")] == [0, 0]
    assert point["energy"]["mean"] < -0.1


def test_a_powder_of_ising_doublets_has_a_third_of_their_susceptibility(tmp_path):
    (along,) = solve("running/g-zero-run", "exact", tmp_path / "z", "model.field_direction=[0, 0, 1]")
    settings = 'model.field_direction="powder"', "run.sweeps=120_000"
    (powder,) = solve("running/g-zero-run", "run", tmp_path / "powder", *settings)
    assert_agrees(powder["susceptibility"], along["susceptibility"]["mean"] / 3, 0.15)


def test_a_very_cold_temperature_does_not_spoil_the_others_in_lanczos(tmp_path):
    in_full = 'exact.method="full"', 'basis={ kind = "computational", cluster = "site" }'
    full = solve("running/lanczos-wide-range", "exact", tmp_path / "full", *in_full)
    points = solve("running/lanczos-wide-range", "exact", tmp_path / "lanczos", "exact.vectors=100")
    exact = [point["susceptibility"]["mean"] for point in full]
    assert_agrees(points[0]["susceptibility"], exact[0], 0.02 * exact[0])
    for point, value in zip(points[1:], exact[1:], strict=True):
        assert_agrees(point["susceptibility"], value, np.max(exact))


def test_a_model_that_one_block_holds_is_exact(tmp_path):
    model = {"bonds": [[0, 1, 1], [1, 2, 1], [0, 2, 1], [2, 3, 0.5]], "field": 0.2}
    run = {"temperatures": [1, 0.05], "observables": ["magnetization", "susceptibility", "bond_correlations"]}
    exact = diagonalize(tmp_path / "exact", model, {"kind": "computational"}, **run)
    for point, truth in zip(sample(tmp_path / "run", model, sampler="blocks", sweeps=4000, **run), exact, strict=True):
        assert point["reliable"]
        for name, value in values_in(point):
            if not name.startswith("unsigned"):
                assert_agrees(value, result_at(truth, name)["mean"], 1e-9)


@pytest.mark.parametrize(("rungs", "is_mentioned"), [(6, True), (12, False)])
def test_a_run_of_a_dozen_spins_mentions_the_diagonalization(tmp_path, rungs, is_mentioned):
    job = write_job(tmp_path / "job.toml", {"lattice": "ladder", "size": [rungs]}, walltime=0.1)
    assert ("signopt.exact" in command("run", job, "--out", tmp_path / "out").stdout) == is_mentioned
