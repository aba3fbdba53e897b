"""A slice of scripts/hunt.py, and proof that its oracle is right and can catch a fault."""

import numpy as np
import pytest

from scripts.hunt import faults_of
from scripts.hunting.draws import FAMILIES, run_draw
from scripts.hunting.meaning import cell_of, magnet_of
from scripts.hunting.oracle import EXTENSIVE, Solved
from scripts.hunting.periodic import infinite
from signopt._job import tensors
from tests.helpers import SEED, with_more_sweeps_if_unlucky
from tests.materials import DM_RING, ring_results


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("number", range(SEED, SEED + 3))
def test_a_slice_of_the_hunt(number, family):
    def check(factor):
        draw = run_draw(number, family, [f"run.sweeps={10_000 * factor}", 'basis.kind="eigen"'])
        assert (faults_of(draw), draw.get("refusal")) == ([], None)

    with_more_sweeps_if_unlucky(check)


@pytest.mark.parametrize("number", [20034, 20115], ids=["a singlet's Binder ratio", "no transverse history came up"])
def test_draws_of_correlations_with_rare_states(number):
    draw = run_draw(number, "correlated", [])
    assert draw["pulls"]
    assert faults_of(draw) == []


def test_a_planted_fault_is_found(monkeypatch):
    monkeypatch.setattr(tensors, "energy_scale", lambda section: 1.0)  # which takes meV for K
    assert any(faults_of(run_draw(number, "crystal", [])) for number in range(20))


def test_the_oracle_agrees_with_differences_of_the_free_energy():
    totals = Solved(magnet_of(DM_RING)).totals(3)
    assert totals / 6 == pytest.approx([ring_results(3)[name] for name in EXTENSIVE], rel=1e-5)


@pytest.mark.parametrize(
    ("lattice", "temperature", "energy"), [("square", 2, -0.20156534), ("triangular", 2, -0.2306608)]
)
def test_the_oracles_series_agrees_with_the_published_one(lattice, temperature, energy):
    """They are OEIS A005402 and A005400."""
    (values,), (doubts,) = infinite(cell_of({"lattice": lattice}), [temperature])
    assert np.abs(values[0] - energy) < min(doubts[0], 0.005)
