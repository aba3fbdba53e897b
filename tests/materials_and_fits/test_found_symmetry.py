"""Files in P 1, whose symmetry spglib finds, and the jobs that were written when it did not."""

import numpy as np
import pytest

import signopt
from signopt._errors import InputError
from signopt._job.checking import check_model
from signopt._job.crystals import crystal_of
from tests.helpers import sample
from tests.materials_and_fits.test_cif_files import HEXAGONAL, cif

KAGOME_IN_P1 = cif(HEXAGONAL, "P 1", "Cu1 0.5000 0 0", "Cu2 0 0.5000 0", "Cu3 0.5000 0.5000 0")
KAGOME = cif(HEXAGONAL, "P 6/m m m", "Cu1 0.5000 0 0")
WITH_DM, G = {"couplings": {"J1": {"J": 1, "dm": [0, 0, 0.4]}}}, {"couplings": {"J1": 1}, "g": [1.5, 2, 2.5]}


@pytest.fixture
def keys_of(tmp_path):
    def keys(text, **others):
        (path := tmp_path / f"{len(text)}.cif").write_text(text)
        return {
            "cif": str(path),
            "magnetic": "Cu",
            "size": [2, 1, 1],
            "field": 0.5,
            "field_direction": [1, 2, 3],
        } | others

    return keys


def energy(keys):
    return signopt.diagonalize(signopt.Model(**keys), 0.5).energy.mean[0]


@pytest.mark.filterwarnings("ignore:beyond what their file states")
@pytest.mark.parametrize("keys", [WITH_DM, G | {"symmetry": "find"}], ids=["dm", "g"])
def test_the_found_symmetry_carries_tensors_as_the_named_group_does(keys_of, keys):
    found = energy(keys_of(KAGOME_IN_P1, **keys))
    assert found == pytest.approx(energy(keys_of(KAGOME, **keys)))
    assert found != pytest.approx(energy(keys_of(KAGOME_IN_P1, **keys | {"symmetry": "file"})), rel=1e-4)


@pytest.mark.parametrize(
    "keys",
    [{"couplings": {"J1a": 1, "J1f": 2}}, G, {"couplings": {"J1": {"J": 1, "dm": [0.3, 0, 0]}}}],
    ids=["letters", "one g for all", "a forbidden dm"],
)
def test_a_job_that_takes_p1_at_its_word_keeps_its_meaning(keys_of, keys):
    with pytest.warns(UserWarning, match='symmetry P6/mmm.*symmetry = "file"'):
        found = energy(keys_of(KAGOME_IN_P1, **keys))
    assert found == energy(keys_of(KAGOME_IN_P1, **keys, symmetry="file"))


def test_a_forbidden_dm_is_refused_if_the_symmetry_is_asked_for(keys_of):
    with pytest.raises(InputError, match="forbids"):
        signopt.Model(**keys_of(KAGOME_IN_P1, couplings={"J1": {"dm": [0.3, 0, 0]}}, symmetry="find"))


def test_a_magnetic_file_gets_the_symmetry_of_its_atoms_unless_that_forbids_the_job(keys_of):
    text = KAGOME_IN_P1 + "loop_\n_space_group_symop_magn_operation.xyz\nx,y,z,+1\n"
    assert energy(keys_of(text, **G)) == pytest.approx(energy(keys_of(KAGOME, **G)))
    with pytest.warns(UserWarning, match="so it is not used"):
        signopt.Model(**keys_of(text, couplings={"J1": {"dm": [0.3, 0, 0]}}))


def test_other_atoms_lower_the_symmetry(keys_of):
    text = cif((4, 4, 9, 90, 90, 90), "P 1", "Cu1 0.0000 0 0", "O1 0.5000 0 0")
    assert [bonds.name for bonds in crystal_of(check_model(keys_of(text), print)[0]).classes[:2]] == ["J1a", "J1b"]


def test_a_cell_that_hides_the_hexagonal_symmetry_has_one_nearest_bond(keys_of):
    text = cif((4, 6.9282, 9, 90, 90, 90), "P 1", "Cu1 0.0000 0 0", "Cu2 0.5 0.5 0")
    first = crystal_of(check_model(keys_of(text), print)[0]).classes[0]
    assert (first.name, len(first.bonds)) == ("J1", 6)


def test_chains_that_were_begun_without_the_symmetry_go_on(keys_of, tmp_path):
    keys, basis = keys_of(KAGOME_IN_P1, couplings={"J1": 1}, field=0), {"kind": "computational", "cluster": "site"}
    run = {"temperatures": [2.0], "sampler": "plain", "sweeps": 4000, "tempering": False}
    (before,) = sample(tmp_path / "out", keys | {"symmetry": "file"}, basis, **run)
    (after,) = sample(tmp_path / "out", keys, basis, **run)
    assert np.isfinite(before["energy"]["mean"])
    assert after == before
