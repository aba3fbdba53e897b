"""Values that others have published. Each is a mean, or a mean and its error, for E, C and chi."""

import pytest

from tests.helpers import DIMER_EIGEN, assert_sampled

SITE = {"kind": "computational"}
KAGOME_CELL = {
    "vectors": [[1, 0], [0, 1]],
    "positions": [[0, 0], [0.5, 0], [0.5, 0.5]],
    "bonds": [
        *([first, second, [0, 0], "J"] for first, second in [(0, 1), (1, 2), (0, 2)]),
        *[[1, 0, [1, 0], "K"], [2, 0, [1, 1], "K"], [2, 1, [0, 1], "K"]],
    ],
    "clusters": {"trimer": [[0, 1, 2]]},
}
# The model, the basis, T, the sweeps, the values, and the largest errors.
CASES = {
    "chain: A. Sandvik's lecture programs": (
        {"lattice": "chain", "size": [16]}, SITE, 0.3, 400_000,
        [(-0.406837803, 0), (0.271822096, 0), (0.129372280, 0)], [4e-4, 5e-3, 6e-4],
    ),
    "square: Sandvik, cond-mat/9707123": (
        {"lattice": "square", "size": [8, 8]}, SITE, 1 / 64, 15_000, [(-0.673487, 4e-6)], [2e-4],
    ),
    "breathing kagome: the test data of L. Weber's frust": (
        {"cell": KAGOME_CELL, "size": [2, 2], "couplings": {"J": 1, "K": 0.15}}, {"kind": "eigen", "cluster": "trimer"},
        1, 600_000, [(-0.1622121796, 0), (0.1140530033, 0), (0.1377791580, 0)], [4e-4, 1e-3, 6e-4],
    ),
    "bilayer: the test data of L. Weber's frust": (
        {"lattice": "bilayer", "size": [2, 2], "couplings": {"Jr": 2, "Jl": 1.24, "Jx": 0.5}}, DIMER_EIGEN,
        17 / 24, 600_000, [(-1.1819682196, 0), (0.3583841968, 0), (0.0207974028, 0)], [3e-3, 2e-2, 6e-4],
    ),
    "triangular: OEIS A005400 and A005399": (
        {"lattice": "triangular", "size": [6, 6]}, SITE, 2, 1_000_000,
        [(-0.2306608, 4e-7), (0.086875, 4e-6), (0.0651331, 1e-7)], [7e-4, 2e-3, 4e-4],
    ),
    "square: OEIS A005402 and A005401": (
        {"lattice": "square", "size": [8, 8]}, SITE, 2, 500_000,
        [(-0.20156534, 0), (0.10225394, 0), (0.07592360, 0)], [3e-4, 8e-4, 3e-4],
    ),
    "spin-1 honeycomb: the tutorial of StochasticSeriesExpansion.jl": (
        {"lattice": "honeycomb", "size": [10, 10], "spin": 1, "single_ion": 0.005645}, SITE, 1.0894736842, 40_000,
        [(-1.44122, 73e-5), (0.709, 0.025), (0.12533, 72e-5)], [1.5e-3, 0.04, 1.5e-3],
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_published_values(tmp_path, case):
    model, basis, temperature, sweeps, values, largest_errors = CASES[case]
    run = {
        "sweeps": sweeps,
        "thermalization": 2000,
        "sampler": "plain",
        "observables": ["susceptibility"][: len(values) - 1],
    }
    names = ["energy", "specific_heat", "susceptibility"]
    expected = {
        name: (mean, largest, error)
        for name, (mean, error), largest in zip(names, values, largest_errors, strict=False)
    }
    assert_sampled(tmp_path, model, basis, expected, temperatures=[temperature], **run)
