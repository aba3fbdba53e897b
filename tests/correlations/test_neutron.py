"""The neutron's intensity, where it is known. test_diagonalized.py holds it against the hunt's oracle."""

import itertools

import numpy as np
import pytest

import signopt
from signopt._job.checking import check_job
from signopt._job.hamiltonian import build_model
from signopt._job.model_schema import ModelSection
from signopt._model.lattices import LATTICES
from tests.correlated import ANISOTROPIC, IN_A_FIELD, ISOTROPIC, NEUTRON, assert_all_agree

DIMER = {"bonds": [[0, 1, 1]], "positions": [[0], [1]]}
FREE_SPIN = 0.1453  # barn / sr, for a spin 1/2 with g = 2
HOT, COLD = 1e9, 1e-3


def solved(model, temperature, **neutron):
    return signopt.diagonalize(signopt.Model(**model), [temperature], neutron=neutron)


def test_a_singlet_scatters_as_its_two_spins_interfere():
    sizes = np.linspace(0.1, 3, 7)
    results = solved(DIMER, COLD, powder=sizes, hkl=[[0.5], [0.25, 1]], length=2.5)
    assert results.neutron_powder.mean[0] == pytest.approx(FREE_SPIN * (1 - np.sinc(2.5 * sizes / np.pi)))
    assert results.neutron_intensity.mean[0] == pytest.approx([2 * FREE_SPIN, FREE_SPIN])
    assert results.neutron_intensity.hkl[0].tolist() == [[0.5, 0, 0], [0.25, 1, 0]]


@pytest.mark.parametrize("ion", ["Cu2+", "cu 2", "Cu+2", [0.0232, 34.969, 0.4023, 11.564, 0.5882, 3.843, -0.0137]])
def test_free_spins_scatter_by_their_form_factor(ion):
    """Brown's coefficients for Cu2+, in the International Tables for Crystallography, volume C."""
    square = (3 / (4 * np.pi)) ** 2
    factor = np.dot([0.0232, 0.4023, 0.5882], np.exp(-np.multiply([34.969, 11.564, 3.843], square))) - 0.0137
    intensity = solved(DIMER, HOT, ion=ion, powder=[3]).neutron_powder.mean[0, 0]
    assert intensity == pytest.approx(FREE_SPIN * factor**2, rel=1e-4)


def test_only_the_moment_across_q_scatters():
    intensities = solved(DIMER | {"g": [0, 0, 6]}, HOT, hkl=[[0, 0, 1], [1, 0, 0], [1, 0, 1]]).neutron_intensity.mean[0]
    assert intensities == pytest.approx(0.07265 * 9 * np.array([0, 1, 0.5]), abs=1e-6)


@pytest.mark.parametrize("model", [ISOTROPIC, ANISOTROPIC | {"g": 2}])
def test_the_sum_rule_for_the_total_moment(model):
    """Far out along an axis, Q has that direction. The mean over a period then leaves only each spin with itself."""
    far, steps = 6000, np.arange(6) / 3
    points = [[far * x + h, far * y + k / 0.8, far * z] for x, y, z in np.eye(3) for h in steps for k in (0, 0.5)]
    total = solved(model, 0.3, hkl=points).neutron_intensity.mean[0].reshape(3, -1).mean(axis=1).sum()
    spins = np.atleast_1d(model.get("spin", 0.5))
    assert total == pytest.approx(2 * 0.07265 * 4 * np.mean(spins * (spins + 1)), rel=1e-3)


@pytest.mark.parametrize(
    "model",
    [
        IN_A_FIELD | {"field_direction": [1, -2, 0.5], "g": [2, 2.4, 1.7]},  # whose z is laid along the field
        ISOTROPIC | {"g": 2, "couplings": {"A": {"J": 1, "dm": [0.3, 0.2, 0]}, "B": 0.7}},  # which is turned
    ],
)
def test_the_intensity_keeps_to_the_given_axes(model):
    results = signopt.diagonalize(
        signopt.Model(**model), [0.4], neutron=NEUTRON, basis={"starts": 1, "cluster": "site"}
    )
    assert_all_agree(results.points[0], model, 0, ["neutron_powder", "neutron_intensity"])


def test_each_kitaev_bond_lies_across_its_spins_axis():
    cell = LATTICES["kitaev"]
    for bond in cell.bonds[:3]:
        way = np.subtract(cell.positions[bond.second], cell.positions[bond.first]) + np.dot(bond.offset, cell.vectors)
        assert way @ np.array(cell.in_spin_axes)[:2] @ cell.patterns["K"][bond.shape] == pytest.approx(
            [0, 0, 0], abs=1e-12
        )


def test_the_pyrochlore_lattice_has_cubic_indices():
    """Its polarized spins give the Bragg peaks of its sites: (2, 2, 2) has all in phase, and (0, 0, 2) is extinct."""
    model = {"lattice": "pyrochlore", "size": [1, 1, 2], "field": 50}
    assert len(build_model(ModelSection(**model)).spins) == 8
    bragg, extinct = solved(model, COLD, hkl=[[2, 2, 2], [0, 2, 0]]).neutron_intensity.mean[0]
    assert (bragg, extinct) == pytest.approx(0.07265 * np.array([4 / 3 + 2 / 3 * 8, 1]))


def test_a_plane_is_a_grid_of_points():
    results = solved(ISOTROPIC, 1, plane=[[1, 1, 0], [0, 0, 2]], extent=1, count=3)
    grid = [[h, h, 2 * k] for h, k in itertools.product([-1, 0, 1], repeat=2)]
    assert results.neutron_intensity.hkl[0].tolist() == grid
    assert results.neutron_intensity.mean[0] == pytest.approx(solved(ISOTROPIC, 1, hkl=grid).neutron_intensity.mean[0])


@pytest.mark.parametrize(
    ("model", "neutron", "message"),
    [
        (DIMER, {"ion": "Cu2+"}, "give powder, hkl or plane"),
        (DIMER, {"powder": [1], "ion": "Ir4+"}, "the tables lack Ir4"),
        (DIMER, {"powder": [1], "ion": "Cu7+"}, r"and have Cu0\+, Cu1\+"),
        (DIMER, {"powder": [1], "ion": "copper"}, "an element and its charge"),
        (DIMER, {"powder": [1], "ion": {"Cu1": "Cu2+"}}, "a table by label needs a crystal"),
        (DIMER, {"powder": [1], "ion": [0.02, 0.4, 0.59, 35, 11.6, 3.8, 0]}, r"with A \+ B \+ C \+ D = 1"),
        (DIMER, {"powder": [1], "ion": [1]}, r"give \[A, a, B"),
        (DIMER, {"powder": [50], "ion": "Cu2+"}, "a form factor is known up to 30"),
        (DIMER, {"powder": [-1]}, "neutron.powder"),
        (DIMER, {"hkl": [1, 1, 0]}, "each in its own brackets"),
        (DIMER, {"plane": [[1, 0], [2, 0]], "extent": 1}, "different directions"),
        (DIMER, {"plane": [[1, 0], [0, 1]]}, "needs its extent"),
        (DIMER, {"plane": [[1, 0], [0, 1]], "extent": 1, "count": 500}, "neutron.count"),
        (DIMER, {"powder": [1], "lenght": 2}, "did you mean length"),
        ({"bonds": [[0, 1, 1]]}, {"powder": [1]}, "needs model.positions"),
        (DIMER | {"field": 1, "field_direction": "powder"}, {"powder": [1]}, "a powder in a field"),
    ],
)
def test_a_bad_request_is_refused(model, neutron, message):
    with pytest.raises(signopt.InputError, match=message):
        solved(model, 1, **neutron)


def test_a_form_factor_that_may_not_be_the_one_meant_is_warned_of():
    def warnings_for(model, **neutron):
        check_job(
            {"model": model, "run": {"temperatures": [1]}, "neutron": neutron | {"powder": [1]}}, (said := []).append
        )
        return " ".join(said)

    sites = {"Cu1": [0, 0, 0], "Ni1": [0.4, 0, 0]}
    crystal = {"vectors": np.diag([6, 9, 10]).tolist(), "operations": ["x,y,z"], "sites": sites}
    mixed = {"crystal": crystal, "size": [2, 1, 1], "couplings": {"J1": 1}, "symmetry": "file"}
    chain = {"lattice": "chain", "size": [4]}
    assert "neighbours 1 A apart" in warnings_for(chain, ion="Cu2+")
    assert "the form factor is 1" in warnings_for(mixed)
    assert "the site Ni1 gets the form factor of Cu2+" in warnings_for(mixed, ion="Cu2+")
    assert not warnings_for(chain) + warnings_for(chain, ion="Cu2+", length=1)
    assert not warnings_for(mixed, ion={"cu1": "Cu2+", "Ni1": "ni 2"})
