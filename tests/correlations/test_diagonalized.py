"""Correlations by diagonalization, against the hunt's oracle and against what they must obey."""

import numpy as np
import pytest

import signopt
from signopt._exact.job import diagonalize_job
from signopt._job.loading import load_job
from tests.correlated import ALL, ANISOTROPIC, CHIRAL, GROUPS, IN_A_FIELD, ISOTROPIC, NEUTRON, assert_all_agree
from tests.helpers import SEED, assert_agrees, perform

OPEN = ISOTROPIC | {"boundary": "open"}
MOLECULE = {"bonds": [[0, 1, 1], [1, 2, 0.6], [0, 2, 0.8]], "spin": [0.5, 1, 1.5], "field": 0.3}
MOLECULE |= {"positions": [[0, 0, 0], [1, 0.2, 0], [0.3, 1, 0.4]]}


def solved(model, temperatures=(0.4,), **keys):
    return signopt.diagonalize(signopt.Model(**model), temperatures, seed=SEED, **keys)


@pytest.mark.parametrize("model", [ISOTROPIC, IN_A_FIELD, CHIRAL, ANISOTROPIC, OPEN, MOLECULE])
def test_in_full(model):
    momenta = {"momenta": [[0, 0, 0], [0.3, 0.1, 0.2]]} if "bonds" in model else {}
    for point in solved(model, [0.1, 0.4, 50], neutron=NEUTRON, **ALL, **momenta).points:
        assert_all_agree(point, model, 0)


@pytest.mark.parametrize("model", [ISOTROPIC, CHIRAL, ANISOTROPIC])
def test_by_lanczos(model):
    (point,) = solved(model, [0.8], neutron=NEUTRON, method="lanczos", vectors=60, **ALL).points
    assert_all_agree(point, model, 0.02)


def test_cold_lanczos_vectors_that_lack_the_ground_state():
    """Half of a dimer's random vectors are triplets, which the wave turns into the singlet."""
    dimer, momenta = {"bonds": [[0, 1, 1]], "positions": [[0], [1]]}, [[0.5], [0.25]]
    for point in solved(dimer, [1e-4, 0.5], method="lanczos", vectors=400, momenta=momenta, **ALL).points:
        assert point["static_susceptibility"]["0.5"]["mean"] is not None
        assert_all_agree(point, dimer, 0.05, GROUPS[:4])


def test_a_binder_ratio_that_is_level_in_the_shares_of_a_multiplet():
    """This seed's shares lie at its maximum, where the jackknife sees no error."""
    bonds = [[0, 1, 0.466], [1, 2, 1.14], [2, 3, 0.858], [3, 4, 0.858], [4, 0, 0.674]]
    ring = {
        "bonds": bonds,
        "spin": [1, 0.5, 0.5, 1.5, 0.5],
        "positions": [[0.684], [-1.115], [-1.98], [0.201], [0.519]],
    }
    keys = {"temperatures": [0.004], "observables": ["binder_ratio"], "momenta": [[1]]}
    truth = signopt.diagonalize(signopt.Model(**ring), **keys).points[0]["binder_ratio"]["1"]["mean"]
    (point,) = signopt.diagonalize(signopt.Model(**ring), method="lanczos", vectors=32, seed=20006, **keys).points
    assert_agrees(point["binder_ratio"]["1"], truth, 0.1)


def test_lanczos_marks_correlations_whose_steps_ran_out():
    with pytest.warns(UserWarning, match="1 of 2 points are unreliable"):
        results = solved(ANISOTROPIC, [0.05, 20], method="lanczos", vectors=30, steps=10, **ALL)
    assert "Lanczos steps have not converged" in results.points[0]["warnings"][-1]
    assert results.is_reliable("imaginary_time", "1/3").tolist() == [False, True]


def test_the_first_time_is_the_structure_factor_and_the_uniform_wave_gives_the_susceptibility():
    results = solved(CHIRAL, [0.3, 1], **ALL | {"observables": [*ALL["observables"], "susceptibility"]})
    for name, series in results.imaginary_time.items():
        assert series.mean[:, 0] == pytest.approx(results.structure_factor[name].mean)
    assert results.static_susceptibility["0"].mean == pytest.approx(results.susceptibility.mean)
    assert results.imaginary_time["0"].tau == pytest.approx(np.outer([1 / 0.6, 1 / 2], [0, 1 / 3, 2 / 3, 1]))
    assert np.abs(results.imaginary_time["1/3"].mean - results.imaginary_time["2/3"].mean).max() > 1e-3


def test_listed_pairs_count_as_the_bond_file_does(tmp_path):
    (bonds := tmp_path / "bonds.txt").write_text("1 2 1.0\n2 3 0.5\n")
    job = f'[model]\nbonds = "{bonds}"\nfirst_spin = 1\n[basis]\nkind = "computational"\n'
    job += '[run]\ntemperatures = [1]\nobservables = ["correlations"]\npairs = [[3, 1], [2, 2]]\n'
    (path := tmp_path / "job.toml").write_text(job)
    perform(diagonalize_job, load_job(path, [], print), tmp_path / "out")
    listed = signopt.load(tmp_path / "out").correlations
    whole = solved({"bonds": [[0, 1, 1], [1, 2, 0.5]]}, [1], observables=["correlations"]).correlations
    assert (list(listed), listed["1,1"].mean[0]) == (["2,0", "1,1"], 0.75)
    assert listed["2,0"].mean == pytest.approx(whole["0,2"].mean)


def test_a_scan_may_vary_the_times_and_a_folder_gives_them_back(tmp_path):
    results = solved(ISOTROPIC, observables=["imaginary_time"], scan={"time_slices": [1, 2]}, out=tmp_path)
    for series in (results.imaginary_time["1/3"], signopt.load(tmp_path).imaginary_time["1/3"]):
        assert series.mean[0, :2] == pytest.approx(series.mean[1, ::2])
        assert np.isnan([series.mean[0, 2], series.tau[0, 2]]).all()


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (ISOTROPIC, {"pairs": [[0, 1]]}, 'pairs are for the observable "correlations"'),
        (ISOTROPIC, {"observables": ["correlations"], "pairs": [[0, 6]]}, "there is no spin 6"),
        (ISOTROPIC, {"observables": ["correlations"], "pairs": [[0, 1, 2]]}, r"run.pairs\[0\]"),
        (ISOTROPIC, {"time_slices": 4}, 'time_slices are for the observable "imaginary_time"'),
        (ISOTROPIC, {"observables": ["imaginary_time"], "time_slices": 0}, "run.time_slices"),
        (ISOTROPIC, {"observables": ["binder_ratio"], "momenta": [0.2]}, "does not fit the periodic lattice"),
        (IN_A_FIELD | {"field_direction": [1, 0, 0]}, {"observables": ["imaginary_time"]}, "imaginary_time is that of"),
        ({"bonds": [[0, 1, 1]]}, {"observables": ["binder_ratio"]}, "binder_ratio of a bond list needs"),
        ({"lattice": "kagome", "size": [50, 50]}, {"observables": ["correlations"]}, "the limit is 20,000 pairs"),
        ({"lattice": "square", "size": [240, 240]}, {"observables": ["binder_ratio"]}, "run.momenta: on 57,600 spins"),
        (
            {"lattice": "square", "size": [72, 72]},
            {"observables": ["imaginary_time"], "time_slices": 256},
            "run.time_slices: on 5,184 spins the limit is 192",
        ),
        ({"lattice": "square", "size": [20, 20], "boundary": "open"}, {"neutron": NEUTRON}, "are 80,000 numbers"),
    ],
)
def test_a_bad_request_is_refused(model, keys, message):
    with pytest.raises(signopt.InputError, match=message):
        signopt.simulate(signopt.Model(**model), [1], **keys)


def test_the_expansion_refuses_them_by_name():
    with pytest.raises(signopt.InputError, match="the expansion has no binder_ratio, correlations"):
        signopt.expand(signopt.Model(lattice="chain"), [1], observables=["correlations", "binder_ratio"])
