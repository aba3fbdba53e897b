"""Correlations that others have published."""

import itertools

import numpy as np
import pytest

from signopt._report.crossings import crossing_of
from tests.helpers import assert_agrees, sample

SITES, PLAIN = {"kind": "computational", "cluster": "site"}, {"sampler": "plain", "tempering": False}

pytestmark = pytest.mark.slow


def test_the_square_lattice_in_its_ground_state(tmp_path):
    """Sandvik, cond-mat/9707123."""
    run = {"temperatures": [1 / 64], "observables": ["imaginary_time", "structure_factor"], "momenta": [[0.5, 0.5]]}
    (point,) = sample(tmp_path, {"lattice": "square", "size": [8, 8]}, SITES, sweeps=120_000, **run, **PLAIN)
    (structure_factor,), (in_time,) = point["structure_factor"].values(), point["imaginary_time"].values()
    for found in (structure_factor, {part: in_time[part][0] for part in ("mean", "error")}):
        print(found)
        assert_agrees(found, 3.7939, 0.02, 2e-4)


def test_the_static_susceptibilities_of_the_triangular_lattice(tmp_path):
    """The resummed series of the Dyn-HTE project, by Burkard, Schneider and Sbierski."""
    momenta = np.array(list(itertools.product(range(6), repeat=2))) / 6
    run = {"temperatures": [1], "observables": ["static_susceptibility", "susceptibility"], "momenta": momenta.tolist()}
    (point,) = sample(tmp_path, {"lattice": "triangular", "size": [6, 6]}, sweeps=150_000, **run)
    means, errors = np.transpose([[each["mean"], each["error"]] for each in point["static_susceptibility"].values()])
    print(point["sign"], point["energy"], point["susceptibility"], means[0], errors[0])
    assert_agrees(point["energy"], -0.35723, 1e-3)
    assert_agrees(point["susceptibility"], 0.081396, 1e-3)
    assert_agrees({"mean": means[0], "error": errors[0]}, 0.081396, 2e-3)
    for offset, published in [([0, 0], 0.21403), ([1, 0], -0.03369)]:
        weights = np.cos(2 * np.pi * momenta @ offset) / len(momenta)
        # k and -k have the same value, and other momenta are about independent.
        print(found := {"mean": weights @ means, "error": np.sqrt(2) * np.linalg.norm(weights * errors)})
        assert_agrees(found, published, 5e-4)


def test_the_binder_ratios_of_the_cubic_lattice_cross_at_its_neel_temperature(tmp_path):
    """Sandvik, Phys. Rev. Lett. 80, 5196 (1998). The crossings of small sizes lie below it."""
    temperatures, curves = [0.925, 0.945, 0.965], []
    run = PLAIN | {"temperatures": temperatures, "observables": ["binder_ratio"], "momenta": [[0.5] * 3]}
    for side, sweeps in [(6, 1_600_000), (12, 400_000)]:
        points = sample(tmp_path / str(side), {"lattice": "cubic", "size": [side] * 3}, SITES, sweeps=sweeps, **run)
        ratios = [list(ratio.values()) for point in points for ratio in point["binder_ratio"].values()]
        curves.append(np.vstack([temperatures, np.transpose(ratios)]))
    crossing, _ = crossing_of(*curves)
    print(curves, crossing)
    assert crossing.error < 0.003
    assert crossing.mean == pytest.approx(0.946, rel=0.01)
