from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signopt._basis.haar import haar_unitaries
from signopt._basis.rotation import rotate
from signopt._errors import InputError
from signopt._kernels.traced import TracedChain
from signopt._run.sampling_stage import default_thermalization
from signopt._sampling.bins import MOST_BINS
from signopt._sampling.chain import Chain, seed_sequence
from signopt._sampling.ensemble import Ensemble, choose_method
from signopt._sampling.traced_tables import block_tables, traced_ends
from tests.helpers import SMALL_LADDER, STAR, clustered


def ensemble_of(model, cluster, sampler, temperature, is_random=False):
    model = clustered(model, cluster)
    rotations = haar_unitaries(map(len, model.eigenbases), np.random.default_rng(1)) if is_random else model.eigenbases
    model = rotate(model, rotations)
    return Ensemble(model, choose_method(model, sampler), temperature)


@given(st.sampled_from(["plain", "traced", "traced-estimator"]), st.lists(st.integers(1, 12), max_size=5))
def test_pauses_and_snapshots_change_no_bit(sampler, pauses):
    ensemble = ensemble_of(SMALL_LADDER, "dimer", sampler, 0.5)
    whole, pieced = (Chain(ensemble, seed_sequence(1), 100) for _ in range(2))
    whole.run(700)
    for slices in pauses:
        countdown = iter(range(slices, -1, -1))
        pieced.run(700, lambda done, countdown=countdown: next(countdown) < 8)
        snapshot, pieced = pieced.snapshot(), Chain(ensemble, seed_sequence(2), 500)
        pieced.restore(snapshot)
    pieced.run(700)
    assert np.array_equal(whole.bins.sums, pieced.bins.sums)


def test_bins_stay_bounded_and_keep_every_sweep():
    chain = Chain(ensemble_of(SMALL_LADDER, "dimer", "plain", 2.0), seed_sequence(1), 100)
    chain.run(100_003)
    assert MOST_BINS / 2 < len(chain.bins.sums) <= MOST_BINS
    assert chain.bins.sweeps == 100_003
    assert set(chain.bins.sums[:-1, 0]) == {chain.bins.length}


def test_a_snapshot_of_another_model_is_refused():
    chain = Chain(ensemble_of(SMALL_LADDER, "dimer", "plain", 0.2, is_random=True), seed_sequence(1), 100)
    chain.run(1)
    with pytest.raises(InputError, match="does not fit"):
        Chain(ensemble_of(SMALL_LADDER, "dimer", "plain", 0.2), seed_sequence(1), 100).restore(chain.snapshot())


def test_streams_differ_between_seeds_points_and_chains():
    places = [
        (seed, temperature, chain) for seed in range(12) for temperature in (0.1, 0.11, 1.0) for chain in range(12)
    ]
    assert len({tuple(seed_sequence(*place).generate_state(2)) for place in places}) == len(places)


def test_deep_in_the_dimer_phase_worms_end_and_no_triplet_freezes_in():
    model = {"lattice": "maple-leaf", "size": [3, 3], "couplings": {"theta": 0.5, "phi": np.pi / 4}}
    ensemble = ensemble_of(model, "dimer", "plain", 0.02)
    for seed in range(4):
        chain = Chain(ensemble, seed_sequence(seed), default_thermalization(ensemble, 100))
        chain.run(100)
        assert chain.bins.total("s_e") / 100 / 54 == pytest.approx(-0.375 * np.cos(0.5), abs=1e-9)


def test_the_plain_sampler_needs_at_most_64_bytes_an_operator():
    chain = Chain(ensemble_of({**STAR, "size": [10, 10]}, "trimer", "plain", 0.1), seed_sequence(1), 100)
    chain.run(200)
    assert chain.kernel.string_bytes <= 64 * chain.bins.total("operators") / 200


@pytest.mark.parametrize("sampler", ["traced", "traced-estimator"])
def test_products_of_thousands_of_operators_stay_in_range(sampler):
    """The model is free of signs, so every z is 1 however long its product."""
    ensemble = ensemble_of({"lattice": "chain", "size": [4]}, "site", sampler, 0.0002)
    chain = Chain(ensemble, seed_sequence(1), 100)
    chain.run(100)
    assert chain.bins.total("operators") > 100 * 10_000
    assert chain.bins.total("s") == pytest.approx(100)


@pytest.mark.parametrize("is_random", [False, True], ids=["real", "complex"])
@pytest.mark.parametrize(
    "cluster", ["site", "dimer", [[0, 1, 2], [4, 5, 6], [3], [7]], [[0, 1, 2, 3], [4], [5], [6], [7]]], ids=str
)
def test_every_instruction_set_rounds_alike(cluster, is_random):
    ensemble = ensemble_of(SMALL_LADDER, cluster, "traced", 0.5, is_random)
    tables, (traced,), sums = ensemble.tables(), ensemble.method.traced, []
    start = Chain(replace(ensemble, temperature=1), seed_sequence(1), 100).kernel.snapshot()
    for lanes in (2, 4, 8):
        kernel = TracedChain(
            tables, 2, 2, block_tables(tables, traced), traced_ends(ensemble.model, traced), 1e-3, lanes
        )
        kernel.restore(*start)
        sums.append(np.zeros(len(ensemble.columns)))
        kernel.measure(200, sums[-1])
    assert sums[0][1] != 0
    assert np.array_equal(sums[0], sums[1])
    assert np.array_equal(sums[0], sums[2])
