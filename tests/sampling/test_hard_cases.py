"""Models on which chains get stuck, or never see what decides a result."""

import json
import math
import tomllib

import pytest

from signopt._frame.session import open_sessions
from signopt._job.checking import check_job
from signopt._montecarlo.limits import check_problem
from signopt._montecarlo.plans import settle_setups
from signopt._montecarlo.points import sampled_point
from signopt._montecarlo.turns import Progress
from signopt._samplers.chain import Chain
from signopt._samplers.registry import able_samplers
from signopt._statistics.seeds import seed_sequence
from signopt._storage.documents import read_document
from tests.helpers import (
    DIMER_EIGEN,
    ROOT,
    SEED,
    SMALL_LADDER,
    assert_agrees,
    assert_sampled,
    diagonalize,
    perform,
    sample,
    values_in,
)

CASES = ROOT / "tests/data/cases"
EXACT = json.loads((CASES / "exact.json").read_text())
# The sweeps, and the largest errors, which lie far below the distance to what a stuck chain would give.
# scripts/hard_cases.py runs the same jobs at their full length.
PRECISION = {
    "plateau": (30_000, [1e-3, 3e-3, 0.015]),
    "frozen-rungs": (20_000, [1e-3]),
    "easy-axis": (50_000, [0.02, 0.3]),
    "islands": (50_000, [0.5]),
    "hot": (200_000, [1e-8]),
    "weak-bond": (50_000, [5e-3]),
}
RUNGS = {"lattice": "fully-frustrated-ladder", "size": [4], "couplings": {"Jr": 1.5}}


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "plateau")) for name in EXACT])
def test_a_hard_job_is_right_and_reliable(tmp_path, name):
    job, (sweeps, errors) = tomllib.loads((CASES / f"{name}.toml").read_text()), PRECISION[name]
    expected = {key: (value, error) for (key, value), error in zip(EXACT[name].items(), errors, strict=True)}
    run = job["run"] | {"sweeps": sweeps, "seed": SEED}
    point = assert_sampled(
        tmp_path, job["model"], job.get("basis", {"starts": 2, "largest_block": 64}), expected, **run
    )
    assert point["chains"] == 4
    assert bool(point["tempering"]) == (name in ("plateau", "frozen-rungs"))


def test_stuck_chains_are_marked_with_the_key_that_frees_them(tmp_path):
    run = {"temperatures": [0.04], "sweeps": 10_000, "tempering": False}
    (point,) = sample(tmp_path, RUNGS | {"size": [6]}, DIMER_EIGEN, **run)
    assert "energy" in point["unreliable_results"]
    assert "run.tempering = true" in point["warnings"][0]


@pytest.mark.parametrize("sampler", ["plain", "traced"])
def test_tempering_and_relabelings_keep_every_result_right_under_a_sign(tmp_path, sampler):
    model = SMALL_LADDER | {"field": 0.3}
    run = {"temperatures": [0.45], "observables": ["magnetization", "susceptibility", "bond_correlations"]}
    (truth,) = diagonalize(tmp_path / "exact", model, DIMER_EIGEN, **run)
    expected = {name: (value["mean"], 0.05 if name == "specific_heat" else 0.012) for name, value in values_in(truth)}
    point = assert_sampled(
        tmp_path / "qmc", model, DIMER_EIGEN, expected, sampler=sampler, tempering=True, sweeps=60_000, **run
    )
    assert truth["sign"]["mean"] < 0.4
    assert point["round_trips"] > 1000


def test_a_rungs_spin_changes_without_tempering(tmp_path):
    """In this field a singlet and a triplet are level, and no kink joins them."""
    model = RUNGS | {"couplings": {"Jr": 3}, "field": 3.2}
    run = {"temperatures": [0.15], "observables": ["magnetization"]}
    (truth,) = diagonalize(tmp_path / "exact", model, DIMER_EIGEN, **run)
    expected = {"magnetization": (truth["magnetization"]["mean"], 0.003)}
    assert_sampled(tmp_path / "qmc", model, DIMER_EIGEN, expected, tempering=False, sweeps=50_000, **run)


def test_rungs_whose_rare_phase_outlasts_a_trial_are_tempered(tmp_path):
    """Short chains from unlike starts all agree here, so it is their conserved spins that must call for tempering."""
    (point,) = sample(tmp_path, RUNGS | {"couplings": {"Jr": 2}}, DIMER_EIGEN, temperatures=[0.15], sweeps=2000)
    assert point["tempering"]


def test_a_point_deep_in_a_gap_is_reliable_and_has_a_bound(tmp_path):
    model = {"lattice": "chain", "size": [6], "field": 3}
    run = {"temperatures": [0.06], "observables": ["magnetization", "susceptibility"]}
    (truth,) = diagonalize(tmp_path / "exact", model, {"kind": "computational"}, **run)
    (point,) = sample(tmp_path / "qmc", model, {"kind": "computational"}, sweeps=50_000, **run)
    assert point["reliable"], point["warnings"]
    for name, value in values_in(point):
        assert 0 < abs(value["mean"] - truth[name]["mean"]) < value["error"], name
    assert max(point["energy"]["error"], point["magnetization"]["error"]) < 1e-3


def test_the_error_of_a_polarized_magnet_allows_for_its_turning_over(tmp_path):
    """It is turned over once in 8,000 sweeps, so a short run does not see that."""
    model = {"lattice": "chain", "size": [8], "couplings": {"J1": -1}, "anisotropy": 1.2, "field": 0.0636}
    run = {"temperatures": [0.0562], "observables": ["susceptibility"]}
    (truth,) = diagonalize(tmp_path / "exact", model, {"kind": "computational"}, **run)
    (point,) = sample(tmp_path / "qmc", model, {"kind": "computational"}, sweeps=10_000, **run)
    turned_over = 8**2 * math.exp(-8 * 0.0636 / 0.0562) / (8 * 0.0562)
    assert point["susceptibility"]["error"] > turned_over
    assert_agrees(point["susceptibility"], truth["susceptibility"]["mean"], 1.5)


# Above saturation, the first start keeps two magnons, which cost 60 T.
SATURATED_RING = {"lattice": "chain", "size": [8], "field": 2.05}
FROZEN_RUN = {"temperatures": [0.005], "sampler": "blocks", "tempering": False, "thermalization": 300}
HALVES = {"blocks": [[0, 1, 2, 3], [4, 5, 6, 7]], "search_time": 0.1}


def test_a_single_chain_is_marked_where_unlike_starts_disagree(tmp_path):
    (point,) = sample(tmp_path, SATURATED_RING, HALVES, chains=1, sweeps=500, **FROZEN_RUN)
    assert read_document(tmp_path / "points/T0.005/plan.h5", "plan")["starts_disagree"]
    assert not point["reliable"]


@pytest.mark.parametrize(
    ("sweeps", "has_disagreed", "warning"),
    [
        ([9000, 0, 0, 0], False, "only 1 of the chains' unlike starts"),
        ([9000], True, "set run.chains = 4"),
        ([9000], False, None),
        ([3000] * 4, True, None),
    ],
)
def test_a_point_is_reliable_only_once_its_starts_were_compared(tmp_path, monkeypatch, sweeps, has_disagreed, warning):
    def program(job, out, farm, screen):
        with open_sessions("qmc", job, out, farm, screen, check_problem) as (session,):
            session.samplers = able_samplers(session.problem)
            (setup,) = settle_setups(session)
            chains = [Chain(setup, seed_sequence(SEED, number), 500) for number in range(len(sweeps))]
            for chain, count in zip(chains, sweeps, strict=True):
                chain.run(count)
            return sampled_point(session, setup, [Progress.of(chain.snapshot()) for chain in chains])

    monkeypatch.setattr("signopt._montecarlo.plans.frozen_unseen", lambda _, setups: setups * has_disagreed)
    job = check_job({"model": SMALL_LADDER, "basis": DIMER_EIGEN, "run": {"temperatures": [2], "sampler": "plain"}})
    point = perform(program, job, tmp_path)
    assert [warning in text for text in point.warnings] == [True] * bool(warning)
    assert set(point.unreliable) == (set(point.results) if warning else set())
