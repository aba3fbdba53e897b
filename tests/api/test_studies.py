import numpy as np
import pytest

import signopt
from signopt.studies import Study
from tests.helpers import SEED, SMALL_LADDER, assert_agrees, diagonalize

MODEL = signopt.Model(**SMALL_LADDER)


def exact_sign(folder, study, parameters):
    study.basis(parameters).save(folder.with_suffix(".h5"))
    return diagonalize(folder, SMALL_LADDER, {"file": str(folder.with_suffix(".h5"))}, temperatures=[1])[0]["sign"][
        "mean"
    ]


@pytest.mark.slow
def test_the_studies_agree_with_each_other_and_with_exact_signs(tmp_path):
    study = Study(MODEL, "dimer", 1, sweeps=10_000, seed=SEED, out=tmp_path)
    families, path = study.families(3), study.trajectory(0, 6)
    assert path.cost[-1] == pytest.approx(families.minima.cost[0], abs=1e-4)
    assert path.cost[0] > 2 * path.cost[-1]
    assert families.family[np.argmax(families.minima.sign.mean)] == 0
    for place in (0, 4, -1):
        sign = {"mean": path.sign.mean[place], "error": path.sign.error[place]}
        assert_agrees(sign, exact_sign(tmp_path / str(place), study, path.parameters[place]), 0.02)

    middle, gradients = path.parameters[3], study.gradients(path.parameters[3], epsilon=0.2)
    steepest = np.argmax(np.abs(gradients.cost))
    line = study.line(middle, [-0.2, 0.2], direction=3 * np.eye(32)[steepest])
    assert gradients.cost[steepest] == pytest.approx(np.diff(line.cost)[0] / 0.4)
    low, high = (exact_sign(tmp_path / f"end{end}", study, row) for end, row in enumerate(line.parameters))
    assert_agrees({name: part[steepest] for name, part in gradients.sign._asdict().items()}, (high - low) / 0.4, 0.06)


def test_parameters_of_the_wrong_shape_are_refused():
    with pytest.raises(signopt.InputError, match="expected 32 finite parameters"):
        Study(MODEL, "dimer", 1).gradients(np.zeros(16))


def test_a_study_has_the_file_name_that_version_0_2_gave_it(tmp_path):
    study = Study(signopt.Model(lattice="triangular-ladder", size=[4]), "dimer", 1, sweeps=200, seed=1, out=tmp_path)
    study.line(np.zeros(32), [0.0], direction=np.ones(32))
    assert [path.name for path in tmp_path.iterdir()] == ["study-482e8564b4e4f1be.h5"]
