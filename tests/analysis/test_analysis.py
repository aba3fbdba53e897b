"""The analysis, on made-up samples whose truth is known."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from signopt._analysis.point import Observable, analyse
from signopt._estimate import PlusMinus
from signopt._statistics.bins import Bins
from signopt._statistics.jackknife import Pool
from signopt._statistics.sums import COLUMNS, reweighted, thermodynamics, total_energy
from tests.helpers import generator


def bins_from(energies, signs=1.0, imaginary=0.0, count=200):
    e, s, imag = np.broadcast_arrays(energies, signs, imaginary)
    samples = np.column_stack([e**0, s, imag, s * e, s * e**2, s**2, s**2 * e, (s * e) ** 2, s**4, e**0, e**0])
    starts = np.unique(np.linspace(0, len(e), count, endpoint=False).astype(int))
    return Bins(COLUMNS, np.add.reduceat(samples, starts))


def noise(seed, sweeps, time=0.5):
    """Of unit variance, with this integrated autocorrelation time."""
    memory = (2 * time - 1) / (2 * time + 1)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], generator(seed).normal(size=sweeps))


def analysed(*chains, thermalization=1000, **options):
    observables = {(name,): Observable(estimator) for name, estimator in thermodynamics(1, 1).items()}
    analysis = analyse(chains, observables, thermalization, **options)
    fields = {"reliable": not analysis.warnings, "warnings": analysis.warnings}
    fields["unreliable"] = analysis.unreliable
    fields["autocorrelation_time"] = analysis.autocorrelation_time
    return fields | {path[0]: estimate._asdict() for path, estimate in analysis.results.items()}


@pytest.mark.parametrize("time", [0.5, 10])
def test_errors_and_autocorrelation_times(time):
    points = [
        analysed(bins_from(noise(seed, 40_000, time)), bins_from(noise(seed + 999, 10_000, time)))
        for seed in range(300)
    ]
    assert np.mean([point["energy"]["error"] for point in points]) == pytest.approx(
        np.sqrt(2 * time / 50_000), rel=0.06
    )
    assert np.mean([point["autocorrelation_time"] for point in points]) == pytest.approx(time, rel=0.12)
    assert sum(not point["reliable"] for point in points) <= 2  # a sound point fails once in about 2,000


@given(st.lists(st.integers(1, 300), min_size=1, max_size=5), st.integers(1, 50))
def test_regrouping_keeps_sums_and_chains(lengths, per_chain):
    pool = Pool.of([bins_from(noise(length, length)) for length in lengths])
    merged = pool.regrouped(per_chain)
    assert np.bincount(merged.chain_of).tolist() == [min(length, 200, per_chain) for length in lengths]
    assert np.bincount(merged.chain_of, merged.sums[:, 0]).tolist() == lengths
    assert merged.value(total_energy) == pytest.approx(pool.value(total_energy))


def signs(mean, sweeps=20_000):
    """With exactly that mean."""
    return np.where(generator(5).permutation(sweeps) < sweeps * (1 + mean) / 2, 1.0, -1.0)


@pytest.mark.parametrize(
    ("chains", "reason"),
    [
        ([bins_from(noise(1, 20))], "too few bins"),
        ([bins_from(noise(1, 1))], "too few bins"),
        ([bins_from(noise(1, 20_000), signs(0.02))], "sign is not resolved"),
        ([bins_from(noise(1, 20_000, 300))], "too correlated"),
        ([bins_from(noise(seed, 40, 10)) for seed in range(128)], "too correlated"),
        ([bins_from(noise(1, 20_000)), bins_from(noise(2, 20_000) + 0.2)], "chains disagree"),
        ([bins_from(noise(seed, 2000) + 0.2 * (np.arange(2000) < 300)) for seed in range(64)], "drifts"),
        ([bins_from(noise(1, 20_000), 1, 0.1 + noise(2, 20_000))], "imaginary part"),
        ([bins_from(noise(1, 20_000), np.exp(2.5 * noise(2, 20_000) - 12))], "heavy tails"),
        ([bins_from(noise(1, 2_000_000, 200))], "thermalization"),
        ([Bins.empty(COLUMNS)], "no sweep"),
    ],
)
def test_an_untrustworthy_point_says_why(chains, reason):
    point = analysed(*chains)
    assert not point["reliable"]
    assert any(reason in warning and ":" in warning for warning in point["warnings"]), point["warnings"]
    assert all(re.search(r"set run\.\w+ = \w|run the job again", warning) for warning in point["warnings"])


def test_a_poor_specific_heat_does_not_condemn_a_good_energy():
    point = analysed(bins_from(noise(1, 20_000)), bins_from(1.3 * noise(2, 20_000)))
    assert (point["reliable"], point["unreliable"]) == (False, [("specific_heat",)])


def test_an_unsigned_result_passes_the_same_tests():
    chains = []
    for seed in (1, 2):
        bins = bins_from(noise(seed, 20_000))
        counts, stuck = bins.sums[:, :1], bins_from(noise(seed + 2, 20_000) + 0.3 * seed).sums[:, 3:4]
        chains.append(Bins((*COLUMNS, "w", "w2", "w_O"), np.hstack([bins.sums, counts, counts, stuck])))
    analysis = analyse(chains, {("O",): Observable(lambda means: reweighted(means, "w_O"), is_unsigned=True)}, 1000)
    assert (analysis.unreliable, "disagree on the O" in analysis.warnings[0]) == ([("O",)], True)


def test_a_slow_mode_of_one_result_widens_its_error():
    """Neighbouring bins of it have a correlation of 0.3, which is too little to be certain of."""
    energies, errors = bins_from(noise(1, 20_000), count=100), []
    for seed in range(100):
        slow = 200 * noise(seed + 2, 100, 13 / 14)[:, None]
        bins = Bins((*COLUMNS, "s_O"), np.hstack([energies.sums, slow]))
        errors.append(analyse([bins], {("O",): Observable(lambda means: means["s_O"])}, 1000).results["O",].error)
    assert np.mean(errors) == pytest.approx(np.sqrt(2 * 13 / 14 / 100), rel=0.1)


def test_a_few_rare_events_get_a_wide_error():
    point = analysed(bins_from(-0.375 + (np.arange(20_000) % 9000 == 5000)))
    assert point["reliable"]
    assert point["energy"]["error"] > 1.1 * np.sqrt(2) / 20_000


def test_no_energy_is_given_without_a_sign():
    assert analysed(bins_from(noise(1, 20_000), signs(0.02)))["energy"] == {"mean": None, "error": None}


@pytest.mark.parametrize(
    ("mean", "error", "text"),
    [
        (-0.252361, 0.000163, "-0.25236(16)"),
        (12.34, 2.5, "12.3(2.5)"),
        (0.5, 0.0999, "0.500(100)"),
        (5.252e-7, 2.4e-9, "5.252(24)e-7"),
        (1.0, 0.0, "1"),
        (None, None, "-"),
    ],
)
def test_errors_are_printed_in_the_last_digits(mean, error, text):
    assert str(PlusMinus(mean, error)) == text


def test_a_sign_that_never_changed_is_exact_only_if_the_model_is_free_of_signs():
    chain = bins_from(noise(1, 20_000))
    assert analysed(chain)["sign"]["error"] > 2 / 20_000 * 0.99
    assert analysed(chain, sign_free=True)["sign"] == {"mean": 1, "error": 0}


def test_points_that_barely_resolve_their_sign_are_not_far_off():
    """The negative sweeps have a lower energy, as in a real run, and the physical one is 0."""

    def pulls_of(seeds):
        for seed in range(seeds):
            s = np.where(generator(seed, 1).random(2500) < 0.54, 1.0, -1.0)
            energy = analysed(bins_from(noise(seed, 2500) - 3 + 0.24 * s, s, count=100))["energy"]
            if energy["mean"] is not None:
                yield abs(energy["mean"] / energy["error"])

    pulls = list(pulls_of(600))
    assert len(pulls) > 50
    # One such pull in a hundred may be chance. Then twenty times the seeds must show that it is rare.
    assert max(pulls) < 4 or np.mean(np.array(list(pulls_of(12_000))) >= 4) < 1 / 500


@pytest.mark.parametrize(
    ("planned", "advice"), [(20, "set run.sweeps = 1_000 "), (50_000, "to finish its 50_000 sweeps")]
)
def test_a_stopped_job_is_not_told_to_ask_for_fewer_sweeps(planned, advice):
    (warning,) = analysed(bins_from(noise(1, 20), count=20), planned_sweeps=planned)["warnings"]
    assert advice in warning


def test_a_control_lowers_an_error_that_still_covers():
    pulls, errors = [], []
    for seed in range(400):
        shared, own = noise(seed, 2000), noise(seed + 999, 2000)
        sums = np.column_stack(
            [bins_from(own).sums, *(values.reshape(200, -1).sum(axis=1) for values in (shared, own + 2 * shared))]
        )
        observable = Observable(lambda means: means["s_O"], control=lambda means: means["s_zero"])
        mean, error = analyse([Bins((*COLUMNS, "s_zero", "s_O"), sums)], {("O",): observable}, 1000).results["O",]
        pulls.append(mean / error), errors.append(error)
    assert np.mean(errors) == pytest.approx(2000**-0.5, rel=0.06)
    assert np.std(pulls) == pytest.approx(1, abs=0.12)
