import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signopt._basis.haar import haar_unitaries
from signopt._basis.rotation import rotate
from signopt._errors import InputError
from signopt._kernels.traced import multiply_tiles
from signopt._montecarlo.shares import default_thermalization
from signopt._samplers.chain import Chain
from signopt._samplers.tempering import Ladder, Tempered
from signopt._statistics.bins import MOST_BINS
from signopt._statistics.seeds import seed_sequence
from tests.helpers import SEED, SMALL_LADDER, STAR, clustered, ensemble_of, generator


def setup_of(model, cluster, sampler, temperature, is_random=False):
    model = clustered(model, cluster)
    rotations = haar_unitaries(map(len, model.eigenbases), generator(1)) if is_random else model.eigenbases
    model = rotate(model, rotations)
    return ensemble_of(sampler, model, temperature)


@given(
    st.sampled_from(["plain", "traced", "traced-estimator"]),
    st.lists(st.integers(1, 12), max_size=5),
    st.sampled_from([0, 0.3, 1.7]),
)
def test_pauses_and_snapshots_change_no_bit(sampler, pauses, rounds):
    ensemble = setup_of(SMALL_LADDER, "dimer", sampler, 0.5).with_method(relabels=True, flips_everything=True)
    ensemble = Tempered(ensemble, Ladder((0.6, 0.8), rounds)) if rounds else ensemble
    whole, pieced = (Chain(ensemble, seed_sequence(SEED, 1), 100) for _ in range(2))
    whole.run(700)
    for slices in pauses:
        countdown = iter(range(slices, -1, -1))
        pieced.run(700, lambda done, countdown=countdown: next(countdown) < 8)
        snapshot, pieced = pieced.snapshot(), Chain(ensemble, seed_sequence(SEED, 2), 500)
        pieced.restore(snapshot)
    pieced.run(700)
    assert np.array_equal(whole.bins.sums, pieced.bins.sums)


def test_bins_stay_bounded_and_keep_every_sweep():
    chain = Chain(setup_of(SMALL_LADDER, "dimer", "plain", 2.0), seed_sequence(SEED, 1), 100)
    chain.run(100_003)
    assert MOST_BINS / 2 < len(chain.bins.sums) <= MOST_BINS
    assert chain.bins.sweeps == 100_003
    assert set(chain.bins.sums[:-1, 0]) == {chain.bins.length}


def test_a_snapshot_of_another_model_is_refused():
    chain = Chain(setup_of(SMALL_LADDER, "dimer", "plain", 0.2, is_random=True), seed_sequence(SEED, 1), 100)
    chain.run(1)
    with pytest.raises(InputError, match="does not fit"):
        Chain(setup_of(SMALL_LADDER, "dimer", "plain", 0.2), seed_sequence(SEED, 1), 100).restore(chain.snapshot())


def test_streams_differ_between_seeds_points_and_chains():
    places = [
        (seed, temperature, chain) for seed in range(12) for temperature in (0.1, 0.11, 1.0) for chain in range(12)
    ]
    assert len({tuple(seed_sequence(*place).generate_state(2)) for place in places}) == len(places)


def test_deep_in_the_dimer_phase_worms_end_and_no_triplet_freezes_in():
    model = {"lattice": "maple-leaf", "size": [3, 3], "couplings": {"theta": 0.5, "phi": np.pi / 4}}
    ensemble = setup_of(model, "dimer", "plain", 0.02)
    for seed in range(4):
        chain = Chain(ensemble, seed_sequence(SEED, seed), default_thermalization(ensemble, 54, 100))
        chain.run(100)
        assert chain.bins.total("s_e") / 100 / 54 == pytest.approx(-0.375 * np.cos(0.5), abs=1e-9)


def test_the_plain_sampler_needs_at_most_64_bytes_an_operator():
    chain = Chain(setup_of({**STAR, "size": [10, 10]}, "trimer", "plain", 0.1), seed_sequence(SEED, 1), 100)
    chain.run(200)
    assert chain.kernel.compiled.string_bytes <= 64 * chain.bins.total("operators") / 200


@pytest.mark.parametrize("sampler", ["traced", "traced-estimator"])
def test_products_of_thousands_of_operators_stay_in_range(sampler):
    """The model is free of signs, so every z is 1 however long its product."""
    ensemble = setup_of({"lattice": "chain", "size": [4]}, "site", sampler, 0.0002)
    chain = Chain(ensemble, seed_sequence(SEED, 1), 100)
    chain.run(100)
    assert chain.bins.total("operators") > 100 * 10_000
    assert chain.bins.total("s") == pytest.approx(100)


@pytest.mark.parametrize("lanes", [2, 4, 8])
@pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])
@pytest.mark.parametrize("size", [2, 4, 8, 16])
def test_every_instruction_set_multiplies_as_numpy_does_and_rounds_alike(size, is_complex, lanes):
    left, right = generator(size).uniform(-1, 1, (2, 2 + is_complex, size, size))
    left[0], right[0] = np.abs(left[0]), np.abs(right[0])
    product, narrowest = np.zeros_like(left), np.zeros_like(left)
    used, traces = multiply_tiles(product, left, right, lanes)
    if used != lanes:
        pytest.skip(f"this processor has no vectors of {lanes} doubles")

    def signed(tile):
        return tile[1] + 1j * (tile[2] if is_complex else 0)

    assert product[0] == pytest.approx(left[0] @ right[0], abs=1e-13)
    assert signed(product) == pytest.approx(signed(left) @ signed(right), abs=1e-13)
    assert [traces[0], complex(*traces[1:])] == pytest.approx([np.trace(product[0]), np.trace(signed(product))])
    assert multiply_tiles(narrowest, left, right, 2)[1] == traces
    assert np.array_equal(narrowest, product)
