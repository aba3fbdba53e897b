import json

import pytest

import signopt
from signopt._errors import InputError
from signopt._job.loading import check_job
from signopt._job.scan import variants_of
from signopt._samplers.sse.search import candidates
from tests.helpers import DIMER_EIGEN, SEED, SMALL_LADDER, command, points_in, sample, toml_of, write_job

SCAN = {
    "J2": {"start": 0.5, "stop": 1, "count": 2},
    "basis": [{"kind": "computational", "cluster": "site"}, DIMER_EIGEN],
}


def test_a_scan_gives_the_results_of_its_jobs_and_grows_without_repeating_them(tmp_path):
    job = write_job(tmp_path / "job.toml", sweeps=4000, chains=2)
    job.write_text(job.read_text() + f"scan = {toml_of(SCAN)}")
    assert command("run", job, "--out", tmp_path / "scan", ranks=2).returncode == 0
    points = points_in(tmp_path / "scan")
    assert [(point["couplings"]["J2"], point["basis"]) for point in points] == [
        (coupling, basis) for coupling in (0.5, 1) for basis in ("computational site", "eigen dimer")
    ]
    (alone,) = sample(
        tmp_path / "one", SMALL_LADDER, DIMER_EIGEN, temperatures=[0.5], sweeps=4000, chains=2, sampler="plain"
    )
    assert points[3]["energy"] == alone["energy"]

    written = {path: path.stat().st_mtime_ns for path in (tmp_path / "scan").rglob("chain*")}
    assert command("run", job, "--out", tmp_path / "scan", "--set", "scan.J2=[0.5, 0.7, 1]").returncode == 0
    assert written == {path: path.stat().st_mtime_ns for path in written}
    assert signopt.load(tmp_path / "scan").scan["J2"].tolist() == [0.5, 0.5, 0.7, 0.7, 1, 1]
    refused = command("run", job, "--out", tmp_path / "scan", "--set", "model.field=1")
    assert (refused.returncode, "model.field differs" in refused.stderr) == (2, True)


@pytest.mark.filterwarnings("ignore:.*unreliable")
def test_a_search_starts_from_its_neighbours_basis(tmp_path, monkeypatch):
    hints, best_minima = [], candidates.best_minima
    monkeypatch.setattr(candidates, "best_minima", lambda *given: hints.append(len(given[2])) or best_minima(*given))
    keys = {
        "basis": {"cluster": "dimer", "starts": 1},
        "sampler": "plain",
        "sweeps": 100,
        "out": tmp_path,
        "seed": SEED,
    }
    signopt.simulate(signopt.Model(**SMALL_LADDER), 1, scan={"J2": [0.9, 1], "size": [4]}, **keys)
    assert hints == [0, 1]
    assert json.loads((tmp_path / "summary.json").read_text())["spins"] == 8


@pytest.mark.parametrize(
    ("scan", "message"),
    [
        ({"field": 1}, "expected a list"),
        ({"field": [1, 1.0]}, "listed twice"),
        ({"field": {"start": 0, "stop": 1, "step": 0.1}}, "a range is"),
        ({"size": [4, -1]}, "scan, at size = -1: model.size"),
        ({"field": [0], "model": {"field": [1]}}, "scanned twice"),
        ({"walltime": [1]}, "holds for the whole scan"),
    ],
)
def test_a_bad_scan_is_refused(scan, message):
    with pytest.raises(InputError, match=message):
        variants_of(check_job({"model": SMALL_LADDER, "run": {"temperatures": [1]}, "scan": scan}), print)


def test_neighbours_are_one_step_back_along_one_axis():
    scan = {"J2": [0.5, 0.7, 1], "field": [0, 1]}
    variants = variants_of(check_job({"model": SMALL_LADDER, "run": {"temperatures": [1]}, "scan": scan}), print)
    assert [variants[number].earlier_neighbours for number in (0, 2, 5)] == [[], [(0, 0)], [(1, 1), (2, 0)]]
