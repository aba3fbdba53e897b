"""Files that a released version wrote. Every later one must open and resume them."""

import json
import shutil

import pytest

import signopt
from signopt._storage.documents import FORMAT
from tests.helpers import ROOT, assert_agrees, command, points_in


@pytest.fixture(params=range(1, FORMAT + 1), ids="format {}".format)
def fixtures(request):
    return ROOT / f"tests/data/format-{request.param}"


def exact_points(fixtures):
    return json.loads((fixtures / "exact.json").read_text())["points"]


def resume(fixtures, folder, *settings):
    if not folder.exists():
        shutil.copytree(fixtures / folder.name, folder)
    result = command("run", fixtures / "job.toml", "--out", folder, *(f"--set={key}" for key in settings))
    assert (result.returncode, result.stderr) == (0, "")
    return points_in(folder)


def assert_right(fixtures, points, sweeps=40_000):
    for point, exact in zip(points, exact_points(fixtures), strict=True):
        assert point["sweeps"] == sweeps
        for name in ("energy", "susceptibility"):
            assert_agrees(point[name], exact[name]["mean"], 0.01)


def test_finished_results_open_are_not_run_again_and_can_be_extended(fixtures, tmp_path):
    stored = signopt.load(fixtures / "finished")
    assert_right(fixtures, stored.points)
    for point, old in zip(resume(fixtures, tmp_path / "finished"), stored.points, strict=True):
        assert point["energy"]["mean"] == pytest.approx(old["energy"]["mean"], abs=1e-12)
    assert command("report", tmp_path / "finished").returncode == 0
    assert_right(fixtures, resume(fixtures, tmp_path / "finished", "run.sweeps=50_000"), 50_000)


def test_unfinished_chains_go_on(fixtures, tmp_path):
    before = signopt.load(fixtures / "sampling").points
    assert 0 < sum(point["sweeps"] for point in before) < 80_000
    assert_right(fixtures, resume(fixtures, tmp_path / "sampling"))


def test_an_unfinished_search_goes_on(fixtures, tmp_path):
    assert_right(fixtures, resume(fixtures, tmp_path / "searching"))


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


def test_tempered_chains_of_blocks_go_on(tmp_path):
    fixtures = ROOT / "tests/data/format-2"
    shutil.copytree(fixtures / "blocks", tmp_path / "out")
    result = command("run", fixtures / "blocks.toml", "--out", tmp_path / "out", "--set", "run.sweeps=3000")
    assert (result.returncode, result.stderr) == (0, "")
    (point,) = points_in(tmp_path / "out")
    assert point["round_trips"] > signopt.load(fixtures / "blocks").points[0]["round_trips"]
    assert_agrees(point["energy"], exact_points(fixtures)[1]["energy"]["mean"], 0.01)
