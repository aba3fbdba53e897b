import csv
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import signopt
from signopt._errors import InputError
from signopt._estimate import PlusMinus
from signopt._frame.screen import Screen
from signopt._points import Point
from signopt._report.command import report
from signopt._report.curves import curve_pictures, curves_of
from signopt._report.maps import best_of
from signopt._report.sources import Source
from signopt._report.style import COLOURS
from tests.helpers import (
    DIMER_EIGEN,
    ROOT,
    SMALL_LADDER,
    command,
    diagonalize,
    expand,
    sample,
    start,
    wait_for,
    write_job,
)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and "report" not in path.parts}


def coloured_pixels(path):
    """Axes and labels are grey, so these are data."""
    return (np.ptp(imread(path)[..., :3], axis=2) > 0.2).sum()


def test_a_picture_shows_each_mean_and_error_at_its_place(tmp_path):
    points = sample(tmp_path, SMALL_LADDER, DIMER_EIGEN, temperatures=[2, 1, 0.7], sweeps=20_000, sampler="plain")
    pictures = dict(curve_pictures(curves_of([Source.read(tmp_path, print)])))
    assert list(pictures) == ["sign", "energy", "specific_heat", "specific_heat_direct"]
    for name, figure in pictures.items():
        canvas, (axes,) = FigureCanvasAgg(figure), figure.axes
        canvas.draw()
        image = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
        assert name.replace("_", " ") in axes.get_ylabel()
        bars = [bar.tolist() for container in axes.containers for bar in container.lines[2][0].get_segments()]
        for point in points:
            temperature, mean, error = point["temperature"], point[name]["mean"], point[name]["error"]
            assert [[temperature, mean - error], [temperature, mean + error]] in bars
            column, row = axes.transData.transform((temperature, mean)).astype(int)
            assert image[row - 2 : row + 3, column].mean(axis=0) == pytest.approx(to_rgb(COLOURS[0]), abs=0.15)


def test_a_report_overlays_methods_marks_unreliable_points_and_changes_nothing(tmp_path):
    folders = [tmp_path / name for name in ("=1+$a_$", "exact", "nlce")]
    run = {"temperatures": [1, 0.1], "observables": ["bond_correlations"]}
    points = sample(folders[0], SMALL_LADDER, DIMER_EIGEN, sweeps=20_000, sampler="plain", **run)
    diagonalize(folders[1], SMALL_LADDER, DIMER_EIGEN, **run)
    expand(folders[2], SMALL_LADDER, [2, 1, 0.1], order=5)
    before, result = contents(tmp_path), command("report", *folders)
    assert (result.returncode, contents(tmp_path)) == (0, before), result.stderr
    assert "finished" in result.stdout
    names = {path.stem for path in (folders[0] / "report").glob("*.png") if coloured_pixels(path) > 50}
    assert names >= {"lattice", "sign", "energy", "specific_heat", "bond_correlations"}

    with (folders[0] / "report/results.csv").open(newline="") as file:
        first, second, *others = csv.DictReader(file)
    assert (first["folder"], float(first["energy"])) == ("'=1+$a_$", points[0]["energy"]["mean"])
    assert (second["reliable"], second["energy"], len(others)) == ("False", "", 5)

    pictures = dict(curve_pictures(curves_of([Source.read(folder, print) for folder in folders])))
    assert "hollow: unreliable" in [text.get_text() for text in pictures["sign"].legends[0].get_texts()]
    assert {"exact: exact", "nlce: NLCE, order 5"} < {
        text.get_text() for text in pictures["energy"].legends[0].get_texts()
    }


def test_a_running_job_shows_its_progress(tmp_path, capsys):
    job = start(
        "run", write_job(tmp_path / "job.toml", sweeps=10**12, checkpoint_interval=0.1), "--out", tmp_path / "out"
    )
    try:
        wait_for((tmp_path / "out/summary.json").exists)
        report([tmp_path / "out"], tmp_path / "elsewhere", Screen())
    finally:
        job.kill()
        job.communicate()
    assert ": running; 0% of the sweeps are done" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:.*unreliable")
@pytest.mark.parametrize(
    ("scan", "names"),
    [({"J2": [0.5, 1]}, {"sign-by-J2"}), ({"J2": [0.5, 1], "field": [0, 1]}, {"sign-map", "phase-diagram"})],
)
def test_scans_are_drawn_along_their_axes(tmp_path, scan, names):
    keys = {"basis": DIMER_EIGEN, "scan": scan, "sampler": "plain", "sweeps": 500, "out": tmp_path}
    signopt.simulate(signopt.Model(**SMALL_LADDER), 1, **keys)
    report([tmp_path], None, Screen(quiet=True))
    assert {path.stem for path in (tmp_path / "report").iterdir()} > names


@pytest.mark.parametrize(("sign", "best"), [(0.52, "eigen dimer"), (0.6, "optimized dimer")])
def test_a_search_must_clearly_beat_a_known_basis(sign, best):
    signs = {"optimized dimer": sign, "computational site": 0.49, "eigen dimer": 0.5}
    rivals = [Point(1, {}, name, "plain", {("sign",): PlusMinus(mean, 0.01)}) for name, mean in signs.items()]
    assert best_of(rivals).basis == best


def test_a_folder_without_results_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no job"):
        report([tmp_path], None, Screen())
    (tmp_path / "summary.json").write_text('{"format": 1, "poi')
    with pytest.raises(InputError, match="damaged"):
        report([tmp_path], None, Screen())


@pytest.mark.slow
def test_the_papers_figures_in_a_tiny_size(tmp_path):
    line = [sys.executable, ROOT / "scripts/figures.py", "--size", "tiny", "--out", tmp_path]
    subprocess.run(line, check=True, stdout=subprocess.DEVNULL, timeout=400)
    assert sum(coloured_pixels(path) > 50 for path in (tmp_path / "figures").glob("*.png")) == 14
