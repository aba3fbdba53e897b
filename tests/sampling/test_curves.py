"""C and S from sampled curves, against diagonalization and the Ising model's exact solution."""

import copy
import itertools

import h5py
import numpy as np
import pytest

from signopt._job.schema import RunSection
from signopt._montecarlo.curve_results import ENTROPY, HEAT, add_curve_results
from tests.curves import CURVES, ISING, assert_covers, exact_curve, ising_curve, spin_model
from tests.helpers import assert_agrees, points_of_many_seeds, sample, with_more_sweeps_if_unlucky

BLOCKS = {"sampler": "blocks", "tempering": False, "thermalization": 500}


def test_a_curve_with_a_sign_problem(tmp_path):
    model, basis, temperatures = CURVES["smooth"]
    _, heats, entropies = exact_curve(model)(temperatures)

    def check(factor):
        run = BLOCKS | {"temperatures": temperatures, "sweeps": 12_000 * factor, "observables": ["entropy"]}
        points = sample(tmp_path, model, basis, **run)
        for point, heat, entropy in zip(points, heats, entropies, strict=True):
            assert_agrees(point["specific_heat"], heat, 0.1)
            assert_agrees(point["specific_heat_direct"], heat, 0.5)
            assert_agrees(point["entropy"], entropy, 0.02)
        return points

    points = with_more_sweeps_if_unlucky(check)
    assert points[-1]["sign"]["mean"] < 0.3
    errors = np.array(
        [[point[name]["error"] for point in points] for name in ("specific_heat", "specific_heat_direct")]
    )
    assert np.exp(np.log(errors[1] / errors[0]).mean()) > 3
    with h5py.File(tmp_path / "results.h5") as file:
        for name in ("specific_heat", "entropy"):
            assert file[f"{name}/covariance"][()].diagonal() == pytest.approx(file[f"{name}/error"][()] ** 2)
        assert file["entropy/covariance"][0, 1] > 0


def test_the_choice_of_the_direct_value_needs_no_new_run(tmp_path):
    model, basis, temperatures = CURVES["four temperatures"]
    run = BLOCKS | {"temperatures": temperatures, "sweeps": 8000}
    first, second = (sample(tmp_path, model, basis, specific_heat=choice, **run) for choice in ("auto", "direct"))
    assert [point["specific_heat_direct"] for point in first] == [point["specific_heat"] for point in second]
    assert [point["cpu_seconds"] for point in first] == [point["cpu_seconds"] for point in second]
    assert "curve" in {point["specific_heat_source"] for point in first}


@pytest.mark.parametrize(
    "temperatures",
    [[3.6, 3.0, 2.5, 2.1, 1.7], pytest.param([4.0, 3.4, 2.8, 2.55, 2.3, 2.05, 1.8, 1.5], marks=pytest.mark.slow)],
)
def test_a_coarse_grid_across_the_ising_transition(tmp_path, temperatures):
    def check(factor):
        basis, run = {"kind": "computational", "cluster": "site"}, {"sampler": "plain", "tempering": False}
        points = sample(tmp_path, ISING, basis, temperatures=temperatures, sweeps=20_000 * factor, **run)
        for point, heat in zip(points, ising_curve(temperatures)[1], strict=True):
            assert_agrees(point["specific_heat"], heat, 0.15)

    with_more_sweeps_if_unlucky(check)


@pytest.mark.slow
@pytest.mark.parametrize("name", CURVES)
def test_the_errors_of_a_curve_cover_over_200_seeds(tmp_path, name):
    """C is also taken from the listed temperatures alone, as in a job without the entropy."""
    model, basis, temperatures = CURVES[name]
    run = {"temperatures": temperatures, "observables": ["entropy"], "sweeps": 4000, "sampler": "blocks"}
    if name == "four temperatures":  # so hot that the errors of blocks are bounds on rare events, which cover more
        basis, run = {"kind": "eigen", "cluster": basis["blocks"]}, run | {"sweeps": 40_000, "sampler": "plain"}
    spins, (_, heats, entropies) = spin_model(model), exact_curve(model)(temperatures)
    pulls = {"C": [], "S": [], "C without the entropy's temperatures": []}
    for whole in itertools.islice(points_of_many_seeds(tmp_path, model, basis, run), 200):
        listed = copy.deepcopy(whole[: len(temperatures)])
        add_curve_results(whole, spins, RunSection(**run))
        add_curve_results(listed, spins, RunSection(temperatures=temperatures))
        for found, points, path, truth in zip(
            pulls.values(), [whole, whole, listed], [HEAT, ENTROPY, HEAT], [heats, entropies, heats], strict=True
        ):
            pairs = [
                (point.result(*path), value) for point, value in zip(points, truth, strict=False) if point.reliable
            ]
            found += [(mean - value) / error for (mean, error), value in pairs]
    for label, found in pulls.items():
        assert len(found) > 0.95 * 200 * len(temperatures)
        assert_covers(found, f"{name}, {label}")
