"""The report's pictures and files of correlations."""

import csv

import numpy as np
import pytest

import signopt
from signopt._frame.screen import Screen
from signopt._report.command import report
from signopt._report.crossings import crossing_of
from tests.helpers import SEED, generator

WANTED = ["correlations", "imaginary_time", "structure_factor", "binder_ratio"]
PLAIN = {"basis": {"kind": "computational", "cluster": "site"}, "sampler": "plain", "seed": SEED}


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_pictures_and_plain_files(tmp_path, capsys):
    neutron = {"powder": [1, 2], "plane": [[1, 0], [0, 1]], "extent": 1, "count": 5}
    keys = {"observables": WANTED, "momenta": [[0, 0], [0.5, 0], [0.5, 0.5]], "time_slices": 2, "neutron": neutron}
    model = signopt.Model(lattice="square", size=[4, 4])
    results = signopt.simulate(model, [1], sweeps=8000, out=tmp_path, **PLAIN, **keys)
    report([tmp_path], None, Screen())
    assert "1 covariance(s) in imaginary_time/ cannot be inverted" in "".join(capsys.readouterr())  # that of k = 0
    folder = tmp_path / "report"
    names = ["correlations", "structure_factor-map", "imaginary_time", "neutron_powder", "neutron_intensity"]
    assert all((folder / f"{name}.png").exists() for name in [*names, "binder_ratio"])

    *_, last = rows_of(folder / "imaginary_time/index.csv")
    series, path = results.imaginary_time[last["momentum"]], folder / "imaginary_time" / last["file"]
    assert np.loadtxt(path).T.tolist() == [series.tau[0].tolist(), series.mean[0].tolist(), series.error[0].tolist()]
    rows, columns, covariances = np.loadtxt(path.with_suffix(".cov")).T
    assert covariances[rows == columns] == pytest.approx(series.error[0] ** 2)
    means = [float(row["mean"]) for row in rows_of(folder / "neutron_intensity.csv")]
    assert means == results.neutron_intensity.mean[0].tolist()
    assert not any(name.startswith(("neutron", "imaginary")) for name in rows_of(folder / "results.csv")[0])


def test_the_binder_ratios_of_the_ising_model_cross_near_its_transition(tmp_path, capsys):
    model = signopt.Model(lattice="square", size=[4, 4], couplings={"J1": np.diag([0, 0, -4]).tolist()})
    keys = {"observables": ["binder_ratio"], "momenta": [[0, 0]], "scan": {"size": [[4, 4], [8, 8]]}}
    signopt.simulate(model, [1.9, 2.7], sweeps=40_000, tempering=False, out=tmp_path, **PLAIN, **keys)
    report([tmp_path], None, Screen())
    said = " ".join(capsys.readouterr().out.split()).split("Binder ratios of 16 and 64 spins cross at T = ")[1]
    assert 1.9 < float(said.split("(")[0]) < 2.35


def test_the_error_of_a_crossing_covers_it():
    temperatures, chance, pulls = np.linspace(0.8, 1.2, 9), generator(), []
    for _ in range(400):
        curves = [2 + np.tanh(size * (temperatures - 1.013)) + chance.normal(0, 0.02, 9) for size in (1, 2)]
        (mean, error), _ = crossing_of(*(np.array([temperatures, curve, np.full(9, 0.02)]) for curve in curves))
        pulls.append((mean - 1.013) / error)
    assert 0.62 < np.mean(np.abs(pulls) < 1) < 0.9
    assert crossing_of(*[np.array([temperatures, curves[0], np.full(9, 0.02)])] * 2) is None


def test_a_crossing_follows_the_bend_of_its_curves():
    temperatures, errors = np.array([0.9, 0.95, 1.0]), np.full(3, 0.01)
    gaps = 2 * (temperatures - 0.947) + 20 * (temperatures - 0.947) ** 2
    (mean, error), _ = crossing_of(*(np.array([temperatures, 2 + curve, errors]) for curve in (0 * gaps, gaps)))
    assert mean == pytest.approx(0.947)
    assert error < 0.01
