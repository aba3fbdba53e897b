import numpy as np
import pytest
import scipy.linalg

from signopt._basis.canonical import canonical_form
from signopt._basis.rotation import rotate
from signopt._basis.sparsify import sparsify
from signopt._model.operators import total_spin
from tests.helpers import LADDER, POINT_B, STAR, clustered, generator


def disguised(model, chance, blur):
    """The eigenbasis after a global spin rotation, with its states shuffled, rephased and slightly mixed."""
    axis, rotations = chance.normal(size=3), []
    for kind, columns in zip(model.kinds, model.eigenbases, strict=True):
        size = len(columns)
        mixing = blur * (chance.normal(size=(size, size)) + 1j * chance.normal(size=(size, size)))
        turned = scipy.linalg.expm(1j * np.tensordot(axis, total_spin(kind.spins), 1)) @ columns
        shuffled = turned[:, chance.permutation(size)] * np.exp(2j * np.pi * chance.random(size))
        rotations.append(shuffled @ scipy.linalg.expm(mixing - mixing.conj().T))
    return rotations


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("model", "cluster"), [(STAR, "trimer"), (LADDER, "dimer"), (POINT_B, "dimer")])
def test_a_disguised_eigenbasis_becomes_sparse_real_and_diagonal_in_spin(model, cluster, seed):
    model = clustered(model, cluster)
    tidy = canonical_form(model.types, model.kinds, disguised(model, generator(seed), 1e-4))
    for found, original in zip(rotate(model, tidy).types, rotate(model, model.eigenbases).types, strict=True):
        assert np.count_nonzero(np.triu(found.matrix, 1)) == np.count_nonzero(np.triu(original.matrix, 1))
        assert not found.matrix.imag.any()
    for kind, rotation in zip(model.kinds, tidy, strict=True):
        spin_z = rotation.conj().T @ total_spin(kind.spins)[2] @ rotation
        assert spin_z == pytest.approx(np.diag(spin_z.diagonal()), abs=1e-12)


def test_a_field_forbids_turning_the_spins():
    model = clustered({**LADDER, "field": 0.3}, "dimer")
    before = disguised(model, generator(1), 0)
    after = canonical_form(model.types, model.kinds, before)
    for old, new in zip(rotate(model, before).types, rotate(model, after).types, strict=True):
        assert np.sort(np.abs(new.matrix), axis=None) == pytest.approx(np.sort(np.abs(old.matrix), axis=None), abs=1e-9)


@pytest.mark.parametrize("length", [1e30, np.nan])
def test_a_wild_step_leaves_the_basis_as_it_was(monkeypatch, length):
    model, chance = clustered(LADDER, "dimer"), generator(0)
    monkeypatch.setattr(
        "signopt._basis.sparsify.lsqr", lambda jacobian, *_, **__: [length * chance.normal(size=jacobian.shape[1])]
    )
    rotations = disguised(model, chance, 1e-3)
    assert sparsify(model.types, rotations) is rotations
