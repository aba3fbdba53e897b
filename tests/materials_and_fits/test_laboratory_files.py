"""Workbooks, AC files, other forms of a curve, and files that hold several curves. All numbers are made up."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signopt._errors import InputError
from signopt._fit.files.reading import read_curve
from signopt._job.fit_schema import DataSection
from tests.helpers import command, generator

HEAT = {"quantity": "specific_heat", "unit": "J/(mol K)"}


@pytest.fixture
def read(tmp_path):
    def curve(content, warn=print, **keys):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        keys = {"file": str(tmp_path / "data"), "quantity": "susceptibility"} | keys
        return read_curve(DataSection(**keys), warn, print)

    return curve


def text_of(rows, separator=","):
    return "".join(separator.join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


def workbook_of(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize(
    ("unit", "value"),
    [
        ("emu K/mol", 2),
        ("cm\u00b3 K mol\u207b\u00b9", 2),
        ("emu*K/(Oe g)", 200),
        ("m3 K/mol", 2e6 / (4 * np.pi)),
        ("mol/emu", 1 / 8),
        ("emu^-1 mol", 1 / 8),
        ("(emu/mol)^-1", 1 / 8),
        ("Oe g/emu", 100 / 8),
        ("mol cm-3", 1 / 8),
        ("mol/cm3 SI", 1 / 8 / (4 * np.pi)),
        ("mol^-1 emu", 8),
        ("10^-3 emu/mol", 8e-3),
        ("1e2 mol/emu", 1 / 800),
        ("J/(mol K^2)", 32),
        ("mJ mol^-1 K^-2", 0.032),
        ("\u00b5J/K/K", 32e-6 * 100 / 0.002),
    ],
)
def test_other_forms_and_spellings_of_a_unit(read, unit, value):
    keys = {"quantity": "specific_heat" if "J" in unit else "susceptibility", "molar_mass": 100, "mass": 2}
    given = read("T,y,err\n4,8,0.08\n5,8,1\n6,8,1\n", unit=unit, **keys)
    assert (given.values[0], given.errors[0]) == pytest.approx((value, value / 100))
    assert read(f"T\ty [{unit}]\n4\t8\n5\t8\n6\t8\n", **keys).values[0] == pytest.approx(value)


def test_a_heading_of_another_form_than_the_key_is_refused(read):
    with pytest.raises(InputError, match=r"holds C / T, but fit\.data\.unit"):
        read("T,C/T (J/mol K^2)\n1,1\n2,2\n3,3\n", **HEAT)


def test_a_column_of_moments_is_divided_by_the_field(read):
    text = "Mass: 20 mg; 200 g/mol\nT (K),Moment (emu)\n1,1\n2,2\n3,3\n"
    assert read(text, field=0.1).values == pytest.approx([10, 20, 30])
    assert read(text.replace("(emu)", "(emu/g)"), field=0.1, unit="emu/g").values == pytest.approx([0.2, 0.4, 0.6])
    with pytest.raises(InputError, match="need a field"):
        read(text)


@pytest.mark.parametrize(
    "lines",
    [
        [
            "INFO,5.0,MASS:Sample Mass (mg)",
            "INFO,0.1,MASSERR:Sample Mass Error (mg)",
            "INFO,250,MOLWGHT:Formula Weight",
        ],
        ["INFO, WEIGHT, 5.000mg", "info,250,sample_molecular_weight"],
        ["INFO, WEIGHT, 0.005 g", "INFO,250,SAMPLE_MOLECULAR_WEIGHT", "INFO,7.3mg of film,SAMPLE_COMMENT"],
    ],
)
def test_masses_come_from_the_header(read, lines):
    rows = [
        "[Data]",
        "Time,Comment,Field (Oe),Temperature (K),Long Moment (emu)",
        *(f"1,,100,{t},2e-3" for t in (2, 3, 4)),
    ]
    text = "\n".join(["[Header]", *lines, *rows, ""])
    assert read(text).values == pytest.approx([1] * 3)
    assert read(text, mass=10).values == pytest.approx([0.5] * 3)


AC_ROWS = [[1, None, 0, kelvin, 4e-4 / kelvin / hertz, 1e-9, 4, hertz] for kelvin in (2, 4, 5, 8) for hertz in (1, 10)]
AC_FILES = {
    "MPMS": ["m' (emu)", 'm" (emu)', "Drive Amplitude (Oe)", "Wave Frequency (Hz)"],
    "PPMS": ["M' (emu)", "M'' (emu)", "Amplitude (Oe)", "Frequency (Hz)"],
    "MPMS3": ["AC X' (emu/Oe)", "AC X'' (emu/Oe)", "AC Drive (Oe)", "AC Frequency (Hz)"],
}


@pytest.mark.parametrize("machine", AC_FILES)
@pytest.mark.parametrize(
    "saved", [text_of, lambda rows: text_of(rows, ";").replace(".", ",").upper(), lambda rows: workbook_of(a=rows)]
)
def test_an_ac_file_gives_dm_over_dh_at_one_frequency(read, machine, saved):
    names, warnings = ["Time", "Comment", "Field (Oe)", "Temperature (K)", *AC_FILES[machine]], []
    content = saved([["[Header]"], ["INFO", 20, "SAMPLE_MASS"], [], ["[Data]"], names, *AC_ROWS])
    expected = (4 if machine == "MPMS3" else 1) / np.array([2, 4, 5, 8])
    curve = read(content, warnings.append, molar_mass=200)
    assert (curve.values, curve.is_ratio) == (pytest.approx(expected), False)
    assert ["frequencies 1, 10 Hz" in text for text in warnings] == [True]
    assert read(content, pytest.fail, molar_mass=200, frequency=10).values == pytest.approx(expected / 10)


COLD, WARM = [(2, 1.5), (3, 2.5), (4, 3.5), (5, 4.5)], [(2.5, 7), (3.5, 8), (4.5, 9), (None, None)]
PAIRS = [[*first, *second] for first, second in zip(COLD, WARM, strict=True)]
SIDE_BY_SIDE = {
    "labels over the values": [[None, "0 T", None, "3 T"], *PAIRS],
    "labels over the temperatures": [["H = 0 Oe", None, "H = 30 kOe", None], ["T (K)", "C", "T (K)", "C"], *PAIRS],
    "names, units and labels": [["Temp", "C"] * 2, ["K", "J/(mol K)"] * 2, [None, "0T", None, "3T"], *PAIRS],
    "one column of temperatures": [["T (K)", "C_0T", "C_3T"], *([kelvin, 1, heat] for kelvin, heat in WARM[:3])],
}


@pytest.mark.parametrize("layout", SIDE_BY_SIDE)
@pytest.mark.parametrize(
    "saved",
    [
        text_of,
        lambda rows: ("Sample 7\n\n" + text_of(rows, "\t").replace("\t\t\n", "\n").lower()).encode("utf-16"),
        lambda rows: text_of([*rows[:3], [None] * len(rows[0]), *rows[3:]], ";").replace(".", ","),
        lambda rows: workbook_of(notes=[["by hand", 3]], heat=[["Sample 7"], [], *rows]),
    ],
    ids=["csv", "tabs", "semicolons", "workbook"],
)
def test_the_field_chooses_among_curves_side_by_side(read, layout, saved):
    curve = read(content := saved(SIDE_BY_SIDE[layout]), pytest.fail, field=3, **HEAT)
    assert (list(zip(curve.temperatures, curve.values, strict=True)), set(curve.fields)) == (WARM[:3], {3})
    with pytest.raises(InputError, match=r"2 curves side by side.*fit\.data\.field, or with columns = \[1, 2\]"):
        read(content, **HEAT)


def test_chosen_columns_take_the_field_of_their_heading_and_need_a_unique_name(read):
    text = text_of(SIDE_BY_SIDE["names, units and labels"])
    for columns in ([3, 4], ["Temp", "3T"]):
        curve = read(text, columns=columns, **HEAT)
        assert (curve.temperatures[0], curve.fields[0]) == (2.5, 3)
    with pytest.raises(InputError, match="columns 2, 4 are all headed 'C'"):
        read(text, columns=["Temp", "C"], **HEAT)


def test_the_temperature_chooses_among_isotherms(read):
    text = "B,2 K,5 K\nT,mu_B,mu_B\n1,0.5,0.2\n2,0.7,0.4\n3,0.8,0.5\n"
    curve = read(text, quantity="magnetization", temperature=5)
    assert (curve.fields.tolist(), curve.values.tolist()) == ([1, 2, 3], [0.2, 0.4, 0.5])


@given(st.lists(st.booleans(), min_size=2, max_size=4), st.integers(0, 1000))
def test_each_pass_is_found_whichever_way_it_runs(tmp_path_factory, are_cooling, seed):
    """A row at a turning point may go to either pass."""
    ramp, path, warnings = np.geomspace(2, 300, 20), tmp_path_factory.getbasetemp() / "passes", []
    temperatures = np.concatenate([ramp[:: -1 if is_cooling else 1] for is_cooling in are_cooling])
    noisy = temperatures * generator(seed).normal(1, 0.003, len(temperatures))
    np.savetxt(path, np.transpose([noisy, 1 + np.arange(len(noisy)) // 20]))
    for number in range(1, len(are_cooling) + 1):
        values = read_curve(DataSection(file=str(path), sweep=number, **HEAT), pytest.fail, print).values
        assert (values == number).sum() >= 18
        assert len(values) <= 22
    assert len(read_curve(DataSection(file=str(path), **HEAT), warnings.append, print).values) == len(noisy)
    assert [f"{len(are_cooling)} from" in text and "fit.data.sweep" in text for text in warnings] == [True]
    read_curve(DataSection(file=str(path), sweep="All", **HEAT), pytest.fail, print)
    with pytest.raises(InputError, match="only the pass"):
        read_curve(DataSection(file=str(path), sweep=5, **HEAT), print, print)


def test_rows_out_of_order_are_no_passes(read):
    rows = [[kelvin, 1.5] for kelvin in generator(0).permutation(np.arange(2, 60))]
    assert len(read(text_of(rows), pytest.fail, **HEAT).values) == 58


def test_several_fields_and_isotherms_in_one_file_are_listed(read):
    rows, warnings = [[kelvin, oersted, 1] for oersted in (100, 1000) for kelvin in (5, 6, 7, 8)], []
    rows += [[2, oersted, 1] for oersted in (1e4, 2e4, 3e4)]
    read(text_of([["T (K)", "H (Oe)", "C"], *rows]), warnings.append, **HEAT)
    assert ["field = 0.01, 0.1 (T) or temperature = 2 (K)" in text for text in warnings] == [True]


def test_a_sheet_is_chosen_by_name(read):
    book = workbook_of(cold=COLD, Warm=WARM[:3])
    assert [read(book, sheet=name, **HEAT).values[0] for name in ("cold", "warm", 3)] == [1.5, 7, 7]
    for sheet, cause in [(None, "sheets cold, Warm; choose one with fit.data.sheet"), ("hot", "no sheet 'hot'")]:
        with pytest.raises(InputError, match=cause):
            read(book, sheet=sheet, **HEAT)


def test_what_is_no_usable_workbook_is_refused_by_name(read):
    large = io.BytesIO(book := workbook_of(cold=COLD))
    with zipfile.ZipFile(large, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", bytes(101 * 10**6))
    cases = {
        large.getvalue(): "unpacks to 101 MB",
        book[:-200]: "no whole .xlsx",
        b"\xd0\xcf\x11\xe0": "save it as .xlsx",
    }
    cases[workbook_of(cold=[*COLD, [6, "#DIV/0!"]])] = "line 5: '#DIV/0!' is not a number"
    for content, cause in cases.items():
        with pytest.raises(InputError, match=cause):
            read(content, **HEAT)


def test_a_dry_run_says_what_was_read_and_draws_it(tmp_path):
    (tmp_path / "$c$.csv").write_text(text_of([["T (K)", "C/T (mJ/(mol K2))"], *COLD]))
    model = '[model]\nunit = "K"\nbonds = [[0, 1, "J"]]\nparameters = { J = 8 }\n'
    (tmp_path / "job.toml").write_text(
        model + '[fit]\nparameters = "J"\ndata = { file = "$c$.csv", quantity = "specific_heat" }'
    )
    result = command("fit", tmp_path / "job.toml", "--dry-run", "--out", tmp_path / "out")
    assert ("$c$.csv: 4 points" in result.stdout, "0.0225" in result.stdout) == (True, True), result.stderr
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["data.png"]


NUMBERS = "2,1\n3,2\n4,3\n"


@pytest.mark.parametrize("names", [("T1", "T2"), ("T_ZFC", "T_FC"), ("T_0.1T", "T_3T")])
def test_each_curve_keeps_its_own_temperatures_however_they_are_named(read, names):
    heading = [f"{names[0]} (K)", "C (0.1 T)", f"{names[1]} (K)", "C (3 T)"]
    assert read(text_of([heading, *PAIRS]), field=3, **HEAT).temperatures.tolist() == [2.5, 3.5, 4.5]


@pytest.mark.parametrize(
    "title",
    ["straw mass: 11 mg\nsample 12 mg; 200 g/mol", "mass: 12 mg, straw 11 mg, 200 g/mol", "mass: 12 mg, 1 186.4 g/mol"],
)
def test_a_doubtful_mass_is_not_taken(read, title):
    with pytest.raises(InputError, match="need the key"):
        read(f"{title}\nT,C (J/K)\n{NUMBERS}", quantity="specific_heat")


@pytest.mark.parametrize(
    "content",
    [
        f"# run 7, H = 30 kOe\nT,C\n{NUMBERS}",
        f"T,C\nK,J/(mol K)\n,3 T\n{NUMBERS}",
        "T,C,Happ (Oe)\n2,1,3e4\n3,2,3e4\n4,3,3e4\n",
        workbook_of(a=[["Field (T)", 3], ["T", "C"], *COLD]),
        workbook_of(**{"3 T": COLD}),
    ],
    ids=["title", "comment line", "column", "cells", "sheet"],
)
def test_a_field_that_the_file_states_is_taken(read, content):
    assert set(read(content, pytest.fail, **HEAT).fields) == {3}


def test_comments_give_each_block_of_rows_its_field(read):
    text = f"# 0 T\n{NUMBERS}# 1 T\n2,7\n3,8\n4,9\n"
    assert read(text, **HEAT).fields.tolist() == [0] * 3 + [1] * 3
    assert read(text, field=1, **HEAT).values.tolist() == [7, 8, 9]


@pytest.mark.parametrize("heading", ["C_2_5T", "C at 30 000 Oe", "C3T", "C 30kG", "C_2p5T"])
def test_a_field_that_is_not_clear_is_warned_of(read, heading):
    warnings = []
    assert not read(f"T,{heading}\n{NUMBERS}", warnings.append, **HEAT).fields.any()
    assert ["seems to name a field" in text for text in warnings] == [True]


@pytest.mark.parametrize(
    ("headings", "cause"),
    [
        ("T,10^3 chi (emu/mol)", "has a factor"),
        ("T,chi*1000 (emu/mol)", "has a factor"),
        ("T,chi (emu/mol) x 1e-3", "has a factor"),
        ("T,1/chi (emu/mol)^-1", "seems to hold 1 / chi"),
        ("T,chiT (emu/mol)", "seems to hold chi T"),
        ("T,mu_eff (mu_B)", "holds an effective moment"),
        ("T^2,chi (emu/mol)", "neither T nor the field"),
        ("H/T (T/K),chi (emu/mol)", "neither T nor the field"),
    ],
)
def test_a_heading_that_says_more_than_its_unit_is_refused(read, headings, cause):
    with pytest.raises(InputError, match=cause):
        read(f"{headings}\n{NUMBERS}")


def test_headings_tell_a_slope_a_mole_of_ions_and_an_isotherms_temperature(read):
    curves = [read(f"T,{name} (emu/mol-Cu)\n{NUMBERS}", spins_per_formula_unit=2) for name in ("chi", "chi'", "dM/dH")]
    assert [(curve.is_ratio, curve.values[0]) for curve in curves] == [(True, 1), (False, 1), (False, 1)]
    assert set(read(f"B (T),M (1.8 K)\n{NUMBERS}", quantity="magnetization", unit="N mu_B").temperatures) == {1.8}
