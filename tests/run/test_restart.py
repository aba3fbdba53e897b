import json
import random
import re
import shutil

import h5py
import pytest

import signopt
from scripts.kill_test import run_with_kills
from signopt._errors import InputError
from signopt._storage.documents import read_document
from tests.helpers import DIMER_EIGEN, SEED, SMALL_LADDER, command, diagonalize, optimize, points_in, sample, write_job

RUN = {"temperatures": [0.5], "sweeps": 4000, "chains": 2, "thermalization": 500, "sampler": "plain"}


@pytest.mark.parametrize("rank_counts", [(1, 3), pytest.param((1, 2, 8), marks=pytest.mark.slow)])
def test_results_are_identical_on_any_number_of_ranks_and_after_kills(tmp_path, rank_counts):
    basis = {"cluster": "dimer", "starts": 3}
    job = write_job(
        tmp_path / "job.toml",
        basis=basis,
        temperatures=[1.5, 0.3],
        sweeps=16_000,
        chains=3,
        sampler="auto",
        tempering=True,
    )
    for ranks in rank_counts:
        assert command("run", job, "--out", tmp_path / str(ranks), ranks=ranks).returncode == 0
        assert points_in(tmp_path / str(ranks)) == points_in(tmp_path / "1")
    warm, cold = points_in(tmp_path / "1")  # which sampler wins the cold point's race is for chance to say
    assert (warm["sweeps"], cold["sweeps"], warm["energy"]["mean"] > cold["energy"]["mean"]) == (16_000, 16_000, True)

    moments = run_with_kills(job, tmp_path / "killed", 6, random.Random(SEED), longest_life=0.5)
    assert {"search", "sampling"} <= {moment.split(",")[0] for moment in moments}
    assert points_in(tmp_path / "killed") == points_in(tmp_path / "1")


def test_more_sweeps_and_temperatures_extend_a_job_as_if_it_had_asked_for_them(tmp_path):
    sample(tmp_path / "extended", SMALL_LADDER, DIMER_EIGEN, **RUN)
    larger = RUN | {"temperatures": [2.0, 0.5, 1.0], "sweeps": 9001}
    for name in ("extended", "direct"):
        points = sample(tmp_path / name, SMALL_LADDER, DIMER_EIGEN, **larger)
    assert points_in(tmp_path / "extended") == points_in(tmp_path / "direct")
    assert [(point["temperature"], point["sweeps"]) for point in points] == [(2.0, 9001), (0.5, 9001), (1.0, 9001)]


def test_no_work_is_dropped_when_a_job_changes_its_chains_or_asks_for_less(tmp_path):
    first = sample(tmp_path, SMALL_LADDER, DIMER_EIGEN, **RUN)
    sample(tmp_path, SMALL_LADDER, DIMER_EIGEN, **RUN | {"temperatures": [3]})
    assert sample(tmp_path, SMALL_LADDER, DIMER_EIGEN, **RUN | {"sweeps": 10, "chains": 1}) == first
    (point,) = sample(tmp_path, SMALL_LADDER, DIMER_EIGEN, **RUN | {"chains": 4})
    assert (point["chains"], point["sweeps"]) == (4, 6000)


@pytest.mark.parametrize(
    ("model", "basis", "run", "key"),
    [
        ({"couplings": {"J2": 0.9}}, {}, {}, "model.couplings.J2"),
        ({"size": [6]}, {}, {}, "model.size"),
        ({"field": 0.1}, {}, {}, "model.field"),
        ({}, {"kind": "computational"}, {}, "basis.kind"),
        ({}, {}, {"seed": SEED + 1}, "run.seed"),
        ({}, {}, {"shift": 0.3}, "run.shift"),
    ],
)
def test_changed_physics_is_refused_by_its_key(tmp_path, model, basis, run, key):
    before = sample(tmp_path, SMALL_LADDER, DIMER_EIGEN, **RUN)
    with pytest.raises(InputError, match=f"^{re.escape(key)} differs"):
        sample(tmp_path, SMALL_LADDER | model, DIMER_EIGEN | basis, **RUN | run)
    assert sample(tmp_path, SMALL_LADDER | {"couplings": {"J2": 1}}, DIMER_EIGEN, **RUN) == before


def test_a_basis_file_may_vanish_but_not_change(tmp_path):
    for seed in (1, 2):
        optimize(tmp_path / str(seed), SMALL_LADDER, {"kind": "random", "cluster": "dimer"}, **RUN, seed=seed)
    before = sample(tmp_path / "out", SMALL_LADDER, {"file": str(tmp_path / "1/basis.h5")}, **RUN)
    with pytest.raises(InputError, match=r"basis\.file differs"):
        sample(tmp_path / "out", SMALL_LADDER, {"file": str(tmp_path / "2/basis.h5")}, **RUN)
    assert sample(tmp_path / "out", SMALL_LADDER, {"file": str(tmp_path / "gone.h5")}, **RUN) == before


def test_exact_results_never_replace_sampled_ones(tmp_path):
    sample(tmp_path, SMALL_LADDER, DIMER_EIGEN, **RUN)
    with pytest.raises(InputError, match="holds qmc results"):
        diagonalize(tmp_path, SMALL_LADDER, DIMER_EIGEN, **RUN)


def test_the_output_has_its_documented_shape(tmp_path):
    sample(tmp_path, SMALL_LADDER, DIMER_EIGEN, **RUN | {"temperatures": [1, 0.05]})
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    warm, cold = summary.pop("points")
    model = summary.pop("model")
    assert summary == {"format": 3, "version": signopt.__version__, "seed": SEED, "spins": 8}
    assert model.items() > {**SMALL_LADDER, "couplings": {"J1": 1, "J2": 1}, "spin": 0.5, "field": 0}.items()
    assert len(signopt.Model(**model).spins) == 8
    assert list(warm)[:9] == [
        "temperature",
        "couplings",
        "basis",
        "sampler",
        "chains",
        "sweeps",
        "cpu_seconds",
        "reliable",
        "warnings",
    ]
    assert (warm["couplings"], warm["basis"], warm["cpu_seconds"] > 0) == ({"J1": 1, "J2": 1}, "eigen dimer", True)
    assert (cold["reliable"], cold["energy"]) == (False, {"mean": None, "error": None})
    with h5py.File(tmp_path / "results.h5") as file:
        assert file["energy/mean"][0] == warm["energy"]["mean"]
        assert file["bins/0/sums"][:, 0].sum() == 4000


@pytest.mark.parametrize(
    ("model", "run", "copied", "message"),
    [
        ({"couplings": {"J2": 0.9}}, {}, "chain0001.h5", "chain0001.h5 belongs to another Hamiltonian"),
        ({"field": 1e-6}, {}, "plan.h5", "plan.h5 belongs to another Hamiltonian"),
        ({}, {"temperatures": [0.7]}, "chain0000.h5", "chain0000.h5 belongs to T = 0.7, not 0.5"),
        ({}, {"seed": SEED + 1}, "chain0000.h5", "chain0000.h5 belongs to another chain, seed"),
        ({}, {"observables": ["susceptibility"]}, "chain0000.h5", "chain0000.h5 belongs to .* observables"),
    ],
)
def test_a_checkpoint_from_another_job_is_refused_by_name(tmp_path, model, run, copied, message):
    sample(tmp_path / "own", SMALL_LADDER, DIMER_EIGEN, **RUN)
    sample(tmp_path / "other", SMALL_LADDER | model, DIMER_EIGEN, **RUN | run)
    shutil.copy(*(tmp_path / "other").glob(f"points/*/{copied}"), tmp_path / "own/points/T0.5")
    with pytest.raises(InputError, match=message):
        sample(tmp_path / "own", SMALL_LADDER, DIMER_EIGEN, **RUN)


@pytest.mark.parametrize(("thermalization", "dropped"), [(1300, 800), (1301, 808), (9000, 2000)])
def test_more_thermalization_drops_the_early_bins(tmp_path, thermalization, dropped):
    """Each chain has 500 sweeps of thermalization, and then 250 bins of 8."""
    sample(tmp_path, SMALL_LADDER, DIMER_EIGEN, **RUN)
    before = read_document(tmp_path / "points/T0.5/chain0000.h5", "chain")
    (point,) = sample(tmp_path, SMALL_LADDER, DIMER_EIGEN, **RUN | {"thermalization": thermalization})
    after = read_document(tmp_path / "points/T0.5/chain0000.h5", "chain")
    assert (point["sweeps"], after["thermalized"]) == (4000, max(thermalization, 500 + dropped))
    assert after["early_bins"].tolist() == before["bins"][: dropped // 8].tolist()
    assert after["bins"][: 250 - dropped // 8].tolist() == before["bins"][dropped // 8 :].tolist()
    assert sample(tmp_path, SMALL_LADDER, DIMER_EIGEN, **RUN | {"thermalization": thermalization}) == [point]
