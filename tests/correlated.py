"""Small frustrated models with positions, and their correlations by the hunt's oracle."""

from collections import defaultdict

import numpy as np
from scipy import stats

from scripts.hunting.comparison import reliable_results
from scripts.hunting.correlations import IN_WAVES, truth_for
from scripts.hunting.meaning import magnet_of
from scripts.hunting.oracle import Solved

ZIGZAG = {
    "vectors": [[1, 0]],
    "positions": [[0, 0], [0.5, 0.8]],
    "bonds": [[0, 1, [0], "A"], [1, 0, [1], "A"], [0, 0, [1], "B"], [1, 1, [1], "B"]],
}
ISOTROPIC = {"cell": ZIGZAG, "size": [3], "couplings": {"A": 1, "B": 0.7}}
IN_A_FIELD = ISOTROPIC | {"field": 0.5}
# Without inversion and time reversal, G(k, tau) differs from G(-k, tau).
CHIRAL = IN_A_FIELD | {"couplings": {"A": {"J": 1, "dm": [0, 0, 0.3]}, "B": {"J": 0.7, "dm": [0, 0, 0.4]}}}
MIXED = ISOTROPIC | {"spin": [0.5, 1]}
ANISOTROPIC = MIXED | {
    "field": 0.4,
    "g": [[2, 0.3, 0], [0, 1.5, 0.2], [0, 0, 1]],
    "couplings": {"A": {"J": 1, "dm": [0.2, 0, 0.3]}, "B": {"J": 0.7, "dm": [0, 0, 0.4]}},
}
ALL = {"observables": ["correlations", *IN_WAVES], "time_slices": 3}
NEUTRON = {"powder": [0, 1.5], "hkl": [[0.3, 0.2, 0.5], [1 / 3, 0, 0]]}
GROUPS = (
    "correlations",
    "imaginary_time",
    "static_susceptibility",
    "binder_ratio",
    "neutron_powder",
    "neutron_intensity",
)


def truth_of(point, model):
    magnet = magnet_of(model)
    return truth_for(point, model, magnet, Solved(magnet))


def misses_by_group(point, truth):
    """Rows of the deviation and the error of each reliable result."""
    groups = defaultdict(list)
    for name, mean, error in reliable_results(point):
        groups[name.split(".")[0]].append((mean - truth[name], error))
    return {name: np.array(rows) for name, rows in groups.items()}


def largest_bias(points, truth):
    """In errors of the mean over the points. Those come from their scatter, and are far below one point's."""
    deviations = defaultdict(list)
    for name, mean, error in (result for point in points for result in reliable_results(point)):
        if error and name.split(".")[0] in GROUPS:
            deviations[name].append(mean - truth[name])
    return max(abs(np.mean(each)) / (stats.sem(each) + 1e-9) for each in deviations.values())


def assert_all_agree(point, model, largest_error, groups=GROUPS):
    """A Binder ratio is about five times the size of the others, and may have as much more error."""
    assert point["reliable"], point["warnings"]
    misses = misses_by_group(point, truth_of(point, model))
    for name in groups:
        deviations, errors = misses[name].T
        assert (np.abs(deviations) <= 4 * errors + 1e-9).all(), (name, deviations / (errors + 1e-12))
        assert np.median(errors) <= largest_error * (5 if name == "binder_ratio" else 1), (name, errors)
