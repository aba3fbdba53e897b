"""Units, anisotropy and the entropy, in every solver."""

import numpy as np
import pytest
from scipy import constants

import signopt
from signopt._errors import InputError
from signopt._job.checking import check_job
from signopt._job.scan import variants_of
from tests.helpers import SMALL_LADDER, assert_agrees, assert_sampled, diagonalize, expand, sample
from tests.materials import DM_RING, KELVIN_PER_TESLA, ring_results

ALL = ["magnetization", "susceptibility", "entropy"]
POWDER = DM_RING | {"field": 0, "field_direction": "powder"}
DIMERS, HALVES = {"kind": "eigen", "cluster": "dimer"}, {"blocks": [[0, 1, 2, 3], [4, 5]]}
SAMPLERS = {"plain": (DIMERS, 40_000), "traced": (DIMERS, 20_000), "traced-estimator": (DIMERS, 20_000)}
SAMPLERS["blocks"] = HALVES, 3000


def powder_results(temperature):
    along = [ring_results(temperature, 0, axis) for axis in np.eye(3)]
    return {name: np.mean([point[name] for point in along]) for name in along[0]}


@pytest.mark.parametrize(("model", "expected"), [(DM_RING, ring_results), (POWDER, powder_results)])
def test_exact_agrees_with_an_independent_diagonalization(tmp_path, model, expected):
    for point in diagonalize(tmp_path, model, {"kind": "computational"}, temperatures=[0.5, 3, 40], observables=ALL):
        for name, value in expected(point["temperature"]).items():
            assert point[name]["mean"] == pytest.approx(value, rel=1e-5, abs=1e-9), name


@pytest.mark.parametrize("factor", [1, pytest.param(10, marks=pytest.mark.slow)])
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_each_sampler_agrees_too(tmp_path, sampler, factor):
    """The longer runs have the entropy too."""
    (basis, sweeps), exact = SAMPLERS[sampler], ring_results(3)
    shares = {"energy": 0.03, "magnetization": 0.1, "susceptibility": 0.25} | ({"entropy": 0.05} if factor > 1 else {})
    expected = {name: (exact[name], share * abs(exact[name]) / factor**0.5) for name, share in shares.items()}
    run = {"temperatures": [3], "sampler": sampler, "observables": list(shares), "tempering": False}
    assert assert_sampled(tmp_path, DM_RING, basis, expected, sweeps=factor * sweeps, **run)["sign"]["mean"] < 0.9


def test_a_sampled_powder(tmp_path):
    exact = powder_results(4)["susceptibility"]
    run = {"temperatures": [4], "sampler": "plain", "observables": ["susceptibility"], "tempering": False}
    assert_sampled(tmp_path, POWDER, DIMERS, {"susceptibility": (exact, 0.06 * exact)}, sweeps=20_000, **run)


@pytest.mark.parametrize("expansion", ["site", "dimer"])
@pytest.mark.parametrize("model", [DM_RING, POWDER], ids=["tilted field", "powder"])
def test_the_expansion_agrees_with_a_long_ring_when_warm(tmp_path, model, expansion):
    (ring,) = diagonalize(
        tmp_path / "ring", model | {"size": [9]}, {"kind": "computational", "cluster": "site"}, temperatures=[25]
    )
    (point,) = expand(tmp_path / "chain", model, [25], expansion=expansion, order={"site": 5, "dimer": 4}[expansion])
    for name in ["energy", *ALL]:
        assert point[name]["mean"] == pytest.approx(ring[name]["mean"], rel=3e-4), name


@pytest.mark.parametrize("spin", [0.5, 3.5])
def test_a_free_spin_gives_curies_constant_and_brillouins_function(tmp_path, spin):
    free = {"bonds": [[0, 1, 0]], "spin": spin, "unit": "K", "g": 2.2, "field_direction": [1, 1, 0]}
    (weak,) = diagonalize(tmp_path / "weak", free | {"field": 1e-3}, {"kind": "computational"}, temperatures=[300])
    assert 300 * weak["lab"]["susceptibility"]["mean"] == pytest.approx(0.125049 * 2.2**2 * spin * (spin + 1), rel=1e-5)
    assert weak["lab"]["entropy"]["mean"] == pytest.approx(constants.R * np.log(2 * spin + 1))
    (strong,) = diagonalize(tmp_path / "strong", free | {"field": 3}, {"kind": "computational"}, temperatures=[4])
    half = 2.2 * KELVIN_PER_TESLA * 3 / 4 / 2
    brillouin = (2 * spin + 1) / np.tanh((2 * spin + 1) * half) - 1 / np.tanh(half)
    assert strong["lab"]["magnetization"]["mean"] == pytest.approx(2.2 * brillouin / 2)


def test_millielectronvolts_give_the_same_laboratory_results(tmp_path):
    def point(unit, coupling):
        model = SMALL_LADDER | {"unit": unit, "field": 4, "couplings": {"J1": coupling, "J2": coupling / 2}}
        return diagonalize(tmp_path / unit, model, {"kind": "eigen"}, temperatures=[5])[0]

    in_kelvin, in_mev = point("K", 11.604518), point("meV", 1)
    assert 11.604518 * in_mev["energy"]["mean"] == pytest.approx(in_kelvin["energy"]["mean"])
    for name, value in in_kelvin["lab"].items():
        assert in_mev["lab"][name] == pytest.approx(value)


def test_a_tilted_field_on_isotropic_couplings_needs_no_nearby_fields(tmp_path):
    model = SMALL_LADDER | {"g": [1, 2, 3], "field": 0.2, "field_direction": [1, 1, 0]}
    # A term of the model's own keeps its axes as they are.
    unturned = model | {"terms": [{"sites": [0], "real": [[0, 0], [0, 0]]}]}
    (exact,) = diagonalize(tmp_path / "exact", unturned, {"kind": "eigen"}, temperatures=[1], observables=ALL)
    expected = {name: (exact[name]["mean"], 0.03 * exact[name]["mean"]) for name in ALL[:2]}
    run = {"temperatures": [1], "observables": ALL[:2], "sampler": "plain"}
    assert_sampled(tmp_path / "run", model, {"kind": "eigen", "cluster": "dimer"}, expected, sweeps=100_000, **run)
    assert not (tmp_path / "run/fields").exists()


def test_the_entropy_keeps_its_own_temperatures_out_of_the_points(tmp_path):
    temperatures = {"start": 0.4, "stop": 40, "count": 3, "spacing": "log"}
    exact = diagonalize(tmp_path / "exact", SMALL_LADDER, {"kind": "eigen"}, temperatures=temperatures)
    run = {"temperatures": temperatures, "sweeps": 6000, "sampler": "blocks", "tempering": False}
    blocks = {"blocks": [[0, 1, 2, 3], [4, 5, 6, 7]]}
    sample(tmp_path / "run", SMALL_LADDER, blocks, **run)
    points = sample(tmp_path / "run", SMALL_LADDER, blocks, observables=["entropy"], **run)
    assert [point["temperature"] for point in points] == [0.4, 4, 40]
    for point, truth in zip(points, exact, strict=True):
        assert_agrees(point["entropy"], truth["entropy"]["mean"], 0.015)
    assert "entropy" in signopt.load(tmp_path / "run")


def test_an_axis_named_like_a_new_key_still_scans_a_coupling_of_that_name():
    def scanned(model):
        return next(
            variants_of(check_job({"model": model, "run": {"temperatures": [1]}, "scan": {"g": [3]}}), print)
        ).job

    named, plain = scanned({"bonds": [[0, 1, "g"]]}).model, scanned({"bonds": [[0, 1, 1]]}).model
    assert (named.couplings, named.g, plain.couplings, plain.g) == ({"g": 3}, None, {}, 3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"field_direction": [0, 0, 0]}, "model.field_direction: expected three numbers"),
        ({"unit": "eV"}, 'model.unit: expected "K" or "meV"'),
        ({"g": [2, 2]}, "model.g: expected a number"),
        ({"couplings": {"J1": {"J": 1, "D": [0, 0, 1]}}}, "model.couplings.J1: input should be"),
        ({"couplings": {"J1": np.eye(3)}, "anisotropy": 2}, "does not go with the matrix of J1"),
    ],
)
def test_a_bad_key_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        signopt.Model(**SMALL_LADDER, **keys)
