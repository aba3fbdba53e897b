"""Files that a released version wrote. Every later one must open and resume them."""

import json
import shutil

import pytest

import signopt
from tests.helpers import ROOT, assert_agrees, command, points_in

FIXTURES = ROOT / "tests/data/format-1"
EXACT = json.loads((FIXTURES / "exact.json").read_text())["points"]


def resume(tmp_path, name, *settings):
    shutil.copytree(FIXTURES / name, tmp_path / name)
    result = command("run", FIXTURES / "job.toml", "--out", tmp_path / name, *(f"--set={key}" for key in settings))
    assert (result.returncode, result.stderr) == (0, "")
    return points_in(tmp_path / name)


def assert_right(points):
    for point, exact in zip(points, EXACT, strict=True):
        assert point["sweeps"] == 40_000
        for name in ("energy", "susceptibility"):
            assert_agrees(point[name], exact[name]["mean"], 0.01)


def test_finished_results_open_and_are_not_run_again(tmp_path):
    stored = signopt.load(FIXTURES / "finished")
    assert_right(stored.points)
    for point, old in zip(resume(tmp_path, "finished"), stored.points, strict=True):
        assert point["energy"]["mean"] == pytest.approx(old["energy"]["mean"], abs=1e-12)
    assert command("report", tmp_path / "finished").returncode == 0


def test_unfinished_chains_go_on(tmp_path):
    before = signopt.load(FIXTURES / "sampling").points
    assert 0 < sum(point["sweeps"] for point in before) < 80_000
    assert_right(resume(tmp_path, "sampling"))


def test_an_unfinished_search_goes_on(tmp_path):
    assert_right(resume(tmp_path, "searching"))


def test_a_basis_file_gives_its_sign(tmp_path):
    arguments = ["--out", tmp_path, f"--set=basis={{file = {json.dumps(str(FIXTURES / 'finished/basis.h5'))}}}"]
    assert command("exact", FIXTURES / "job.toml", *arguments).returncode == 0
    assert points_in(tmp_path)[0]["sign"]["mean"] == pytest.approx(EXACT[0]["sign"]["mean"], abs=1e-9)
