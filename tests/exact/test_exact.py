import json

import pytest

from signopt._errors import InputError
from tests.helpers import DIMER_EIGEN, REFERENCE, ROOT, diagonalize

COMPUTATIONAL = {"kind": "computational"}
QUSPIN = json.loads((ROOT / "tests/data/quspin.json").read_text())  # from scripts/quspin_reference.py


@pytest.mark.parametrize("reference", REFERENCE, ids=lambda entry: entry["model"].get("lattice", "graph"))
def test_reference_values(tmp_path, reference):
    temperatures = [values["temperature"] for values in reference["values"]]
    for basis, key in [(COMPUTATIONAL, "sign_computational"), (DIMER_EIGEN, "sign_dimer_eigenbasis")]:
        if key in reference["values"][0]:
            points = diagonalize(tmp_path / key, reference["model"], basis, temperatures=temperatures)
            for point, values in zip(points, reference["values"], strict=True):
                assert point["sign"]["mean"] == pytest.approx(values[key], abs=1e-9)
                for name in ("energy", "specific_heat", "susceptibility"):
                    assert point[name] == {"mean": pytest.approx(values[name], abs=1e-9), "error": 0}


@pytest.mark.slow
def test_fourteen_spins_have_no_sign_but_the_known_ground_state(tmp_path):
    """At the Majumdar-Ghosh point, products of singlets have E = -3/8."""
    model = {"lattice": "chain", "size": [14], "couplings": {"J2": 0.5}}
    (point,) = diagonalize(tmp_path, model, temperatures=[0.005])
    assert point["energy"]["mean"] == pytest.approx(-0.375, abs=1e-12)
    assert point["sign"] == {"mean": None, "error": None}


@pytest.mark.parametrize("model", [{"size": [16]}, {"size": [3000]}, {"size": [12], "spin": 1}])
def test_a_large_job_is_refused_before_any_work(tmp_path, model):
    with pytest.raises(InputError, match="too many to diagonalize"):
        diagonalize(tmp_path / "out", {"lattice": "chain", **model}, exact={"method": "full"}, temperatures=[1])
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("case", QUSPIN["cases"], ids=lambda case: f"spin {case['model']['spin']}")
def test_every_observable_against_quspin(tmp_path, case):
    run = {"temperatures": [QUSPIN["temperature"]], "observables": ["bond_correlations", "structure_factor"]}
    (point,) = diagonalize(tmp_path, case["model"], COMPUTATIONAL, **run)
    for name, expected in case["values"].items():
        is_group = isinstance(expected, dict)
        found = {key: value["mean"] for key, value in point[name].items()} if is_group else point[name]["mean"]
        assert found == pytest.approx(expected, abs=1e-10), name
