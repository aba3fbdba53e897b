"""C and S from the whole curve, on exact curves with made-up noise."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signopt._analysis.allocation import Forecast, Rates, Wanted
from signopt._analysis.kriging import Smoothness
from signopt._estimate import PlusMinus
from signopt._job.schema import RunSection
from signopt._model.spectrum import general_spectrum
from signopt._montecarlo.curve_results import (
    DIRECT_HEAT,
    ENERGY,
    ENTROPY,
    HEAT,
    SOURCE,
    Source,
    add_curve_results,
)
from signopt._montecarlo.entropy import nodes_above
from signopt._points import Point, covariance_of
from tests.anisotropic import TILTED_FIELD, random_matrices, term
from tests.curves import CURVES, ISING, assert_covers, exact_curve, ising_curve, spin_model
from tests.helpers import SMALL_LADDER, generator

LADDER, LADDER_CURVE, NINE = spin_model(SMALL_LADDER), exact_curve(SMALL_LADDER), CURVES["smooth"][2]
RUN = RunSection(temperatures=[1], observables=["entropy"])


def noisy_points(temperatures, truth, chance, error=5e-4, ratio=12, correlation=0.3):
    """A direct C has `ratio` times the error of E / T. The block sampler's has 10 to 25 times."""
    points = []
    for temperature, energy, heat in zip(temperatures, *truth[:2], strict=True):
        first, second = chance.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]])
        heat_error = ratio * error / temperature
        results = {
            ENERGY: PlusMinus(energy + first * error, error),
            HEAT: PlusMinus(heat + second * heat_error, heat_error),
        }
        points.append(Point(temperature, {}, None, "plain", results, heat_correlation=correlation))
    return points


def finished(points, model=LADDER, run=RUN):
    add_curve_results(points, model, run)
    return points


def columns(points, path):
    return np.array([point.result(*path) for point in points], float).T


def pulls_of(points, path, truth):
    means, errors = columns(points, path)
    return (means - truth) / errors


@given(st.integers(0, 10**6), st.lists(st.sampled_from([0.5, 1]), min_size=5, max_size=5))
def test_the_variance_at_infinite_temperature_is_that_of_the_spectrum(seed, spins):
    """Terms overlap, run in both directions, and hide parts that act on one spin."""
    sizes, chance = [round(2 * spin + 1) for spin in spins], np.random.default_rng(seed)
    raw = chance.normal(size=(2, *[sizes[1] * sizes[0]] * 2))
    matrix = raw[0] + raw[0].T + 1j * (raw[1] - raw[1].T)
    model = spin_model(random_matrices(seed, 5) | TILTED_FIELD | {"spin": spins, "terms": [term(matrix, 1, 0)]})
    levels = general_spectrum(model, with_moments=False)
    assert 5 * model.variance_when_hot == pytest.approx(np.cov(levels.energies, aweights=levels.counts, ddof=0))


@pytest.mark.parametrize(("name", "gain"), [("smooth", 2), ("two peaks", 1.5), ("four temperatures", 1.3)])
def test_the_errors_shrink_and_still_cover(name, gain):
    model, _, temperatures = CURVES[name]
    spins, truth, chance = spin_model(model), exact_curve(model)(temperatures), generator()
    draws = [finished(noisy_points(temperatures, truth, chance, 3e-4), spins) for _ in range(4000 // len(temperatures))]
    assert_covers([pulls_of(points, HEAT, truth[1]) for points in draws], name)
    gains = [columns(points, DIRECT_HEAT)[1] / columns(points, HEAT)[1] for points in draws]
    assert np.exp(np.log(gains).mean()) > gain


@pytest.mark.parametrize(("path", "row"), [(HEAT, 1), (ENTROPY, 2)])
def test_the_covariance_gives_the_error_of_a_difference_between_neighbours(path, row):
    truth, chance, differences = LADDER_CURVE(NINE), generator(), np.diff(np.eye(9), axis=0)
    draws = [finished(noisy_points(NINE, truth, chance)) for _ in range(400)]
    stated = np.array([covariance_of(points, path) for points in draws])
    misses = np.array([differences @ (columns(points, path)[0] - truth[row]) for points in draws])
    assert_covers(misses / np.sqrt(np.einsum("ki,dij,kj->dk", differences, stated, differences)), "differences")
    assert np.mean(stated[:, 0, 1] / np.sqrt(stated[:, 0, 0] * stated[:, 1, 1])) > 0.2


@given(
    st.lists(st.floats(-3, 3), min_size=1, max_size=12, unique_by=lambda log: 10**log),
    st.floats(-13, -2),
    st.floats(0, 3),
    st.integers(0, 10**6),
)
def test_any_grid_and_noise_give_a_covariance_and_no_larger_error(logs, log_error, log_ratio, seed):
    temperatures = [10**log for log in logs]
    truth, chance = LADDER_CURVE(temperatures), np.random.default_rng(seed)
    points = finished(noisy_points(temperatures, truth, chance, 10**log_error, 10**log_ratio))
    assert (columns(points, HEAT)[1] <= columns(points, DIRECT_HEAT)[1]).all()
    for path, values in [(HEAT, truth[1]), (ENTROPY, truth[2])]:
        means, errors = columns(points, path)
        assert (np.abs(means - values) < 6 * errors + 1e-12).all()
        assert np.linalg.eigvalsh(covariance_of(points, path) / np.outer(errors, errors)).min() > -1e-3


def test_neither_the_order_of_the_points_nor_the_unit_matters():
    small, large = (spin_model({"bonds": [[0, 1, scale], [1, 2, scale], [0, 2, 0.5 * scale]]}) for scale in (1, 300))
    truth = exact_curve({"bonds": [[0, 1, 1], [1, 2, 1], [0, 2, 0.5]]})(NINE)
    plain = finished(noisy_points(NINE, truth, generator()), small)
    scaled = noisy_points(300 * np.array(NINE), truth * [[300], [1], [1]], generator(), 300 * 5e-4)
    finished(scaled[::-1], large)
    for path in (HEAT, ENTROPY):
        assert columns(scaled, path) == pytest.approx(columns(plain, path), rel=1e-6)


def test_a_transition_is_not_smoothed_away():
    model, chance = spin_model(ISING), generator()
    for _ in range(150):
        temperatures = np.geomspace(chance.uniform(2.8, 5), chance.uniform(1.2, 2), chance.integers(4, 13))
        truth = ising_curve(temperatures)
        points = finished(noisy_points(temperatures, truth, chance, 10 ** chance.uniform(-3.5, -2.3), 25), model)
        assert np.abs([pulls_of(points, HEAT, truth[1]), pulls_of(points, ENTROPY, truth[2])]).max() < 4.5


def test_a_latent_heat_between_two_points_leaves_their_direct_values():
    truth = LADDER_CURVE(NINE)
    truth[0, 5:] -= 0.01
    points = finished(noisy_points(NINE, truth, generator(), 1e-4))
    assert np.abs(pulls_of(points, HEAT, truth[1])).max() < 4
    assert all(point.result(*HEAT) == point.result(*DIRECT_HEAT) for point in points[4:6])
    assert all(point.details[SOURCE].startswith("direct") for point in points[4:6])


def test_a_direct_value_that_the_energies_contradict_stays():
    truth = LADDER_CURVE(NINE)
    truth[1, 4] += 10 * 12 * 5e-4 / NINE[4]
    points = finished(noisy_points(NINE, truth, generator()))
    assert (points[4].result(*HEAT), points[4].details[SOURCE]) == (points[4].result(*DIRECT_HEAT), Source.DISAGREEMENT)
    assert np.abs(pulls_of(points, HEAT, truth[1])).max() < 4


def test_an_unreliable_point_changes_no_other():
    spoilt, without = (noisy_points(NINE, LADDER_CURVE(NINE), generator()) for _ in range(2))
    spoilt[3].results[ENERGY] = PlusMinus(-0.1, 1e-6)
    spoilt[3].doubt("it is stuck", ENERGY, HEAT)
    finished(spoilt), finished(without[:3] + without[4:])
    assert [point.results for point in spoilt[:3] + spoilt[4:]] == [each.results for each in without[:3] + without[4:]]
    assert {DIRECT_HEAT, ENTROPY} < set(spoilt[3].unreliable)
    assert (spoilt[3].details[SOURCE], spoilt[3].result(*HEAT)) == (Source.UNRELIABLE, spoilt[3].result(*DIRECT_HEAT))


@pytest.mark.parametrize(("count", "asked", "source"), [(9, "direct", Source.ASKED), (2, "auto", Source.TOO_FEW)])
def test_the_direct_value_is_kept(count, asked, source):
    run = RunSection(temperatures=[1], specific_heat=asked)
    points = finished(noisy_points(NINE, LADDER_CURVE(NINE), generator())[:count], run=run)
    assert all((point.result(*HEAT), point.details[SOURCE]) == (point.result(*DIRECT_HEAT), source) for point in points)


def test_hundreds_of_temperatures_gain_in_several_curves():
    temperatures = np.geomspace(5, 0.2, 400)
    truth = LADDER_CURVE(temperatures)
    points = finished(noisy_points(temperatures, truth, generator()))
    assert np.median(columns(points, DIRECT_HEAT)[1] / columns(points, HEAT)[1]) > 4
    assert np.abs([pulls_of(points, HEAT, truth[1]), pulls_of(points, ENTROPY, truth[2])]).max() < 4.5


@pytest.mark.parametrize("temperature", [0.03, 0.2, 1, 30])
def test_without_noise_the_entropys_error_is_that_of_the_spacing(temperature):
    temperatures = [*nodes_above(temperature, LADDER), temperature]
    truth = LADDER_CURVE(temperatures)
    mean, error = finished(noisy_points(temperatures, truth, generator(), 0))[-1].result(*ENTROPY)
    assert abs(mean - truth[2, -1]) < 2 * error < 1e-4


def forecast_for(temperatures, wanted, ratio=20):
    rates = [Rates(each, 0.01, 0.01 * (ratio / each) ** 2, 0, 1, 1 / each, 100, np.inf) for each in temperatures]
    return Forecast(LADDER, Smoothness(1.5, 0.3, {1.5: 0.09}), rates, wanted)


def test_no_other_sweeps_reach_the_aims_for_less():
    wanted = [Wanted(NINE[2], False), Wanted(NINE[7], False), Wanted(NINE[8], True)]
    forecast, aims, chance = forecast_for(NINE, wanted), np.array([1e-3, 3e-3, 5e-4]) ** 2, generator()
    best, work = forecast.cheapest_sweeps(aims), forecast.columns.work
    assert np.max(forecast.variances(best).sum(axis=1) / aims) == pytest.approx(1, abs=0.03)
    for _ in range(200):
        other = best * np.exp(chance.normal(size=9) * chance.uniform(0, 2)) + chance.uniform(0, 0.1) * best.mean()
        assert np.max(forecast.variances(other * 0.9 * (best @ work) / (other @ work)).sum(axis=1) / aims) > 1


@pytest.mark.parametrize(("ratio", "counts"), [(100, [3, 4, 5]), (1, [1])])
def test_temperatures_are_added_where_the_direct_value_is_dear(ratio, counts):
    plan = forecast_for([0.8], [Wanted(0.8, False)], ratio).best_plan(np.array([2e-3]) ** 2, opening_sweeps=100)
    assert len(plan) in counts
