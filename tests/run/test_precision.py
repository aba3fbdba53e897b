"""Jobs that sample until their errors are small enough."""

import random
import shutil

import numpy as np
import pytest

import signopt
from scripts.kill_test import run_with_kills
from signopt._analysis.allocation import Forecast, Rates, Wanted
from signopt._analysis.energy_curve import EnergyCurve, Node
from signopt._errors import InputError
from signopt._report.sources import Source
from signopt._statistics.sums import COLUMNS
from signopt._storage.documents import read_document
from tests.curves import CURVES, RUNGS, assert_covers, exact_curve, spin_model
from tests.helpers import (
    DIMER_EIGEN,
    SEED,
    SMALL_LADDER,
    assert_agrees,
    command,
    diagonalize,
    points_in,
    sample,
    start,
    wait_for,
    write_job,
)

BLOCKS = {"sampler": "blocks", "tempering": False, "thermalization": 500}
PLAIN = BLOCKS | {"sampler": "plain"}
TEMPERATURES = [2.0, 1.3, 0.8]


def to_precision(folder, precision, model=SMALL_LADDER, **run):
    run = PLAIN | {"temperatures": TEMPERATURES, "precision": precision} | run
    return sample(folder, model, RUNGS if run["sampler"] == "blocks" else DIMER_EIGEN, **run)


def test_each_point_stops_just_below_its_target_and_a_smaller_one_goes_on(tmp_path):
    energies = exact_curve(SMALL_LADDER)(TEMPERATURES)[0]
    first, again, second = (to_precision(tmp_path, {"energy": target}) for target in (2e-3, 2e-3, 1e-3))
    assert again == first
    assert Source.read(tmp_path, print).progress() == "finished"
    for before, point, energy in zip(first, second, energies, strict=True):
        assert_agrees(point["energy"], energy, 1e-3)
        assert point["precision_reached"]
        assert point["energy"]["error"] > 7e-4
        assert 2 < point["sweeps"] / before["sweeps"] < 8
    assert to_precision(tmp_path, {"energy": 1e-2}) == second


def test_shares_groups_and_the_entropy(tmp_path):
    model, run = SMALL_LADDER | {"field": 0.5}, {"observables": ["magnetization", "bond_correlations", "entropy"]}
    precision = {"Specific_Heat": "5 %", "magnetization": "2%", "bond_correlations": 0.005, "entropy": 2e-3}
    exact = diagonalize(tmp_path / "exact", model, DIMER_EIGEN, temperatures=TEMPERATURES, **run)
    for point, truth in zip(to_precision(tmp_path / "run", precision, model, **run), exact, strict=True):
        assert point["precision_reached"]
        for name, share in [("specific_heat", 0.05), ("magnetization", 0.02)]:
            assert_agrees(point[name], truth[name]["mean"], share * point[name]["mean"])
        assert_agrees(point["entropy"], truth["entropy"]["mean"], 2e-3)
        assert max(value["error"] for value in point["bond_correlations"].values()) <= 0.005


def test_a_target_is_in_the_unit_of_its_field(tmp_path):
    (point,) = to_precision(tmp_path, {"energy": 2e-3}, SMALL_LADDER | {"unit": "meV"}, temperatures=[10])
    assert 1.4e-3 < point["energy"]["error"] <= 2e-3


def test_one_temperature_gets_neighbours_for_its_specific_heat(tmp_path):
    (point,) = to_precision(tmp_path, {"specific_heat": "4%"}, temperatures=[0.7], sampler="blocks")
    assert_agrees(point["specific_heat"], exact_curve(SMALL_LADDER)([0.7])[1, 0], 0.04 * point["specific_heat"]["mean"])
    assert len(list((tmp_path / "points").iterdir())) >= 3
    assert point["specific_heat_direct"]["error"] > 1.5 * point["specific_heat"]["error"]


def test_a_point_whose_error_is_a_bound_keeps_up_with_the_others(tmp_path):
    """The strong dimers are seldom excited."""
    bonds = [[0, 1, 12], [2, 3, 12], [1, 2, 2.5], [0, 2, 1.5], [4, 5, 0.3], [3, 4, 0.2], [3, 5, 0.1]]
    basis = {"kind": "eigen", "cluster": [[0, 1], [2, 3], [4, 5]]}
    run = PLAIN | {"temperatures": [0.8, 1, 1.2], "precision": {"specific_heat": "10%"}, "sweeps": 2_000_000}
    points = sample(tmp_path, {"bonds": bonds, "field": 0.14}, basis, **run)
    assert all(point["precision_reached"] for point in points)
    assert min(point["sweeps"] for point in points) > 0.03 * max(point["sweeps"] for point in points)


def test_a_susceptibility_from_nearby_fields_gets_its_sweeps_there(tmp_path):
    model = {"bonds": [[0, 1, "J"], [1, 2, "J"]], "couplings": {"J": {"J": 1, "dm": [0.4, 0, 0]}}}
    run = {"temperatures": [1], "observables": ["susceptibility"]}
    basis = {"kind": "computational", "cluster": "site"}
    (truth,) = diagonalize(tmp_path / "exact", model, basis, **run)
    (point,) = sample(tmp_path / "run", model, basis, sampler="plain", precision={"susceptibility": 0.003}, **run)
    assert_agrees(point["susceptibility"], truth["susceptibility"]["mean"], 0.003)
    assert point["sweeps"] < min(stored_sum(folder, "sweeps") for folder in (tmp_path / "run/fields").iterdir())


def stored_sum(folder, column):
    """Of all chains below it, with the bins that now count as thermalization."""
    chains = [read_document(path, "chain") for path in folder.rglob("chain????.h5")]
    return sum(chain[bins][:, COLUMNS.index(column)].sum() for chain in chains for bins in ("bins", "early_bins"))


def test_a_limit_holds_and_a_target_out_of_reach_is_priced(tmp_path, capsys):
    (limited,) = to_precision(tmp_path, {"energy": 1e-7}, temperatures=[1], sweeps=9001)
    assert (limited["sweeps"], limited["precision_reached"]) == (9001, False)
    assert "Raise the limit in run.sweeps" in capsys.readouterr().err
    assert "0 of 1 points have their precision" in Source.read(tmp_path, print).progress()

    (priced,) = to_precision(tmp_path, {"energy": 1e-7}, temperatures=[1])
    (usual,) = sample(tmp_path / "usual", SMALL_LADDER, DIMER_EIGEN, temperatures=[1], **PLAIN)
    assert (priced["sweeps"], priced["precision_reached"]) == (usual["sweeps"], False)
    runs = float(capsys.readouterr().err.split("more, or ")[1].split()[0])
    assert runs == pytest.approx((usual["energy"]["error"] / 1e-7) ** 2, rel=0.6)


def test_a_sign_that_never_shows_ends_the_job(tmp_path, capsys):
    (point,) = to_precision(tmp_path, {"energy": 0.01}, temperatures=[0.1], effort=0.05)
    assert (point["energy"]["mean"], point["precision_reached"]) == (None, False)
    assert "run.precision is not reached at T = 0.1" in capsys.readouterr().err


def test_a_point_without_end_does_not_keep_the_others_from_theirs(tmp_path):
    run = {"temperatures": [2.0, 0.1], "precision": {"energy": 3e-3}, "tempering": False}
    process, summary = (
        start("run", write_job(tmp_path / "job.toml", walltime=200, **run), "--out", tmp_path / "out"),
        tmp_path / "out/summary.json",
    )
    try:
        wait_for(lambda: summary.exists() and points_in(summary.parent)[0]["precision_reached"])
        assert process.poll() is None
    finally:
        process.kill()
        process.communicate()


def test_a_scan_may_vary_the_target(tmp_path):
    model, run = signopt.Model(**SMALL_LADDER), PLAIN | {"precision": {"energy": 1}, "seed": SEED}
    results = signopt.simulate(model, [2], basis=DIMER_EIGEN, scan={"run.precision.energy": [3e-3, 1e-3]}, **run)
    assert (results.energy.error / [3e-3, 1e-3]).tolist() == pytest.approx([0.83, 0.83], abs=0.17)


def test_any_number_of_ranks_and_any_kills_give_the_same_bits(tmp_path):
    run = {"temperatures": [1.5, 0.7], "precision": {"specific_heat": "5%", "energy": 2e-3}, **BLOCKS}
    job = write_job(tmp_path / "job.toml", basis=RUNGS, **run)
    for ranks in (1, 3):
        assert command("run", job, "--out", tmp_path / str(ranks), ranks=ranks).returncode == 0
    assert len(run_with_kills(job, tmp_path / "killed", 6, random.Random(SEED), longest_life=0.5)) >= 3
    assert points_in(tmp_path / "1") == points_in(tmp_path / "3") == points_in(tmp_path / "killed")
    assert len(list((tmp_path / "killed/points").iterdir())) > 2


@pytest.mark.parametrize(
    ("precision", "message"),
    [
        ({"energy": 0}, "run.precision.energy: an error is a positive number"),
        ({"energy": "2"}, 'a share such as "2%"'),
        ({"energy": "nan%"}, 'a share such as "2%"'),
        ({"energy": True}, "a positive number"),
        ({"enrgy": 1}, "did you mean energy"),
        ({"entropy": 1}, "entropy is no result of this job's run.observables"),
        ({}, "run.precision: "),
        (1e-3, "run.precision: "),
    ],
)
def test_a_bad_precision_is_refused(tmp_path, precision, message):
    with pytest.raises(InputError, match=message):
        to_precision(tmp_path, precision)


def least_work(name, target, runs, works):
    """Return that of a job which knew each point's true rates, and how smooth the curve is."""
    sweeps = np.array([[point["sweeps"] for point in points] for points in runs])
    energy, heat = (
        np.mean(sweeps * [[point[result]["error"] ** 2 for point in points] for points in runs], axis=0)
        for result in ("energy", "specific_heat_direct")
    )
    if name == "energy":
        return works @ energy / target**2
    temperatures, signs = ([point[key] for point in runs[0]] for key in ("temperature", "sign"))
    rates = zip(temperatures, energy, heat, [sign["mean"] for sign in signs], works, strict=True)
    rates = [Rates(*first, 0, sign, work, 1, np.inf) for *first, sign, work in rates]
    model, wanted = spin_model(SMALL_LADDER), [Wanted(temperature, False) for temperature in temperatures]
    truth = zip(
        temperatures, *exact_curve(SMALL_LADDER)(temperatures)[:2], energy, heat, sweeps.mean(axis=0), strict=True
    )
    nodes = [Node(at, e, (de / n) ** 0.5, c, (dc / n) ** 0.5, 0) for at, e, c, de, dc, n in truth]
    plan = Forecast(model, EnergyCurve(model, nodes).smoothness, rates, wanted).best_plan(
        np.full(len(rates), target**2), 1
    )
    return sum(each.work * count for each, count in plan.items())


@pytest.mark.slow
@pytest.mark.parametrize(("name", "target"), [("energy", 2e-3), ("specific_heat", 0.008)])
def test_200_seeds_reach_their_target_cover_and_waste_little(tmp_path, name, target):
    temperatures, runs, spent = CURVES["smooth"][2][:6], [], []
    truth = exact_curve(SMALL_LADDER)(temperatures)[int(name == "specific_heat")]
    for seed in range(200):
        runs.append(to_precision(tmp_path / "out", {name: target}, temperatures=temperatures, seed=SEED + seed))
        spent.append(stored_sum(tmp_path / "out/points", "work"))
        folders = [tmp_path / f"out/points/T{temperature}" for temperature in temperatures]
        works = np.array([stored_sum(folder, "work") / stored_sum(folder, "sweeps") for folder in folders])
        shutil.rmtree(tmp_path / "out")
    means, errors = np.transpose([[list(point[name].values()) for point in points] for points in runs], (2, 0, 1))
    waste, pulls = np.array(spent) / least_work(name, target, runs, works), (means - truth) / errors
    print(f"work over the least: {waste.mean():.2f} on average, and at most {waste.max():.2f}")
    print(f"deviations in errors: their mean is {pulls.mean():.3f}, and their spread {pulls.std():.3f}")
    assert all(point["precision_reached"] for points in runs for point in points)
    assert errors.max() <= target
    assert_covers(pulls, name)
    assert waste.mean() < 1.5
