"""Powders in a field, against a dense sum over the sphere of matrices that are built here."""

import json

import numpy as np
import pytest

import signopt
from signopt._errors import InputError
from signopt._job.model_schema import ModelSection
from signopt._job.powder import rule_for
from tests.helpers import assert_agrees, command, sample

SPIN = signopt.spin_matrices(0.5)
PAIR = {"bonds": [[0, 1, "J"]], "field_direction": "powder"}
RHOMBIC = {"couplings": {"J": [[1, 0.3, 0], [0, 0.4, 0], [0, 0, -0.5]]}, "g": [1, 1.6, 0.7]}
ISING = {"couplings": {"J": [[0, 0, 0], [0, 0, 0], [0, 0, 1]]}, "g": [0, 0, 2]}
SPLIT = RHOMBIC | {"static_field": [0.5, 0.2, 0]}
NAMES = ("energy", "specific_heat", "magnetization")


def dense_mean(keys, field, temperatures):
    """Return E, C and m per spin, by temperature."""
    total = np.array([np.kron(each, np.eye(2)) + np.kron(np.eye(2), each) for each in SPIN])
    bare = np.einsum("ab,aij,bkl->ikjl", keys["couplings"]["J"], SPIN, SPIN).reshape(4, 4)
    bare = bare - np.tensordot(keys.get("static_field", [0, 0, 0]), total, 1)
    roots, weights = np.polynomial.legendre.leggauss(40)
    cosines, angles = np.meshgrid(np.concatenate([roots - 1, roots + 1]) / 2, np.arange(48) * np.pi / 24, indexing="ij")
    ways = np.stack([np.sqrt(1 - cosines**2) * np.cos(angles), np.sqrt(1 - cosines**2) * np.sin(angles), cosines], -1)
    moments = np.tensordot(ways * keys["g"], total, 1)
    levels, vectors = np.linalg.eigh(bare - field * moments)
    diagonal = np.einsum("...ia,...ij,...ja->...a", vectors.conj(), moments, vectors).real
    results = []
    for temperature in temperatures:
        shares = np.exp(-(levels - levels[..., :1]) / temperature)
        shares /= shares.sum(axis=-1, keepdims=True)
        energy, square, moment = ((shares * each).sum(axis=-1) for each in (levels, levels**2, diagonal))
        results.append(
            np.array([energy, (square - energy**2) / temperature**2, moment]).mean(axis=2) @ np.tile(weights, 2) / 8
        )
    return np.transpose(results)


@pytest.mark.parametrize(("keys", "field"), [(RHOMBIC, 0.3), (ISING, 0.6), (ISING, 4), (SPLIT, 0.5)])
def test_the_errors_of_a_diagonalized_powder_hold_its_miss(keys, field):
    temperatures = [0.4, 2]
    found = signopt.diagonalize(signopt.Model(**PAIR | keys, field=field), temperatures, observables=["magnetization"])
    for name, truth in zip(NAMES, dense_mean(keys, field, temperatures), strict=True):
        assert (np.abs(found[name].mean - truth) < 2 * found[name].error + 1e-9).all()
        assert (found[name].error < 0.01 * np.abs(truth).max()).all()


def test_symmetry_saves_directions():
    counts = [
        len(rule_for(ModelSection(**PAIR | keys, field=1), 0.1).weights)
        for keys in ({"couplings": {"J": 1}}, {"couplings": {"J": {"J": 1, "dm": [1, 2, 3]}}}, RHOMBIC, SPLIT)
    ]
    assert counts == [1, 5, 13, 26]


def test_a_sampled_powder_in_a_scan_resumes_and_is_reported(tmp_path):
    keys = {"couplings": {"J": np.diag([1, 1, 0.3]).tolist()}, "g": [1, 1, 1.8]}
    run = {
        "temperatures": [1.0],
        "observables": ["magnetization"],
        "sampler": "plain",
        "sweeps": 20_000,
        "tempering": False,
    }
    arguments = {"basis": {"kind": "computational", "cluster": "site"}, "scan": {"field": [0, 0.5]}, "out": tmp_path}
    first, second = (signopt.simulate(signopt.Model(**PAIR | keys), **arguments, **run) for _ in range(2))
    assert first.points == second.points == json.loads((tmp_path / "summary.json").read_text())["points"]
    assert [point.get("directions") for point in first.points] == [None, 5]
    for name, (truth,) in zip(NAMES, dense_mean(keys, 0.5, [1]), strict=True):
        assert_agrees(first.points[1][name], truth, 0.01)
    assert "finished" in command("report", tmp_path).stdout


def test_an_expanded_powder_is_that_of_a_ring():
    model = signopt.Model(lattice="chain", size=[7], anisotropy=2, g=[1, 1, 1.5], field=1, field_direction="powder")
    ring, chain = signopt.diagonalize(model, 3, observables=["magnetization"]), signopt.expand(model, 3, order=5)
    assert chain.magnetization.mean == pytest.approx(ring.magnetization.mean, rel=2e-3)


def test_a_powder_has_no_structure_factor_of_one_axis(tmp_path):
    model = {"lattice": "chain", "size": [4], "field": 1, "field_direction": "powder"}
    with pytest.raises(InputError, match="do not depend on the axes"):
        sample(tmp_path, model, None, temperatures=[1], observables=["structure_factor"])


def test_a_powder_is_fitted_in_strong_fields(tmp_path):
    """The model is in kelvin, and mu_B times a tesla is 0.671714 K."""
    fields = np.linspace(0.5, 5, 10)
    moments = [dense_mean(RHOMBIC, 0.671714 * field, [1.5])[2, 0] for field in fields]
    np.savetxt(tmp_path / "m", np.transpose([fields, moments]))
    start = PAIR | RHOMBIC | {"unit": "K", "g": [1, "gy", 0.7], "parameters": {"gy": 1.2}}
    data = {"file": tmp_path / "m", "quantity": "magnetization", "unit": "mu_B", "temperature": 1.5}
    assert signopt.fit_curves(signopt.Model(**start), data, ["gy"])["parameters"]["gy"]["mean"] == pytest.approx(
        1.6, 1e-4
    )
