"""Partly occupied sites of a CIF file. All structures are made up."""

import re
import tomllib

import pytest

from signopt._errors import InputError
from signopt._job.checking import check_model
from tests.materials_and_fits.test_cif_files import BOX, cif

HOST = "Cu1 0 0 0 1"
FULL = {"occupancy": "full"}


@pytest.fixture
def labels_of(tmp_path):
    def labels(atoms, warn=print, **keys):
        (tmp_path / "x.cif").write_text(cif(BOX, "P -1", *atoms, column="occupancy"))
        return list(check_model({"cif": str(tmp_path / "x.cif"), "magnetic": "Cu"} | keys, warn)[0].crystal.sites)

    return labels


@pytest.mark.parametrize("occupancy", ["1.004(2)", "1.0040(16)", "1.03", "0.996(4)", "0.98(3)", "1.08(9)", "?"])
def test_an_occupancy_of_about_one_is_full(labels_of, occupancy):
    assert labels_of([f"Cu1 0 0 0 {occupancy}"], pytest.fail) == ["Cu1"]


@pytest.mark.parametrize("occupancy", ["0.996(2)", "0.9960(16)", "0.5", "1.2", "2"])
def test_any_other_is_full_only_on_request(labels_of, occupancy):
    with pytest.raises(InputError, match=r'set model\.occupancy = "full"'):
        labels_of([f"Cu1 0 0 0 {occupancy}"])
    assert labels_of([f"Cu1 0 0 0 {occupancy}"], **FULL) == ["Cu1"]


def test_a_large_error_does_not_fill_a_site_in_silence(labels_of):
    warnings = []
    labels_of(["Cu1 0 0 0 0.8(2)"], warnings.append)
    assert ["0.8, and is taken as full" in text for text in warnings] == [True]


@pytest.mark.parametrize("keys", [{}, FULL])
@pytest.mark.parametrize(
    ("atoms", "cause", "labels"),
    [
        ([HOST, "Ti1 0.5 0.5 0.5 0.98(1)", "Cu2 0.5 0.5 0.5 0.02(1)"], "Cu2 .* mostly Ti1", ["Cu1"]),
        (["Cu1 0 0 0 0.9", "Cu2 0.5 0.5 0.5 0.3"], "Cu2 .* mostly empty", ["Cu1"]),
        (["Cu1 0 0 0 0.3"], "Cu1 .* mostly empty", ["Cu1"]),
        ([HOST, "Cu2 0.5 0.5 0.5 0.5", "Cu3 0.5 0.5 0.5 0.5"], "Cu2 and Cu3 share one site", ["Cu1", "Cu2"]),
        ([HOST, "Cu2 0.5 0.5 0.5 0.3", "Cu3 -0.5 0.5 0.5 0.4"], "Cu3 and Cu2 share one site", ["Cu1", "Cu3"]),
    ],
)
def test_the_advice_for_a_disordered_site_leads_to_the_right_ions(labels_of, atoms, cause, labels, keys):
    with pytest.raises(InputError, match=cause) as refusal:
        labels_of(atoms, **keys)
    advice = re.search(r"set (model.*)", str(refusal.value))[1].replace(" and ", "\n")
    assert labels_of(atoms, **keys | tomllib.loads(advice)["model"]) == labels


def test_the_advice_keeps_the_order_that_spins_follow(labels_of):
    with pytest.raises(InputError, match=r'\["Ni1", "Cu1"\]'):
        labels_of([HOST, "Ni1 0.5 0 0 1", "Cu2 0 0.5 0 0.1"], magnetic=["Ni", "Cu"])


def test_a_minority_site_is_an_ion_if_its_label_is_named(labels_of):
    atoms = [HOST, "Ti1 0.5 0.5 0.5 0.98(3)", "Cu2 0.5 0.5 0.5 0.02(3)"]
    assert labels_of(atoms, magnetic=["Cu", "cu2"], **FULL) == ["Cu1", "Cu2"]


@pytest.mark.parametrize(
    ("atoms", "message"),
    [
        (["Cu 0 0 0 1", "Cu 0.5 0.5 0.5 0.1"], "give each its own label"),
        (["Cu1 0.1 0.2 0.3 0.5", "Cu2 0.9 0.8 0.7 0.5"], "share one ion.*Name only one"),
        (["Cu1 0.03 0 0 0.5"], "its own image.*share one ion.*Move it"),
    ],
)
def test_disorder_is_not_blamed_on_the_space_group(labels_of, atoms, message):
    with pytest.raises(InputError, match=message):
        labels_of(atoms, **FULL)
