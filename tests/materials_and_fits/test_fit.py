"""Fits of made-up curves, whose couplings are known."""

import json
import time
import tomllib

import numpy as np
import pytest

import signopt
from signopt._errors import InputError
from signopt._fit.process import Process
from signopt._fit.surrogate import Sample
from tests.helpers import SEED, assert_agrees, command, diagonalize, generator, toml_of

pytestmark = pytest.mark.filterwarnings("ignore:the fit is unreliable")
BASIS = {"kind": "computational", "cluster": "site"}
RING = {"lattice": "chain", "size": [8], "unit": "K"}
TRUTH = {"J1": 12.0, "J2": 4.0, "g": 2.15}
START = {"couplings": {"J1": 8.0, "J2": 1.0}}
UNITS = {"susceptibility": "emu/mol", "specific_heat": "J/(mol K)", "magnetization": "mu_B"}
TEMPERATURES = np.geomspace(2, 100, 40)


def true_model(model):
    return model | {"couplings": {"J1": TRUTH["J1"], "J2": TRUTH["J2"]}, "g": TRUTH["g"]}


def lab(points, name):
    return np.array([point["lab"][name]["mean"] for point in points])


def exact_curve(folder, name, model=RING, temperatures=TEMPERATURES, **keys):
    out = folder / f"exact{len(list(folder.iterdir()))}"
    return lab(diagonalize(out, true_model(model) | keys, BASIS, temperatures=list(temperatures)), name)


def data_file(path, quantity, along, values, noise=0.0, draw=0, **keys):
    np.savetxt(path, np.column_stack([along, values * (1 + noise * generator(draw).normal(size=len(values)))]))
    return {"file": str(path), "quantity": quantity, "unit": UNITS[quantity]} | keys


def assert_recovers(fit, truth, largest_share):
    assert fit["reliable"], fit["warnings"]
    for name, value in truth.items():
        assert_agrees(fit["parameters"][name] | {"name": name}, value, largest_share * abs(value))


@pytest.mark.parametrize(("draws", "starts"), [(25, 1), pytest.param(50, 12, marks=pytest.mark.slow)])
def test_errors_cover_the_truth(tmp_path, monkeypatch, draws, starts):
    monkeypatch.setattr("signopt._fit.job.write_files", lambda *arguments: None)
    chi, heat = exact_curve(tmp_path, "susceptibility"), exact_curve(tmp_path, "specific_heat", field=5)
    pulls, started = [], time.perf_counter()
    for draw in range(draws):
        data = [
            data_file(tmp_path / "chi", "susceptibility", TEMPERATURES, chi, 0.01, 2 * draw),
            data_file(tmp_path / "c", "specific_heat", TEMPERATURES, heat, 0.03, 2 * draw + 1, field=5),
        ]
        found = signopt.fit_curves(signopt.Model(**RING, **START), data, list(TRUTH), solver="exact", starts=starts)
        pulls.append(
            [(estimate["mean"] - TRUTH[name]) / estimate["error"] for name, estimate in found["parameters"].items()]
        )
        assert found["parameters"]["J2"]["error"] < 0.3
    print(f"Within one error: {(np.abs(pulls) < 1).mean(axis=0)}; {(time.perf_counter() - started) / draws:.1f} s each")
    assert abs((np.abs(pulls) < 1).mean() - 0.68) < 1.4 / np.sqrt(draws)
    assert np.abs(pulls).max() < 5


def test_a_constant_and_free_spins_from_m_over_h_and_a_field_sweep(tmp_path):
    share, constant, fields = 0.03, -2e-4, np.linspace(-14, 14, 15)
    free = {"bonds": [[0, 1, "J1"], [0, 1, "J2"]], "unit": "K"}

    def moment(field, temperatures):
        if not field:
            return np.zeros(len(temperatures))
        parts = [exact_curve(tmp_path, "magnetization", RING, temperatures, field=field)]
        parts.append(
            exact_curve(tmp_path, "magnetization", free, temperatures, field=field, couplings={"J1": 0, "J2": 0})
        )
        return np.dot([1 - share, share], parts) + constant * 1e4 * field / 5584.94

    data = [
        data_file(
            tmp_path / "chi", "susceptibility", TEMPERATURES, moment(3, TEMPERATURES) * 5584.94 / 3e4, 1e-3, field=3
        ),
        data_file(
            tmp_path / "m", "magnetization", fields, np.ravel([moment(b, [2]) for b in fields]), 1e-3, temperature=2
        ),
    ]
    truth = TRUTH | {"chi0": constant, "impurities": share}
    assert_recovers(
        signopt.fit_curves(signopt.Model(**RING, **START), data, list(truth), solver="exact", starts=1), truth, 0.1
    )


def test_dm_over_dh_and_an_anisotropic_powder(tmp_path):
    model = RING | {"size": [6], "g": [2, 2.1, 2.4]}
    couplings = {"J1": {"J": 12.0, "dm": [0, 0, 3]}, "J2": 4.0}
    keys = {"couplings": couplings, "g": model["g"]}
    powder = exact_curve(tmp_path, "susceptibility", model, field_direction="powder", **keys)
    tilted = exact_curve(tmp_path, "susceptibility", model, field_direction=[1, 0, 1], field=6, **keys)
    in_a_field = {"field": 6, "field_direction": [1, 0, 1], "definition": "dM/dH"}
    data = [
        data_file(tmp_path / "a", "susceptibility", TEMPERATURES, powder, 1e-3, field_direction="powder", field=0.01),
        data_file(tmp_path / "b", "susceptibility", TEMPERATURES, tilted, 1e-3, 1, **in_a_field),
    ]
    start = signopt.Model(**model, couplings={"J1": {"J": 9, "dm": [0, 0, 3]}, "J2": 2})
    assert_recovers(signopt.fit_curves(start, data, ["J1", "J2"], solver="exact", starts=1), {"J1": 12, "J2": 4}, 0.01)


def test_what_the_data_do_not_fix_is_named(tmp_path):
    """C in zero field knows nothing of g."""
    data = data_file(tmp_path / "c", "specific_heat", TEMPERATURES, exact_curve(tmp_path, "specific_heat"), 0.01)
    fit = signopt.fit_curves(signopt.Model(**RING, **START), data, list(TRUTH), solver="exact", starts=1)
    assert (fit["unfixed"], fit["reliable"], fit["parameters"]["g"]["error"]) == (["g"], False, None)


def test_another_minimum_that_fits_as_well_is_reported(tmp_path):
    """C of an XY ring of even length is the same for either sign."""
    model = {
        "bonds": [[site, (site + 1) % 4, "J1", "Exchange"] for site in range(4)] + [[0, 1, "J2", "SzSz"]],
        "unit": "K",
    }
    data = data_file(
        tmp_path / "c", "specific_heat", TEMPERATURES, exact_curve(tmp_path, "specific_heat", model), 0.003
    )
    fit = signopt.fit_curves(signopt.Model(**model, **START), data, ["J1", "J2"], starts=16)
    assert not fit["reliable"]
    assert any(minimum["parameters"]["J1"] == pytest.approx(-12, abs=0.2) for minimum in fit["other_minima"])


def test_a_wrong_unit_and_a_lattice_that_is_too_small_are_named(tmp_path):
    chi = exact_curve(tmp_path, "susceptibility")
    data = data_file(tmp_path / "chi", "susceptibility", TEMPERATURES, chi, 0.003)
    model = signopt.Model(**RING | {"size": [6]}, **START)
    fit = signopt.fit_curves(model, data, list(TRUTH), starts=1)
    assert (fit["reliable"], "size = [8] gives" in " ".join(fit["warnings"])) == (False, True)
    fit = signopt.fit_curves(model, data | {"unit": "cm3/mol SI"}, list(TRUTH), solver="exact", starts=1)
    assert (fit["reliable"], "not in SI" in fit["warnings"][0]) == (False, True)


def test_the_expansion_fits_the_warm_data_and_says_what_it_left_out(tmp_path):
    chain = {"lattice": "chain", "unit": "K"}
    temperatures = np.geomspace(1, 150, 50)
    chi = exact_curve(tmp_path, "susceptibility", RING | {"size": [13]}, temperatures)
    data = data_file(tmp_path / "chi", "susceptibility", temperatures, chi, 3e-4)
    fit = signopt.fit_curves(signopt.Model(**chain, **START), data, list(TRUTH), starts=3)
    assert_recovers(fit, TRUTH, 0.1)
    assert list(fit["solvers"]) == ["nlce"]
    assert "left out as too cold" in " ".join(fit["warnings"])


def test_monte_carlo_on_a_frustrated_ring(tmp_path):
    temperatures = np.geomspace(4, 100, 30)
    chi = exact_curve(tmp_path, "magnetization", temperatures=temperatures, field=0.1) * 5584.94 / 1000
    data = data_file(tmp_path / "chi", "susceptibility", temperatures, chi, 1e-3, field=0.1)
    job = {"model": RING | {"couplings": {"J1": 10, "J2": 2}}, "basis": {"blocks": [[0, 1, 2, 3], [4, 5, 6, 7]]}}
    job |= {"run": {"sampler": "blocks", "sweeps": 60_000, "seed": SEED, "tempering": False, "thermalization": 200}}
    job["fit"] = {"parameters": list(TRUTH), "solver": "run", "data": [data], "starts": 3}
    (tmp_path / "job.toml").write_text("".join(f"{name} = {toml_of(table)}\n" for name, table in job.items()))
    arguments = ["fit", tmp_path / "job.toml", "--out", tmp_path / "out"]
    assert command(*arguments, "--set", "run.walltime=0.1").returncode == 75
    assert (result := command(*arguments, ranks=2)).returncode == 0, result.stderr
    assert_recovers(fit := json.loads((tmp_path / "out/fit.json").read_text()), TRUTH, 0.15)

    written = {path: path.stat().st_mtime_ns for path in (tmp_path / "out").rglob("chain*")}
    assert command(*arguments).returncode == 0
    assert written == {path: path.stat().st_mtime_ns for path in (tmp_path / "out").rglob("chain*")}
    best = tomllib.loads((tmp_path / "out/best.toml").read_text())
    assert best["model"]["couplings"]["J2"] == fit["parameters"]["J2"]["mean"]
    assert command("run", tmp_path / "out/best.toml", "--dry-run").returncode == 0


@pytest.mark.parametrize(
    ("model", "parameters", "keys", "message"),
    [
        ({"unit": None}, ["J1"], {}, "model.unit is missing"),
        ({}, ["J11"], {}, "J11 is unknown; did you mean J1"),
        ({"g": [2, 2, 2.2]}, ["g"], {}, "only if model.g is one number"),
        ({"field": 1}, ["J1"], {}, "each curve gives its own"),
        ({"couplings": {"J1": 0}, "single_ion": 1, "spin": 1}, ["J2"], {}, "give J2 a rough value"),
        ({"size": None}, ["J1"], {"solver": "run"}, "model.size is missing"),
    ],
)
def test_a_bad_fit_is_refused(tmp_path, model, parameters, keys, message):
    data = data_file(tmp_path / "chi", "susceptibility", TEMPERATURES, 0.4 / TEMPERATURES)
    with pytest.raises(InputError, match=message):
        signopt.fit_curves(signopt.Model(**RING | model), data, parameters, **keys)


def test_the_surrogate_does_not_average_away_an_error_that_a_jobs_results_share():
    temperatures = np.linspace(1, 2, 12).tolist()
    places, together = np.log(temperatures)[:, None], dict.fromkeys(temperatures, 1.0)

    def error_in_the_middle(seeds):
        samples = [
            Sample("run", np.ones(1), kelvin, 0, 0.3, 0.01, seed, together)
            for kelvin, seed in zip(temperatures, seeds, strict=True)
        ]
        covariance = np.array([[sample.covariance_with(other) for other in samples] for sample in samples])
        return Process.through(places, np.full(12, 0.3), covariance).covariance(places)[6, 6] ** 0.5

    assert error_in_the_middle([7] * 12) == pytest.approx(0.01, rel=0.05)
    assert error_in_the_middle(range(12)) < 0.005
