"""The example jobs, and the batch templates under stand-ins for the schedulers' commands."""

import os
import subprocess
import sys
from pathlib import Path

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


def test_a_dry_run_prints_the_size_and_writes_nothing(tmp_path):
    result = command("run", ROOT / "jobs/star.toml", "--dry-run", cwd=tmp_path)
    assert "54 spins, 81 bonds" in result.stdout
    assert ["trimer", "18", "8", "27"] in [line.split()[:4] for line in result.stdout.splitlines()]
    assert " MB" in result.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("scheduler", ["slurm", "pbs"])
@pytest.mark.parametrize(
    ("template", "sweeps", "status", "resubmits"),
    [
        ("single", 10**12, 75, False),
        ("resubmit", 10**12, 0, True),
        ("resubmit", 100, 0, False),
        ("array", 100, 0, False),
    ],
)
def test_templates(tmp_path, scheduler, template, sweeps, status, resubmits):
    for name, body in {"srun": 'exec mpirun -n 1 "$@"', "scontrol": "touch again", "qsub": "cat > again"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    job = write_job(tmp_path / "my job.toml", sweeps=sweeps, walltime="1s" if sweeps > 100 else "1h").name
    (tmp_path / "nodes").write_text("localhost\n")
    (tmp_path / "list").write_text(f"other.toml\n{job}\n")
    environment = {
        "PATH": os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]]),
        "HYDRA_BOOTSTRAP": "fork",  # mpirun must not take the stand-ins for a real scheduler
        **{"SLURM_JOB_ID": "none", "SLURM_JOB_END_TIME": str(2**40), "SLURM_ARRAY_TASK_ID": "2"},
        **{"PBS_O_WORKDIR": str(tmp_path), "PBS_NODEFILE": "nodes", "PBS_ARRAY_INDEX": "2"},
        **{"JOB": job, "OUT": "out", "LIST": "list", "WALLTIME": "1s" if sweeps > 100 else "1h"},
    }
    arguments = ["out", "other.toml", job] if template == "array" else [job, "out"]
    line = ["bash", ROOT / f"jobs/{template}.{scheduler}", *arguments]
    result = subprocess.run(
        line, cwd=tmp_path, env=os.environ | environment, capture_output=True, text=True, timeout=120
    )
    assert (result.returncode, (tmp_path / "again").exists()) == (status, resubmits), result.stderr
    assert (tmp_path / "out" / ("my job" if template == "array" else "") / "summary.json").exists()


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
