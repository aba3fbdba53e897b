"""Files that a released version wrote. Every later one must open them, and go on from the work that they hold.

Work that was done again would give the same numbers, so these tests count the work itself.
"""

import itertools
import json
import shutil
from collections import Counter
from dataclasses import dataclass, field
from functools import partialmethod

import numpy as np
import pytest

import signopt
from scripts.hunting.comparison import reliable_results
from signopt._cli.launch import solver_of
from signopt._frame.saved_tasks import SavedTasks
from signopt._job.loading import load_job
from signopt._montecarlo import slots
from signopt._nlce import levels
from signopt._samplers.chain import Chain
from signopt._storage.documents import FORMAT, read_document
from signopt._tasks import Task
from tests.correlated import GROUPS
from tests.helpers import ROOT, assert_agrees, command, perform, points_in, result_at, values_in

FORMAT_2, FORMAT_3 = ROOT / "tests/data/format-2", ROOT / "tests/data/format-3"


@dataclass
class Work:
    tasks: Counter = field(default_factory=Counter)  # by the name of their function
    sweeps: int = 0  # that chains measured, those of searches included
    spectra: int = 0  # of an expansion's clusters


@pytest.fixture
def work(monkeypatch):
    done, run, measure, solve = Work(), Task.run, Chain._measure, levels.solve

    def counted_run(task, listener):
        done.tasks[task.function.__name__] += 1
        return run(task, listener)

    def counted_measure(chain, sweeps):
        done.sweeps += sweeps
        return measure(chain, sweeps)

    def counted_solve(model, conditions, cached):
        done.spectra += cached is None
        return solve(model, conditions, cached)

    monkeypatch.setattr(Task, "run", counted_run)
    monkeypatch.setattr(Chain, "_measure", counted_measure)
    monkeypatch.setattr(levels, "solve", counted_solve)
    return done


@pytest.fixture(params=range(1, FORMAT + 1), ids="format {}".format)
def fixtures(request):
    return ROOT / f"tests/data/format-{request.param}"


def exact_points(fixtures):
    return json.loads((fixtures / "exact.json").read_text())["points"]


def resume(job, folder, *settings, command="run"):
    """In a copy of the stored folder of that name."""
    if not folder.exists():
        shutil.copytree(job.parent / folder.name, folder)
    perform(solver_of(command), load_job(job, settings, pytest.fail), folder)
    return points_in(folder) if command != "fit" else None


def stored_sweeps(folder):
    chains = [path for path in folder.rglob("chain*.h5") if "previous" not in path.name]
    return sum(read_document(path, "chain")["bins"][:, 0].sum() for path in chains)


def assert_right(fixtures, points, sweeps=40_000):
    for point, exact in zip(points, exact_points(fixtures), strict=True):
        assert point["sweeps"] == sweeps
        for name in ("energy", "susceptibility"):
            assert_agrees(point[name], exact[name]["mean"], 0.01)


def assert_unchanged(points, folder):
    for point, old in zip(points, signopt.load(folder).points, strict=True):
        assert point["energy"]["mean"] == pytest.approx(old["energy"]["mean"], abs=1e-12)


def test_finished_results_open_are_not_run_again_and_can_be_extended(fixtures, tmp_path, work):
    assert_right(fixtures, signopt.load(fixtures / "finished").points)
    assert_unchanged(resume(fixtures / "job.toml", tmp_path / "finished"), fixtures / "finished")
    assert not work.tasks
    assert command("report", tmp_path / "finished").returncode == 0
    assert_right(fixtures, resume(fixtures / "job.toml", tmp_path / "finished", "run.sweeps=50_000"), 50_000)
    assert work.sweeps == 2 * 10_000


def check_that_unfinished_chains_go_on(fixtures, tmp_path, work):
    before = stored_sweeps(fixtures / "sampling")
    assert 0 < before < 80_000
    assert_right(fixtures, resume(fixtures / "job.toml", tmp_path / "sampling"))
    assert work.sweeps == 80_000 - before, "stored sweeps were done again"


def test_unfinished_chains_go_on(fixtures, tmp_path, work):
    check_that_unfinished_chains_go_on(fixtures, tmp_path, work)


def test_a_release_that_ignored_stored_chains_would_be_caught(fixtures, tmp_path, work, monkeypatch):
    monkeypatch.setattr(slots, "newest_whole", lambda path, warn: None)
    with pytest.raises(AssertionError, match="stored sweeps were done again"):
        check_that_unfinished_chains_go_on(fixtures, tmp_path, work)


def test_an_unfinished_search_goes_on_from_its_finished_tasks(fixtures, tmp_path, monkeypatch):
    stored = set(json.loads(read_document(fixtures / "searching/search.h5", "search checkpoint")["names"]))
    results, recalled = SavedTasks.results, set()

    def noting_results(saved, tasks, *arguments):
        recalled.update(name for name in tasks if name in saved)
        return results(saved, tasks, *arguments)

    monkeypatch.setattr(SavedTasks, "results", noting_results)
    monkeypatch.setattr(SavedTasks, "_keep", partialmethod(keep_unless_in, SavedTasks._keep, stored))
    assert_right(fixtures, resume(fixtures / "job.toml", tmp_path / "searching"))
    assert recalled >= stored


def keep_unless_in(saved, keep, stored, name, result):
    assert name not in stored, "a stored task was done again"
    keep(saved, name, result)


def test_a_basis_file_gives_its_sign(fixtures, tmp_path):
    arguments = ["--out", tmp_path, f"--set=basis={{file = {json.dumps(str(fixtures / 'finished/basis.h5'))}}}"]
    assert command("exact", fixtures / "job.toml", *arguments).returncode == 0
    assert points_in(tmp_path)[0]["sign"]["mean"] == pytest.approx(exact_points(fixtures)[0]["sign"]["mean"], abs=1e-9)


def test_chains_without_a_digest_are_refused_in_a_folder_that_is_newer_than_they_are(tmp_path):
    old, arguments = ROOT / "tests/data/format-1", ["--out", tmp_path, "--set", "model.couplings.J2=0.9"]
    basis = f"--set=basis={{file = {json.dumps(str(old / 'finished'))}}}"
    assert command("optimize", old / "job.toml", *arguments, basis).returncode == 0
    shutil.copytree(old / "finished/points", tmp_path / "points")
    result = command("run", old / "job.toml", *arguments, basis)
    assert (result.returncode, "plan.h5 is older than the job in its folder" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("stored", "sweeps", "largest_errors"),
    [
        (FORMAT_2 / "blocks", 3000, {"energy": 0.01}),
        (FORMAT_2 / "ports", 30_000, {"energy": 0.01}),
        (FORMAT_2 / "scan", 20_000, {"energy": 0.01}),
        (FORMAT_2 / "anisotropic", 20_000, {"energy": 0.03, "susceptibility": 0.004}),
        (FORMAT_2 / "crystal", 20_000, {"energy": 0.1, "magnetization": 0.005}),
        (FORMAT_3 / "anisotropic", 10_000, {"energy": 0.03, "susceptibility": 0.004}),
        (FORMAT_3 / "ports", 8000, {"energy": 0.01, "susceptibility": 0.05}),
    ],
    ids=lambda value: "/".join(getattr(value, "parts", [""])[-2:]),
)
def test_stored_chains_of_every_kind_are_extended(tmp_path, work, stored, sweeps, largest_errors):
    job, name = stored.with_suffix(".toml"), stored.name
    assert_unchanged(resume(job, tmp_path / name), stored)
    assert not work.tasks
    points = resume(job, tmp_path / name, f"run.sweeps={sweeps}")
    assert work.tasks.keys() == {"take_turn"}
    assert 0 < work.sweeps == stored_sweeps(tmp_path / name) - stored_sweeps(stored)
    perform(solver_of("exact"), load_job(job, ['basis={kind = "computational"}']), tmp_path / "exact")
    for point, exact in zip(points, points_in(tmp_path / "exact"), strict=True):
        for result, largest_error in largest_errors.items():
            assert_agrees(point[result], exact[result]["mean"], largest_error)
    assert command("report", tmp_path / name).returncode == 0


@pytest.mark.parametrize(
    ("name", "means"),
    [
        ("anisotropic", [-1.6698919373, 0.2137444066, -0.2070253917, -0.0625068328, 0.0442375932]),
        ("ports", [-0.4027204977, -0.0145064087]),
    ],
)
def test_block_chains_of_format_2_go_on_as_they_would_have_in_their_release(tmp_path, name, means):
    """So they keep their vertices, their floors and their runs in nearby fields."""
    (point,) = resume(FORMAT_2 / f"{name}.toml", tmp_path / name, "run.sweeps=2500")
    assert [value["mean"] for _, value in values_in(point) if value["mean"]] == pytest.approx(means, abs=1e-8)


def test_an_unfinished_stage_goes_on_with_its_added_temperatures(tmp_path, work):
    stored, folder = FORMAT_3 / "stages", tmp_path / "stages"
    (point,) = resume(stored.with_suffix(".toml"), folder)
    assert point["precision_reached"]
    assert 0 < work.sweeps == stored_sweeps(folder) - stored_sweeps(stored)
    assert all(
        stored_sweeps(folder / "points" / added.name) > stored_sweeps(added)
        for added in (stored / "points").iterdir()
        if added.name != "T0.7"
    )


def test_tuned_ports_serve_another_job(tmp_path, work):
    settings = [f"basis={{file = {json.dumps(str(FORMAT_2 / 'ports'))}}}", "run.seed=2"]
    perform(solver_of("run"), load_job(FORMAT_2 / "ports.toml", settings), tmp_path)
    tuned, carried = (
        json.loads(read_document(folder / "points/T0.4/plan.h5", "plan")["setup"]["description"])[1]
        for folder in (FORMAT_2 / "ports", tmp_path)
    )
    assert "sampled_gradient" not in work.tasks
    assert np.allclose([term[2:] for term in carried], [term[2:] for term in tuned])
    assert not np.allclose([term[4] for term in tuned], 1)  # the usual shifts


@pytest.mark.parametrize("stored", [FORMAT_2, FORMAT_3], ids=["given axes", "turned axes"])
def test_stored_lanczos_vectors_are_added_to(tmp_path, work, stored):
    job = stored / "lanczos.toml"
    assert_unchanged(resume(job, tmp_path / "lanczos", command="exact"), stored / "lanczos")
    assert not work.tasks
    resume(job, tmp_path / "lanczos", "exact.vectors=20", command="exact")
    assert work.tasks == {"recursion": 4 * 3}  # in the field, and to either side of it


def test_stored_samples_of_correlations_are_added_to(tmp_path, work):
    stored, folder = FORMAT_3 / "correlations", tmp_path / "correlations"
    job = stored.with_suffix(".toml")
    for point, old in zip(resume(job, folder), signopt.load(stored).points, strict=True):
        assert means_of_correlations(point) == pytest.approx(means_of_correlations(old), abs=1e-12)
    assert not work.tasks
    points = resume(job, folder, "run.sweeps=12_000")
    assert work.sweeps == 2 * 8000
    perform(solver_of("exact"), load_job(job, ['scan.method=[{kind = "computational"}]']), tmp_path / "exact")
    (exact,) = points_in(tmp_path / "exact")
    for point, name in itertools.product(points, ["correlations 0,1", "static_susceptibility 1/3"]):
        assert_agrees(result_at(point, name), result_at(exact, name)["mean"], 0.08)


def means_of_correlations(point):
    """Also those of too few samples."""
    results = reliable_results(point | {"unreliable_results": []})
    means = [mean for name, mean, _ in results if name.split(".")[0] in GROUPS]
    assert means
    return means


def test_stored_lanczos_vectors_of_correlations_are_added_to(tmp_path, work):
    stored, folder = FORMAT_3 / "correlated-lanczos", tmp_path / "correlated-lanczos"
    (point,), (old,) = resume(stored.with_suffix(".toml"), folder, command="exact"), signopt.load(stored).points
    assert means_of_correlations(point) == pytest.approx(means_of_correlations(old), abs=1e-12)
    assert not work.tasks
    resume(stored.with_suffix(".toml"), folder, "exact.vectors=20", command="exact")
    assert work.tasks["traces_of"] == 4 * 4  # for each S^z from 0 to 3


def test_the_stored_spectra_of_an_expansion_serve_a_higher_order(tmp_path, work):
    job = FORMAT_2 / "expansion.toml"
    assert_unchanged(resume(job, tmp_path / "expansion", command="nlce"), FORMAT_2 / "expansion")
    assert work.spectra == 0
    (point,) = resume(job, tmp_path / "expansion", "nlce.order=13", command="nlce")
    assert 0 < work.spectra <= 13 - 5
    assert_agrees(point["energy"], signopt.load(FORMAT_2 / "expansion").energy.mean[0], 1e-9, 1e-7)


def test_an_unfinished_fit_goes_on(tmp_path, work):
    done = len(json.loads(read_document(FORMAT_2 / "fit/minima.h5", "search checkpoint")["names"]))
    resume(FORMAT_2 / "fit.toml", tmp_path / "fit", "run.temperatures=[1]", command="fit")
    assert 0 < work.tasks["descend"] == 12 - done < 12
    found = json.loads((tmp_path / "fit/fit.json").read_text())["parameters"]
    for name, value in {"J1": 20, "J2": 5, "g": 2.1}.items():
        assert_agrees(found[name], value, 0.02 * value)
