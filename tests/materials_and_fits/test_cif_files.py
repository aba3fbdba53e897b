"""CIF files with rounded numbers, contradictions, and magnetic symmetry. All structures are made up."""

from collections import Counter

import gemmi
import numpy as np
import pytest
import spglib
from hypothesis import given
from hypothesis import strategies as st

import signopt
from scripts.hunting.cif_writer import cif_text
from scripts.hunting.crystals import in_another_cell
from scripts.hunting.structures import random_structure
from signopt._errors import InputError
from signopt._job.checking import check_model
from signopt._job.cif.operations import _plain
from signopt._job.crystals import crystal_of
from tests.helpers import ROOT, generator

CASES = ROOT / "tests/data/cases"
HEXAGONAL, BOX = (6.8, 6.8, 14, 90, 90, 120), (6, 7, 8, 90, 90, 90)
TAGS = [f"length_{axis}" for axis in "abc"] + [f"angle_{name}" for name in ("alpha", "beta", "gamma")]


def cif(cell, group, *atoms, operations=(), column=None):
    lines = ["data_x", *(f"_cell_{tag} {value}" for tag, value in zip(TAGS, cell, strict=True))]
    lines += [f"_symmetry_space_group_name_H-M '{group}'"] * bool(group)
    lines += ["loop_", "_symmetry_equiv_pos_as_xyz", *operations] * bool(operations)
    columns = filter(None, ["label", "fract_x", "fract_y", "fract_z", column])
    return "\n".join([*lines, "loop_", *(f"_atom_site_{name}" for name in columns), *atoms, ""])


def shells_of(path, warn=print, magnetic="Cu", **keys):
    """The ions in the cell, and for the first three lengths the neighbours of one."""
    crystal, counts = crystal_of(check_model({"cif": str(path), "magnetic": magnetic} | keys, warn)[0]), Counter()
    for bond_class in crystal.classes:
        counts[bond_class.name.rstrip("abcdefghijklmnopqrstuvwxyz")] += 2 * len(bond_class.bonds)
    return len(crystal.sites), [count / len(crystal.sites) for count in list(counts.values())[:3]]


@pytest.fixture
def read(tmp_path):
    def shells(text, *arguments, **keys):
        (tmp_path / "x.cif").write_text(text)
        return shells_of(tmp_path / "x.cif", *arguments, **keys)

    return shells


@pytest.mark.parametrize(
    ("third", "thirds"),
    [("0.33", "0.67"), ("0.33", "0.66"), ("0.333", "-0.333"), ("0.3333(2)", "0.6666"), ("0.333300", "0.666700")],
)
@pytest.mark.parametrize("group", ["P 1", "P -1", "P 6/m m m"])
def test_a_rounded_third_is_a_third(read, third, thirds, group):
    atoms = [f"Cu1 {third} {thirds} 0.50000", f"Cu2 {thirds} {third} 0.5"][: 2 if group == "P 1" else 1]
    assert read(cif(HEXAGONAL, group, *atoms)) == (2, [3, 6, 3])


def test_a_rounded_length_of_a_rectangle_on_a_honeycomb_lattice_is_undone(read):
    atoms = ["Cu1 0 0.333 0", "Cu2 0 0.667 0", "Cu3 0.5 0.833 0", "Cu4 0.5 0.167 0"]
    assert read(cif((5.2, 9.01, 14, 90, 90, 90), "P 1", *atoms)) == (4, [3, 6, 3])


@pytest.mark.parametrize(
    ("cell", "atoms", "neighbours"),
    [
        (HEXAGONAL, ["Cu1 0.3340 0.6660 0", "Cu2 0.6660 0.3340 0"], 1),
        (HEXAGONAL, ["Cu1 0.335 0.665 0", "Cu2 0.665 0.335 0"], 1),
        ((6, 9, 10, 90, 90, 90), ["Cu1 0 0 0", "Cu2 0.501 0 0"], 1),
        ((6, 9, 10, 90, 90, 90), ["Cu1 0.25 0 0", "Cu2 0.76 0 0"], 1),
        ((4, 4.01, 10, 90, 90, 90), ["Cu1 0 0 0"], 2),
    ],
)
def test_a_real_distortion_stays(read, cell, atoms, neighbours):
    assert read(cif(cell, "P 1", *atoms), pytest.fail)[1][0] == neighbours


def test_a_distortion_stays_beside_a_rounded_third(read):
    atoms = ["Cu1 0.33 0.67 0", "Cu2 0.67 0.33 0", "Cu3 0.33 0.67 0.4991", "Cu4 0.67 0.33 0.4991"]
    assert read(cif((6.8, 6.8, 10, 90, 90, 120), "P 1", *atoms)) == (4, [3, 1, 1])


def test_a_coupling_that_a_slight_distortion_splits_is_warned_of_until_the_job_names_both(read):
    text, warnings = cif((6, 9, 10, 90, 90, 90), "P 1", "Cu1 0 0 0", "Cu2 0.501 0 0"), []
    read(text, warnings.append, couplings={"J1": 1})
    assert ["J2 are only 0.012 A longer than J1" in text for text in warnings] == [True]
    read(text, pytest.fail, couplings={"J1": 1, "J2": 0})


def test_lengths_that_only_the_rounding_may_part_are_warned_of_where_the_names_matter(read):
    """The ions stand at thirds of a chain, from an origin that hides it."""

    def warnings_for(places, **couplings):
        atoms = [f"{label} 0 0 {z}" for label, z in zip(["Cu1", "Ni1", "Ni2"], places, strict=True)]
        text, warnings = cif((9, 10, 7.28, 90, 90, 90), "P 1", *atoms), []
        read(text, warnings.append, magnetic=["Cu", "Ni"], couplings=couplings)
        return [text.split(" of the file")[0] for text in warnings]

    rounded, padded = ["0.120", "0.453", "0.787"], ["0.1200", "0.4530", "0.7870"]
    doubt = "the bonds J2 are only 0.007 A longer than J1, which the rounding"
    assert warnings_for(rounded, J1=1, J2=-0.9) == warnings_for(rounded, J3=1, J4=1) == [doubt]
    assert warnings_for(rounded, J1=1, J2=1, J3=-0.9, J4=-0.9) == warnings_for(padded, J1=1, J2=-0.9) == []
    assert warnings_for(["0.11", "0.41", "0.72"], J1=1) == [doubt.replace("0.007", "0.073")]


@given(st.integers(0, 10**6), st.sampled_from([2, 3, 4]), st.booleans())
def test_any_crystal_keeps_its_bonds_when_it_is_written_with_few_digits(tmp_path_factory, seed, decimals, is_in_p1):
    chance, path = generator(seed), tmp_path_factory.mktemp("cif") / "x.cif"
    setting, structure = random_structure(chance, 0.25)
    if is_in_p1:
        setting, structure = 1, in_another_cell(chance, structure)
    path.write_text(cif_text(chance, structure, setting, decimals))
    ions = len(structure.ions)
    found = shells_of(path, magnetic=[label for label, *_ in structure.ions])
    assert (found[0], found[1][:2]) == (ions, [2 * len(links) / ions for _, links in structure.shells[:2]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (cif(HEXAGONAL, "P 6/m m m", "Cu1 0.3 0.7 0"), "Cu1 lies 0.68 A from its own image"),
        (cif(BOX, "P 1", "Cu1 0 0 0", "Cu2 0.1 0 0"), "Cu1 lies 0.60 A from Cu2"),
        (cif(BOX, "P -1", "Cu1 0.2 0.2 0.2", "Zn1 0.8 0.8 0.8"), "Cu1 lies 0.00 A from Zn1"),
        (cif((0.68, 7, 8, 90, 90, 90), "P 1", "Cu1 0 0 0"), "lie 0.68 A apart"),
        (cif(BOX, "P m m m", "Cu1 0.2 0 0 8", column="site_symmetry_multiplicity"), "multiplicity 8, but .* puts 2"),
        (cif(HEXAGONAL, None, "Cu1 0 0 0", operations=["x,y,z", "-y,x-y,z"]), "not a whole group"),
        (cif(BOX, "P 21 21 21", "Cu1 0.1 0.2 0.3", operations=["x,y,z", "-x,-y,-z"]), "not the 4 of its group"),
        (cif((6, 7, 8, 90, 90, 90.5), "P 21/c", "Cu1 0.1 0.2 0.3"), "do not fit its cell"),
        (cif((6.8, 6.85, 14, 90, 90, 120), "P 6", "Cu1 0 0 0"), "do not fit its cell"),
        (cif(BOX, None, "Cu1 0 0 0", operations=["x,y,z", "x/2,2*y,z"]), "not a whole group"),
        (cif(BOX, None, "Cu1 0 0 0", operations=["x,y,z", "x/2,y,z"]), "no symmetry operation"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_a_contradiction_is_refused_by_name(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "ions"),
    [
        (cif(BOX, "P m m m", "Cu1 0.2 0 0 2", column="symmetry_multiplicity"), 2),
        (cif(BOX, "P m m m", "Cu1 0.2 0 0 4", column="symmetry_multiplicity"), 2),  # as SHELXL writes it
        (cif(BOX, "P m m m", "Cu1 0.2 0 0", "Cu2 0.8 0 0", operations=["x,y,z"]), 2),
        (
            cif(
                BOX,
                "P 21/c",
                "Cu1 0.1 0.2 0.3",
                operations=["x,y,z", "-x,-y,-z", "1/2-x,1/2+y,1/2-z", "1/2+x,1/2-y,1/2+z"],
            ),
            4,
        ),
        (cif((6, 7, 8, 97, 90, 90), "P 21/c", "Cu1 0.1 0.2 0.3"), 4),
    ],
    ids=["multiplicity", "order", "all ions listed", "another setting", "unique a"],
)
def test_what_is_no_contradiction_is_read_in_silence(read, text, ions):
    assert read(text, pytest.fail)[0] == ions


def test_a_cell_that_nearly_fits_its_group_has_each_bond_once(read):
    warnings = []
    assert read(cif((6.8, 6.803, 14, 90, 90, 120), "P 6", "Cu1 0 0 0"), warnings.append) == (1, [6, 6, 6])
    assert "a, b and c of [6.8015, 6.8015, 14.0]" in warnings[0]


def test_the_multiplicity_tells_the_origin(read):
    warnings = []
    text = cif((8, 8, 8, 90, 90, 90), "F d -3 m", "Cu1 0 0 0 8", column="site_symmetry_multiplicity")
    assert read(text, warnings.append) == (8, [4, 12, 12])
    assert "origin 1 is taken" in warnings[0]


@pytest.mark.parametrize(
    ("name", "ions", "neighbours", "length"),
    [
        ("anti-translation", 2, 2, 3),
        ("magndata", 1, 2, 6),
        ("jana-hall", 1, 2, 6),
        ("p1-fcc", 4, 12, 4.243),
        ("unquoted-group", 1, 2, 6),
        ("vesta-transformed", 2, 6, 4),
    ],
)
def test_the_files_of_other_programs_are_read(name, ions, neighbours, length):
    path = CASES / f"crystals/{name}.cif"
    found, (nearest, *_) = shells_of(path, pytest.fail)
    shortest = crystal_of(check_model({"cif": str(path), "magnetic": "Cu"}, print)[0]).classes[0]
    assert (found, nearest, round(shortest.length, 3), shortest.name) == (ions, neighbours, length, "J1")


def test_a_partly_occupied_site_is_taken_as_full_on_request():
    with pytest.raises(InputError, match=r'occupancy 0\.97.* = "full"'):
        shells_of(CASES / "crystals/occupancy.cif")
    warnings = []
    assert shells_of(CASES / "crystals/occupancy.cif", warnings.append, occupancy="Full") == (3, [4, 4, 6])
    assert ["taken as full" in text for text in warnings] == [True]


def test_one_of_several_structures_is_chosen_by_its_name(read):
    cold, warm = cif(HEXAGONAL, "P 6", "Cu1 0 0 0"), cif(BOX, "P -1", "Cu1 0.2 0 0")
    text = "data_global\n_title x\n" + cold.replace("data_x", "data_4K") + warm.replace("data_x", "data_300K")
    assert [read(text, cif_block=name)[0] for name in ("4k", "data_300K")] == [1, 2]
    with pytest.raises(InputError, match=r"choose one of 4K, 300K with model\.cif_block"):
        read(text)
    with pytest.raises(InputError, match="no structure '5K'"):
        read(text, cif_block="5K")


def test_a_supercell_may_repeat_a_label_and_leave_a_note_unquoted(read):
    text = cif((8, 4, 9, 90, 90, 90), "P 1", "Cu1 0.0000 0 0", "Cu1 0.5 0 0") + "_audit_creation_method by a program\n"
    assert read(text, magnetic="Cu1", spin={"Cu1": 1, "Cu1_2": 0.5}) == (2, [4, 4, 4])


@pytest.mark.parametrize("numbered", [False, True])
def test_operations_need_no_quotes(read, numbered):
    operations = ["x, y, z", "-x, y+1/2, 1/2 - z", "-x, -y, -z", "x, 1/2-y, z+1/2"]
    lines = [f"{number} " * numbered + text for number, text in enumerate(operations, start=1)]
    text = cif(BOX, None, "Cu1 0.1 0.2 0.3", operations=lines)
    text = text.replace("_symmetry_equiv", "_symmetry_equiv_pos_site_id\n" * numbered + "_symmetry_equiv")
    assert read(text + "_note\n;\n_a_name is it 'this\n;\n") == read(cif(BOX, "P 21/c", "Cu1 0.1 0.2 0.3"))


THREE_LABELS = cif((9, 9, 9, 90, 90, 90), "P 1", "Cu1 0 0 0", "Ni1 0.3 0 0", "Cu2 0.6 0 0")


@pytest.mark.parametrize(
    ("magnetic", "spin", "is_warned_of"),
    [
        (["Cu1", "Ni1", "Cu2"], [0.5, 1, 1.5], False),
        (["Cu2", "Cu1", "Ni1"], [1.5, 0.5, 1], True),
        (["Ni", "Cu"], [1, 0.5, 1.5], True),
        (["Ni", "Cu"], {"cu2": 1.5, "Ni1": 1, "Cu1": 0.5}, False),
    ],
)
def test_spins_go_to_the_ions_that_they_are_meant_for(tmp_path, magnetic, spin, is_warned_of):
    (tmp_path / "x.cif").write_text(THREE_LABELS)
    keys, warnings = {"cif": str(tmp_path / "x.cif"), "magnetic": magnetic, "spin": spin, "single_ion": spin}, []
    section, _ = check_model(keys | {"symmetry": "file"}, warnings.append)
    assert (section.spin, section.single_ion, len(warnings)) == ([0.5, 1, 1.5], [0.5, 1, 1.5], 2 * is_warned_of)


def test_a_list_may_have_one_entry_for_each_element(tmp_path):
    (tmp_path / "x.cif").write_text(THREE_LABELS)
    model = signopt.Model(
        cif=tmp_path / "x.cif", magnetic=["Ni", "Cu"], spin=[1, 0.5], size=[1] * 3, couplings={"J1": 1}
    )
    assert model.spins.tolist() == [0.5, 1, 0.5]


@pytest.mark.filterwarnings("ignore:model.spin follows")
def test_a_scan_of_spins_from_python_follows_magnetic_too():
    keys = {"cif": CASES / "wrong/two-ions.cif", "magnetic": ["Ni1", "Cu1"], "size": [1, 1, 1], "couplings": {"J1": 1}}
    keys["g"], run = {"Ni1": 3, "Cu1": 1}, {"sampler": "blocks", "sweeps": 4000, "observables": ["magnetization"]}
    single = signopt.simulate(signopt.Model(**keys, spin=[1, 0.5], field=1), 1, **run)
    scanned = signopt.simulate(signopt.Model(**keys, field=1), 1, scan={"spin": [[1, 0.5]]}, **run)
    assert np.allclose(single.magnetization.mean, scanned.magnetization.mean)


@pytest.mark.parametrize(
    "line", ["_space_group_name_H-M_alt 'I m m m'", "_space_group_IT_number 71", "_space_group_name_Hall '-I 2 2'"]
)
def test_two_names_of_different_groups_are_refused(read, line):
    with pytest.raises(InputError, match="names two space groups"):
        read(cif(BOX, "P m m m", "Cu1 0 0 0") + line)


def test_a_hall_symbol_in_another_setting_is_taken_with_a_warning(read):
    warnings = []
    read(cif((6, 7, 8, 90, 100, 90), "P 21/c", "Cu1 0.1 0.2 0.3") + "_space_group_name_Hall '-P 2yn'", warnings.append)
    assert ["the Hall symbol is taken" in text for text in warnings] == [True]


def test_a_free_coordinate_is_a_third_if_that_makes_bonds_equally_long(read):
    warnings, atoms = [], ["Cu1 0.000 0.667 0.000", "Cu2 0.000 0.000 0.125"]
    assert read(cif((9.85, 9.85, 8.09, 90, 90, 120), "P 6 m m", *atoms), warnings.append)[1][0] == 2 * 9 / 7
    assert "Cu1 at [0.0, 0.66667, 0.0]" in warnings[0]


@pytest.mark.parametrize("name", ["P2(1)/m", "P 2(1)/m", "P2_1/m", "P 1 2_1/m 1", "P2_{1}/m", "P2~1~/m", "P_1_21/m_1"])
def test_a_screw_axis_may_be_written_as_a_subscript(read, name):
    assert read(cif((9, 6, 10, 90, 105, 90), name, "Cu1 0 0 0"), pytest.fail) == (2, [2, 2, 4])
    with pytest.raises(InputError, match="names two space groups"):
        read(cif(BOX, "P 1 2/m 1", "Cu1 0 0 0") + f"_space_group_name_H-M_alt '{name}'")


def test_each_name_of_a_group_that_is_printed_can_be_read():
    groups = {group.international_short: group.number for group in map(spglib.get_spacegroup_type, range(1, 531))}
    groups |= {"P_4_2_2": 89, "P_3_1_2": 149, "P_3_2_1": 150}
    assert {name: gemmi.find_spacegroup_by_name(_plain(name)).number for name in groups} == groups


@pytest.mark.parametrize(
    ("ending", "message"), [("data_X\n_note y", "lines 1 and 15 each begin a block"), ("_note 'y", r"line 15\b")]
)
def test_a_fault_of_syntax_has_its_line(read, ending, message):
    with pytest.raises(InputError, match=message):
        read(cif(BOX, "P 1", "Cu1 0 0 0") + ending)


def isodistort_text(*atoms, centrings=("x,y,z,+1", "x+1/2,y+1/2,z,+1"), number="2.4"):
    """The group P -1, in a centred cell that is twice its standard one."""
    lines = [f'_space_group_magn.number_BNS "{number}"', "loop_", "_space_group_magn_transforms.Pp_abc"]
    lines += ["1/2a-1/2b,1/2a+1/2b,c;0,0,0", "loop_", "_space_group_symop_magn_operation.xyz", "x,y,z,+1"]
    lines += ["-x,-y,-z,+1", "loop_", "_space_group_symop_magn_centering.xyz", *centrings]
    return cif(BOX, None, *atoms, column="symmetry_multiplicity") + "\n".join(lines)


@pytest.mark.parametrize("atoms", [["Cu1 0 0 0 4", "O1 0.1 0.2 0.3 8"], ["Cu1 0 0 0 8"]])
def test_a_magnetic_file_may_count_all_its_multiplicities_for_another_cell(read, atoms):
    warnings = []
    assert read(isodistort_text(*atoms), warnings.append) == (2, [4, 2, 2])
    assert ["times those that its operations give" in text for text in warnings] == [True]


@pytest.mark.parametrize(
    "text",
    [
        isodistort_text("Cu1 0 0 0 4", "O1 0.1 0.2 0.3 8", centrings=["x,y,z,+1"]),
        isodistort_text("Cu1 0 0 0 4", "O1 0.1 0.2 0.3 8", number="10.42"),
        isodistort_text("Cu1 0 0 0 4", "O1 0.1 0.2 0.3 8", number="?"),
        isodistort_text("Cu1 0 0 0 4", "O1 0.1 0.2 0.3 4"),
        isodistort_text("Cu1 0 0 0 4"),
        isodistort_text("Cu1 0.1 0.1 0.2 2", "O1 0.1 0.1 0.7 2"),
    ],
    ids=["lost centring", "larger group", "no group", "two factors", "one special site", "shifted origin"],
)
def test_multiplicities_still_guard_the_group_and_the_origin_of_a_magnetic_file(read, text):
    with pytest.raises(InputError, match="gives Cu1 the multiplicity"):
        read(text)
