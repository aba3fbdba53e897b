"""Fits of made-up curves, whose couplings are known."""

import json
import time
import tomllib

import numpy as np
import pytest

import signopt
from signopt._errors import InputError
from signopt._fit.background import free_spins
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
    job |= {"run": {"sampler": "blocks", "sweeps": 30_000, "seed": SEED, "tempering": False, "thermalization": 200}}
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
        ({"couplings": {"J1": "2 * x"}, "parameters": {"x": 1}}, ["J1"], {}, "J1 is a formula"),
        ({}, ["J1"], {"bounds": {"J1": [2, 3]}}, "J1 starts at 1, which is not from 2 to 3"),
        ({}, ["J1"], {"bounds": {"J2": [2, 3]}}, "not in fit.parameters"),
        ({}, ["J1"], {"bounds": {"J1": [3, 0]}}, r"expected \[low, high\]"),
        ({}, ["J1"], {"impurity_theta": 5}, "below the coldest point"),
        ({"size": None}, ["J1"], {"solver": "run"}, "model.size is missing"),
    ],
)
def test_a_bad_fit_is_refused(tmp_path, model, parameters, keys, message):
    data = data_file(tmp_path / "chi", "susceptibility", TEMPERATURES, 0.4 / TEMPERATURES)
    with pytest.raises(InputError, match=message):
        signopt.fit_curves(signopt.Model(**RING | model), data, parameters, **keys)


DIMERS = {"bonds": [[0, 1, "J"], [1, 2, "alpha * J"], [2, 3, "J"]], "spin": 1, "unit": "K", "single_ion": "D"}
OF_DIMERS, PHONONS = {"J": 9.0, "alpha": 0.35, "D": -3.0}, {"phonon3": 4e-4, "phonon5": -1e-7}


def curves_of(model, temperatures, fields):
    """Return chi, and C in each of the fields."""
    solved = signopt.diagonalize(
        signopt.Model(**model), temperatures, observables=["susceptibility"], scan={"field": fields}
    )
    return solved.lab["susceptibility"].mean[: len(temperatures)], solved.lab["specific_heat"].mean.reshape(
        len(fields), -1
    )


@pytest.mark.parametrize("draws", [4, pytest.param(50, marks=pytest.mark.slow)])
def test_a_coupling_a_ratio_a_single_ion_term_and_the_phonons_are_found_together(tmp_path, monkeypatch, draws):
    monkeypatch.setattr("signopt._fit.job.write_files", lambda *arguments: None)
    temperatures, truth, pulls = np.geomspace(1.5, 30, 40), OF_DIMERS | PHONONS, []
    chi, heats = curves_of(DIMERS | {"parameters": OF_DIMERS}, temperatures, [0, 6])
    heats += PHONONS["phonon3"] * temperatures**3 + PHONONS["phonon5"] * temperatures**5
    start = signopt.Model(**DIMERS, parameters={"J": 6, "alpha": 0.1, "D": 0})
    for draw in range(draws):
        data = [data_file(tmp_path / "chi", "susceptibility", temperatures, chi, 0.005, 3 * draw)]
        for number, (field, heat) in enumerate(zip([0, 6], heats, strict=True), start=1):
            data.append(
                data_file(
                    tmp_path / f"c{field}", "specific_heat", temperatures, heat, 0.01, 3 * draw + number, field=field
                )
            )
        fit = signopt.fit_curves(start, data, list(truth), starts=1 if draws < 50 else 4)
        assert fit["reliable"], fit["warnings"]
        assert all(found["error"] < 0.25 * abs(truth[name]) for name, found in fit["parameters"].items())
        pulls.append([(found["mean"] - truth[name]) / found["error"] for name, found in fit["parameters"].items()])
    print(f"Within one error: {(np.abs(pulls) < 1).mean(axis=0)}; the worst miss is {np.abs(pulls).max():.1f}")
    assert np.abs(pulls).max() < 5
    assert draws < 50 or abs((np.abs(pulls) < 1).mean() - 0.68) < 0.12


def test_rounds_find_a_splitting_and_an_anisotropic_g(tmp_path, monkeypatch):
    """Neither is a coupling, and the couplings' scale is set by their anisotropy."""
    monkeypatch.setattr("signopt._fit.job.is_quick", lambda *arguments: False)
    model = {"lattice": "chain", "size": [4], "unit": "K", "anisotropy": 1000, "couplings": {"J1": "J"}}
    model |= {"static_field": ["b", 0, 0], "g": [1, 1, "gz"], "field_direction": [1, 0, 1]}
    truth, temperatures = {"J": 0.012, "b": 5.0, "gz": 3.0}, np.geomspace(3, 40, 25)
    chi, (heat,) = curves_of(model | {"parameters": truth}, temperatures, [0])
    data = [
        data_file(tmp_path / "chi", "susceptibility", temperatures, chi, 0.002),
        data_file(tmp_path / "c", "specific_heat", temperatures, heat, 0.002, 1),
    ]
    start = signopt.Model(**model, parameters={"J": 0.009, "b": 3.5, "gz": 2.6})
    assert_recovers(signopt.fit_curves(start, data, list(truth), solver="exact", starts=2), truth, 0.02)


def dimer_data(path, g=2, share=0, theta=0):
    """Bleaney and Bowers' formula for J = 30 K, with free spins that follow Curie and Weiss."""
    chi = (1 - share) * 4 / (3 + np.exp(30 / TEMPERATURES)) / TEMPERATURES + share / (TEMPERATURES - theta)
    return data_file(path, "susceptibility", TEMPERATURES, 0.0937869 * g**2 * chi, 0.002)


DIMER = {"bonds": [[0, 1, "J"]], "unit": "K"}


def test_a_large_g_and_the_free_spins_weiss_temperature_are_found(tmp_path):
    truth, data = (
        {"J": 30, "g": 2.8, "impurities": 0.05, "impurity_theta": -1.5},
        dimer_data(tmp_path / "chi", 2.8, 0.05, -1.5),
    )
    assert_recovers(signopt.fit_curves(signopt.Model(**DIMER, couplings={"J": 20}), data, list(truth)), truth, 0.05)


def test_free_spins_with_a_weiss_temperature_obey_thermodynamics():
    """chi = dm/dh, and dC/dh = T d2m/dT2."""

    def at(temperature, field):
        return free_spins({0.5: 0.4, 1.5: 0.6}, 1.3, -0.8, np.array([temperature]), np.array([field]))

    step = 1e-3
    slopes = {name: (at(2, 1 + step)[name] - at(2, 1 - step)[name]) / (2 * step) for name in at(2, 1)}
    bend = sum(weight * at(2 + shift * step, 1)["magnetization"] for weight, shift in [(1, -1), (-2, 0), (1, 1)])
    assert slopes["magnetization"] == pytest.approx(at(2, 1)["susceptibility"], rel=1e-5)
    assert slopes["specific_heat"] == pytest.approx(2 * bend / step**2, rel=1e-4)


def test_a_bound_that_holds_a_parameter_back_is_named_and_a_formulas_domain_is_kept(tmp_path):
    model, data = (
        signopt.Model(**DIMER, couplings={"J": "sqrt(x)"}, parameters={"x": 100}),
        dimer_data(tmp_path / "chi"),
    )
    for _ in range(2):  # the second time, the stored job is read
        fit = signopt.fit_curves(model, data, ["x"], bounds={"x": [-50, np.inf]}, out=tmp_path / "out")
        assert_recovers(fit, {"x": 900}, 0.01)
    assert tomllib.loads((tmp_path / "out/best.toml").read_text())["model"]["couplings"] == {"J": "sqrt(x)"}
    fit = signopt.fit_curves(model, data, ["x"], bounds={"X": [0, 850]})
    assert (fit["parameters"]["x"]["mean"], fit["reliable"]) == (pytest.approx(850), False)
    assert "holds x back, and the data ask for about" in " ".join(fit["warnings"])


@pytest.mark.slow
def test_an_expansion_in_a_cells_own_dimers_uses_the_cold_tail_and_skips_what_it_cannot_reach(tmp_path):
    bonds = [[0, 1, [0], "J"], [1, 0, [1], "weak"]]
    model = {"cell": {"vectors": [[2]], "positions": [[0], [1]], "bonds": bonds}, "unit": "K"}
    temperatures, truth = np.geomspace(1.5, 300, 40), {"J": 96, "impurities": 0.013}
    chi, _ = curves_of(model | {"size": [5], "couplings": {"J": 96, "weak": 20}}, temperatures, [0])
    data = data_file(
        tmp_path / "chi", "susceptibility", temperatures, 0.987 * chi + 0.013 * 0.37515 / temperatures, 0.002
    )
    start = signopt.Model(**model, couplings={"J": 80, "weak": 20})
    assert signopt.expand(start, 100).points[0]["expansion"] == "strong-bonds"
    assert_recovers(signopt.fit_curves(start, data, list(truth), starts=2), truth, 0.1)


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


@pytest.fixture
def heat_of_a_dimer(tmp_path, monkeypatch):
    """C at 0 and 3 T for J = 8 K and g = 2.1. Its cold points have small errors, which makes false minima in g."""
    monkeypatch.setattr("signopt._fit.job.write_files", lambda *arguments: None)
    temperatures, data = np.geomspace(0.6, 20, 40), []
    for field in (0, 3):
        energies = np.append(0, 8 + 0.671714 * 2.1 * field * np.arange(-1, 2))[:, None] / temperatures
        weights = np.exp(-energies) / np.exp(-energies).sum(axis=0)
        heat = 8.314463 / 2 * ((weights * energies**2).sum(axis=0) - (weights * energies).sum(axis=0) ** 2)
        errors, path = 4e-4 + 0.005 * heat, tmp_path / f"c{field}.csv"
        rows = np.column_stack([temperatures, heat + errors * generator(field).normal(size=40), errors])
        np.savetxt(path, rows, delimiter=",", header="T (K),C (J/(mol K)),error", comments="")
        data.append({"file": str(path), "quantity": "specific_heat", "field": field})
    return data


@pytest.mark.parametrize(
    ("start", "truth"), [({"couplings": {"J": 5}}, {"J": 8, "g": 2.1}), ({"couplings": {"J": 8}, "g": 3.6}, {"g": 2.1})]
)
def test_a_false_minimum_in_g_is_left(heat_of_a_dimer, start, truth):
    model = signopt.Model(**DIMER, **start)
    stuck = signopt.fit_curves(model, heat_of_a_dimer, list(truth), starts=1)
    assert (stuck["reliable"], "raise fit.starts" in " ".join(stuck["warnings"])) == (False, True)
    assert_recovers(signopt.fit_curves(model, heat_of_a_dimer, list(truth)), truth, 0.01)


def test_a_good_fit_takes_no_further_starts(heat_of_a_dimer, monkeypatch):
    monkeypatch.setattr("signopt._fit.minima._further_starts", lambda *arguments: pytest.fail("it went on"))
    model = signopt.Model(**DIMER, couplings={"J": 7.9})
    assert signopt.fit_curves(model, heat_of_a_dimer, ["J", "g"], starts=2)["reliable"]
