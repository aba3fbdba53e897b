"""The batch templates, under stand-ins for the schedulers' commands. scripts/slurm_test.py uses a real Slurm."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT, write_job

# Each launcher runs one rank, and then spoils the exit status as KillOnBadExit does.
LAUNCHER = """
[ "$1" = -n ] && shift 2
"$@" & rank=$!
if [ -n "$EVENT" ]; then
    until [ -e out/summary.json ]; do sleep 0.05; done
    eval "$EVENT"
fi
wait $rank || exit 143
"""
STAND_INS = {"srun": LAUNCHER, "mpirun": LAUNCHER, "scontrol": "touch again", "qsub": "cat > again"}
ENDLESS = {"sweeps": 10**12, "checkpoint_interval": 0.2}


def submit(folder, template, event="", environment=None, **run):
    """Returns the exit status, and whether the job went back into the queue."""
    for name, body in STAND_INS.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    job = write_job(folder / "my job.toml", **run).name
    (folder / "nodes").write_text("localhost\n")
    (folder / "list").write_text(f"other.toml\n{job}\n")
    told = {
        "PATH": os.pathsep.join([str(folder), str(Path(sys.executable).parent), os.environ["PATH"]]),
        **{"SLURM_JOB_ID": "none", "SLURM_JOB_END_TIME": str(2**40), "SLURM_ARRAY_TASK_ID": "2"},
        **{"PBS_O_WORKDIR": str(folder), "PBS_NODEFILE": "nodes"},
        **{"JOB": job, "OUT": "out", "LIST": "list", "EVENT": event},
    }
    arguments = ["out", "other.toml", job] if template.startswith("array") else [job, "out"]
    line, told = ["bash", ROOT / "jobs" / template, *arguments], os.environ | told | (environment or {})
    result = subprocess.run(line, cwd=folder, env=told, capture_output=True, text=True, timeout=120)
    return result.returncode, (folder / "again").exists()


@pytest.mark.parametrize("scheduler", ["slurm", "pbs"])
@pytest.mark.parametrize(
    ("template", "event", "run", "outcome"),
    [
        pytest.param("single", "kill -USR1 $rank", ENDLESS, (75, False), id="a single job is out of time"),
        pytest.param("resubmit", "kill -USR1 $rank", ENDLESS, (0, True), id="out of time"),
        pytest.param("resubmit", "touch out/STOP", ENDLESS, (75, False), id="STOP"),
        pytest.param("resubmit", "kill -KILL $rank", ENDLESS, (143, False), id="killed"),
        pytest.param("resubmit", "", ENDLESS | {"walltime": 0.01}, (75, False), id="no progress in its own walltime"),
        pytest.param("resubmit", "", {"sweeps": 100}, (0, False), id="done"),
    ],
)
def test_only_a_job_that_ran_out_of_time_goes_back_into_the_queue(tmp_path, scheduler, template, event, run, outcome):
    assert submit(tmp_path, f"{template}.{scheduler}", event, **run) == outcome
    assert (tmp_path / "out/summary.json").exists()


@pytest.mark.parametrize(("scheduler", "marker"), [("slurm", "SLURM_RESTART_COUNT"), ("pbs", "RESUBMITTED")])
def test_a_stop_file_made_while_the_job_was_queued_ends_it(tmp_path, scheduler, marker):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/STOP").touch()
    assert submit(tmp_path, f"resubmit.{scheduler}", environment={marker: "1"}, **ENDLESS) == (75, False)


@pytest.mark.parametrize(
    ("scheduler", "index"), [("slurm", "SLURM_ARRAY_TASK_ID"), ("pbs", "PBS_ARRAY_INDEX"), ("pbs", "PBS_ARRAYID")]
)
def test_an_array_task_runs_its_own_job(tmp_path, scheduler, index):
    assert submit(tmp_path, f"array.{scheduler}", environment={index: "2"}, sweeps=100) == (0, False)
    assert (tmp_path / "out/my job/summary.json").exists()
