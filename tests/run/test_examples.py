"""The example jobs, and what a dry run says."""

import h5py
import pytest

from tests.helpers import ROOT, command, points_in, write_job

SHORTENED = ["run.sweeps=600", "run.chains=2", "run.thermalization=100", "run.temperatures=[2]"]


@pytest.mark.parametrize("job", sorted((ROOT / "jobs").glob("*.toml")), ids=lambda path: path.name)
@pytest.mark.parametrize("basis", ['basis.kind="eigen"', pytest.param("basis.starts=2", marks=pytest.mark.slow)])
def test_every_example_job_runs(tmp_path, job, basis):
    assert command("run", job, "--dry-run", cwd=tmp_path).returncode == 0
    result = command("run", job, "--out", tmp_path, *(f"--set={setting}" for setting in [*SHORTENED, basis]))
    assert result.returncode == 0, result.stderr
    assert {point["sweeps"] for point in points_in(tmp_path)} == {600}


@pytest.mark.parametrize("job", sorted((ROOT / "jobs/showcases").glob("*.toml")), ids=lambda path: path.name)
def test_every_showcase_is_a_valid_job(tmp_path, job):
    assert "The job is valid" in command("run", job, "--dry-run", cwd=tmp_path).stdout


def test_a_dry_run_prints_the_size_and_writes_nothing(tmp_path):
    result = command("run", ROOT / "jobs/star.toml", "--dry-run", cwd=tmp_path)
    assert "54 spins, 81 bonds" in result.stdout
    assert ["trimer", "18", "8", "27"] in [line.split()[:4] for line in result.stdout.splitlines()]
    assert " MB" in result.stdout
    assert not list(tmp_path.iterdir())


def test_the_operators_of_a_large_shift_are_counted(tmp_path):
    job = write_job(tmp_path / "job.toml", sweeps=200, thermalization=100, shift=50, tempering=False)
    table = command("run", job, "--dry-run", cwd=tmp_path).stdout.splitlines()
    (predicted,) = (float(line.split()[4]) for line in table if line.split()[:1] == ["dimer"])
    assert command("run", job, "--out", tmp_path / "out").returncode == 0
    with h5py.File(tmp_path / "out/results.h5") as file:
        sums = dict(zip(file["bins/0"].attrs["columns"].split(), file["bins/0/sums"][()].sum(axis=0), strict=True))
    assert predicted == pytest.approx(sums["operators"] / sums["sweeps"], rel=0.4)

    cold = [job, "--dry-run", "--set", "run.temperatures=[1e-6]"]
    assert "run.shift: at T = 1e-06" in command("run", *cold, cwd=tmp_path).stderr
    assert command("run", *cold, "--set", "run.shift=0.1", cwd=tmp_path).returncode == 0
