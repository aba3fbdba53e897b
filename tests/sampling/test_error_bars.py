import numpy as np
import pytest

from signopt._analysis.estimators import thermodynamics
from signopt._analysis.point import analyse
from signopt._basis.rotation import rotate
from signopt._sampling.chain import Chain, seed_sequence
from signopt._sampling.ensemble import Ensemble, choose_method
from tests.helpers import REFERENCE, SMALL_LADDER, clustered


@pytest.mark.parametrize(("sampler", "row"), [("plain", 1), ("traced", 2), ("traced-estimator", 1)])
def test_one_error_covers_the_truth_in_two_thirds_of_200_seeds(sampler, row):
    truth, model = REFERENCE[0]["values"][row], clustered(SMALL_LADDER, "dimer")
    model = rotate(model, model.eigenbases)
    ensemble = Ensemble(model, choose_method(model, sampler), truth["temperature"])
    points = []
    for seed in range(200):
        chains = [Chain(ensemble, seed_sequence(seed, ensemble.temperature, number), 1000) for number in range(2)]
        for chain in chains:
            chain.run(6000)
        points.append(analyse([chain.bins for chain in chains], thermodynamics(ensemble.temperature, 8), 1000))

    assert 0.25 < np.mean([point["sign"]["mean"] for point in points]) < 0.35
    assert sum(point["reliable"] for point in points) >= 196
    for name in ("energy", "specific_heat"):
        pulls = np.array([(point[name]["mean"] - truth[name]) / point[name]["error"] for point in points])
        assert 0.60 <= np.mean(np.abs(pulls) < 1) <= 0.76, name
        assert abs(pulls.mean()) < 4 / np.sqrt(len(pulls)), name
