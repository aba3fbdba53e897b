"""Each test really causes its stop or fault, in a job that would run for days."""

import json
import os
import resource
import signal
import subprocess
import sys
import time

import psutil
import pytest

from signopt._storage.documents import read_document
from tests.helpers import MPIRUN, command, points_in, start, wait_for, write_job


@pytest.fixture
def endless(tmp_path):
    return write_job(tmp_path / "job.toml", sweeps=10**12, chains=2, thermalization=100), "--out", tmp_path / "out"


@pytest.fixture
def running(endless):
    """Starts the job, and waits until it samples."""
    started = []

    def launch(ranks=None):
        started.append(start("run", *endless, "--set", "run.checkpoint_interval=0.2", ranks=ranks))
        wait_for((endless[2] / "summary.json").exists)
        return started[-1]

    yield launch
    for process in started:
        for member in [*ranks_of(process), process] if process.poll() is None else []:
            member.kill()
        process.communicate()


def ranks_of(launcher):
    children = psutil.Process(launcher.pid).children(recursive=True)
    return [child for child in children if child.cmdline()[1:3] == ["-m", "signopt.run"]]


def sweeps_in(arguments):
    return points_in(arguments[2])[0]["sweeps"]


def progress_in(arguments):
    """On a busy machine, a short launch may not get beyond thermalization."""
    chains = [read_document(path, "chain") for path in arguments[2].glob("points/*/chain????.h5")]
    return sum(chain["thermalized"] + chain["bins"][:, 0].sum() for chain in chains)


def assert_stopped(process, reason):
    output, errors = process.communicate(timeout=60)
    assert process.returncode == 75, errors
    assert f"Stopped by {reason}" in errors
    assert "eigen dimer" in output


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT], ids=lambda number: number.name)
def test_a_signal_saves_the_work(endless, number):
    """No checkpoint is due for ten minutes, so whatever is stored, the signal has saved."""
    process = start("run", *endless)
    wait_for((endless[2] / "points/T0.5/plan.previous.h5").exists)
    rank = psutil.Process(process.pid)
    planned = rank.cpu_times().user
    wait_for(lambda: rank.cpu_times().user > planned + 0.5)
    assert not list(endless[2].rglob("chain*"))
    process.send_signal(number)
    assert_stopped(process, number.name)
    assert sweeps_in(endless) > 0


def test_a_signal_to_any_rank_stops_all(running):
    process = running(ranks=3)
    ranks_of(process)[-1].send_signal(signal.SIGUSR1)
    assert_stopped(process, "SIGUSR1")


def test_a_stop_file(endless, running):
    process = running(ranks=2)
    (endless[2] / "STOP").touch()
    assert_stopped(process, "the STOP file")
    assert json.loads((endless[2] / "status.json").read_text())["state"] == "stopped"


def test_every_launch_gets_further_however_short_its_walltime(endless):
    sweeps = []
    for _ in range(2):
        result = command("run", *endless, "--set", "run.walltime=2s", ranks=2)
        assert (result.returncode, "Stopped by walltime" in result.stderr) == (75, True)
        sweeps.append(progress_in(endless))
    assert sweeps[1] > sweeps[0]


def test_slurms_time_limit(endless):
    result = command("run", *endless, env={"SLURM_JOB_END_TIME": str(int(time.time()) + 17)})
    assert (result.returncode, "Stopped by Slurm's time limit" in result.stderr) == (75, True)


def test_a_stopped_search_goes_on_where_it_was(tmp_path):
    job = write_job(tmp_path / "job.toml", basis={"cluster": "dimer", "starts": 2}, sweeps=1000)
    stopped = command("run", job, "--out", tmp_path / "stopped", "--set", "run.walltime=0.1")
    assert (stopped.returncode, (tmp_path / "stopped/search.h5").exists()) == (75, True)
    for name in ("stopped", "direct"):
        assert command("run", job, "--out", tmp_path / name).returncode == 0
    assert points_in(tmp_path / "stopped") == points_in(tmp_path / "direct")


def test_a_live_job_holds_its_folder_and_a_killed_one_does_not(endless, running):
    process = running()
    second = command("run", *endless)
    assert (second.returncode, f"in use by another job (process {process.pid}" in second.stderr) == (2, True)
    process.kill()
    assert command("run", *endless, "--set", "run.walltime=0.1").returncode == 75


@pytest.mark.parametrize(
    "sabotage",
    [
        "import signopt._cli.launch as launch; launch.lead = None",
        "import signopt._montecarlo.turns as turns; turns.Chain = None",
    ],
    ids=["in start-up", "in a task"],
)
def test_an_exception_on_one_rank_ends_all(endless, sabotage):
    run = ["-m", "signopt.run", *map(str, endless)]
    broken = ["-c", f"{sabotage}; import runpy; runpy.run_module('signopt.run', run_name='__main__')", *run[2:]]
    line = [*MPIRUN.split(), "-n", "1", sys.executable, *run, ":", "-n", "1", sys.executable, *broken]
    result = subprocess.run(line, capture_output=True, text=True, timeout=120)
    assert result.returncode not in (0, 2, 75)
    assert "'NoneType' object is not callable" in result.stderr


@pytest.mark.parametrize(
    "told",
    [
        {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "0"},
        {"PALS_LOCAL_SIZE": "4", "PALS_RANKID": "0"},
        {"PALS_LOCAL_SIZE": "1", "PALS_RANKID": "3"},
    ],
)
def test_copies_that_each_think_they_are_alone_are_refused(endless, told):
    """This is what other launchers tell a process, and what MPICH ignores."""
    result = command("run", *endless, env=told)
    assert (result.returncode, "but each is alone" in result.stderr) == (2, True)
    assert not endless[2].exists()


@pytest.mark.parametrize("flag", ["--help", "--version", "--dry-run"])
def test_a_login_node_needs_no_mpi(endless, tmp_path, flag):
    (tmp_path / "mpi4py.py").write_text("raise SystemExit(9)")
    refusing = {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}
    assert command("run", *endless, flag, env=refusing).returncode == 0
    assert command("run", *endless, env=refusing).returncode == 9


def test_only_rank_0_needs_the_job_and_its_folder(tmp_path):
    """As on hosts that each have their own disk."""
    first, second = tmp_path / "first", tmp_path / "second"
    for folder in (first, second):
        folder.mkdir()
    job = write_job(first / "job.toml", sweeps=8000, chains=4)
    for sweeps in (4000, 8000):
        run = [sys.executable, "-m", "signopt.run", job.name, "--out", "out", f"--set=run.sweeps={sweeps}"]
        line = [*MPIRUN.split(), "-n", "1", "-wdir", first, *run, ":", "-n", "2", "-wdir", second, *run]
        subprocess.run(line, check=True, capture_output=True, timeout=200)
    assert not list(second.iterdir())
    assert [(point["sweeps"], point["chains"]) for point in points_in(first / "out")] == [(8000, 4)]
    assert len(list(first.glob("out/points/*/chain????.h5"))) == 4


@pytest.mark.parametrize("flags", [[], ["--dry-run"]])
def test_an_unwritable_folder_is_reported_before_any_work(endless, flags):
    """A file stands in the way, since permissions do not bind root."""
    result = command("run", endless[0], "--out", endless[0] / "out", *flags)
    assert (result.returncode, result.stdout) == (2, "")
    assert "cannot write to the folder" in result.stderr


def test_a_full_disk_leaves_the_last_checkpoint_whole(endless, running):
    """A limit on the size of files makes writes fail part-way, as a full disk does."""
    process = running()
    psutil.Process(process.pid).rlimit(resource.RLIMIT_FSIZE, (5000, 5000))
    _, errors = process.communicate(timeout=60)
    assert (process.returncode, "File too large" in errors, "Traceback" in errors) == (1, True, False)
    before = sweeps_in(endless)
    resumed = command("run", *endless, "--set", "run.walltime=0.1")
    assert (resumed.returncode, "damaged" in resumed.stderr) == (75, False)
    assert sweeps_in(endless) > before


@pytest.mark.parametrize(
    "names", [["points/T0.5/chain0000.h5", "job.h5", "basis.h5"], ["points/T0.5/chain*.h5"]], ids=["one", "both"]
)
def test_damaged_checkpoints_are_reported_and_change_no_result(tmp_path, names):
    job, out = write_job(tmp_path / "job.toml", sweeps=6000, chains=1), tmp_path / "out"
    command("run", job, "--out", out, "--set", "run.sweeps=3000")
    command("run", job, "--out", out)
    whole, damaged = points_in(out), [path for name in names for path in out.glob(name)]
    for path in damaged:
        path.write_bytes(path.read_bytes()[:-100])
    result = command("run", job, "--out", out)
    assert result.returncode == 0
    assert result.stderr.count("is damaged") == len(damaged) >= 2
    assert points_in(out) == whole
