"""One error must cover the truth in two thirds of the runs, for every result."""

import numpy as np
import pytest

from signopt._storage.summary import point_to_json
from tests.anisotropic import MIXED_SPINS
from tests.helpers import (
    DIMER_EIGEN,
    SMALL_LADDER,
    diagonalize,
    generator,
    points_of_many_seeds,
    some_of,
    values_in,
)

MODEL = SMALL_LADDER | {"field": 0.4}
RUN = {"observables": ["magnetization", "susceptibility", "bond_correlations", "structure_factor"], "momenta": [[0.5]]}


def first_points(*arguments):
    return (point_to_json(points[0]) for points in points_of_many_seeds(*arguments))


def assert_covered(pulls, name):
    print(f"{name}: one error covers {np.mean(np.abs(pulls) < 1):.1%} of {len(pulls)}")
    assert 0.60 <= np.mean(np.abs(pulls) < 1) <= 0.76, name
    assert abs(np.mean(pulls)) < 4 / np.sqrt(len(pulls)), name


def assert_errors_cover(supply, truth, names):
    """Over 200 seeds, the band is only 2.4 standard deviations wide. So where those miss it, more are drawn."""
    points = []
    for seeds in (200, 400, 1000):
        points += [next(supply) for _ in range(seeds - len(points))]
        try:
            assert sum(point["reliable"] for point in points) >= 0.98 * seeds
            for name in names:
                values = [dict(values_in(point))[name] for point in points if point["reliable"]]
                assert_covered([(value["mean"] - truth[name]["mean"]) / value["error"] for value in values], name)
        except AssertionError:
            if seeds == 1000:
                raise
        else:
            return points


@pytest.mark.parametrize(
    ("sampler", "temperature"), some_of([("plain", 0.5), ("traced", 0.35), ("traced-estimator", 0.5)], 3)
)
def test_one_error_covers_the_truth_in_two_thirds_of_the_seeds(tmp_path, sampler, temperature):
    run = RUN | {"temperatures": [temperature], "sampler": sampler, "sweeps": 10_000}
    truth = dict(values_in(diagonalize(tmp_path / "exact", MODEL, DIMER_EIGEN, **run)[0]))
    names = [name for name in truth if sampler == "plain" or not name.startswith("unsigned")]
    points = assert_errors_cover(first_points(tmp_path / "qmc", MODEL, DIMER_EIGEN, run), truth, names)
    assert 0.2 < np.mean([point["sign"]["mean"] for point in points]) < 0.6


@pytest.mark.slow
@pytest.mark.parametrize("field", [0, 0.4])
def test_one_error_of_the_block_sampler_covers_the_truth(tmp_path, field):
    """With fewer sweeps the sign is so noisy that the errors are widened on purpose, and cover 75%."""
    model = SMALL_LADDER | {"field": field}
    run = {"temperatures": [0.4], "sampler": "blocks", "sweeps": 12_000, "observables": ["susceptibility"]}
    truth = dict(values_in(diagonalize(tmp_path / "exact", model, DIMER_EIGEN, **run)[0]))
    supply = first_points(tmp_path / "qmc", model, {"blocks": "dimer"}, run)
    points = assert_errors_cover(supply, truth, ["energy", "specific_heat", "susceptibility"])
    assert 0.2 < np.mean([point["sign"]["mean"] for point in points]) < 0.7


@pytest.mark.slow
def test_one_error_covers_the_truth_with_parts_in_single_precision(tmp_path):
    model, blocks = {"lattice": "kagome", "size": [2, 2]}, [[0, 1, 2, 3, 4, 5, 6], [7, 8], [9, 10, 11]]
    run = {"temperatures": [0.4], "sampler": "blocks", "sweeps": 6000, "observables": ["susceptibility"]}
    truth = dict(values_in(diagonalize(tmp_path / "exact", model, {"kind": "computational"}, **run)[0]))
    supply = first_points(tmp_path / "qmc", model, {"blocks": blocks}, run)
    points = assert_errors_cover(supply, truth, ["energy", "specific_heat", "susceptibility"])
    assert np.mean([point["sign"]["mean"] for point in points]) < 0.7


@pytest.mark.parametrize(("scale", "bias"), [(1.4, 0), (0.7, 0), (1, 0.3)], ids=["small", "large", "biased"])
def test_that_check_sees_wrong_errors(scale, bias):
    with pytest.raises(AssertionError):
        assert_covered(scale * generator(1).normal(size=1000) + bias, "planted")


@pytest.mark.slow
@pytest.mark.parametrize("form", ["aligned", "shifted", "bare"])
def test_one_error_covers_the_truth_in_each_form(tmp_path, form):
    model, blocks, temperatures = MIXED_SPINS
    observables = ["magnetization", "susceptibility", "bond_correlations"]
    run = {"temperatures": [temperatures[form]], "sampler": "blocks", "sweeps": 5000, "observables": observables}
    truth = dict(values_in(diagonalize(tmp_path / "exact", model, {"kind": "computational"}, **run)[0]))
    supply = first_points(tmp_path / "qmc", model, {"blocks": blocks, "form": form}, run)
    points = assert_errors_cover(supply, truth, [name for name in truth if not name.startswith("unsigned")])
    assert np.mean([point["sign"]["mean"] for point in points]) < 0.3
