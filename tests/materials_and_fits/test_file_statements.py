"""What the titles, comments and headings of a measured curve say, and what they do not. All numbers are made up."""

import numpy as np
import pytest

from signopt._errors import InputError
from tests.materials_and_fits.test_laboratory_files import HEAT, read, text_of, workbook_of  # noqa: F401

# ruff: noqa: F811

ROWS = [[2, 0.5], [3, 1.5], [4, 2.5]]
POINTS, COMMAS, WHOLE = text_of(ROWS, ";"), text_of(ROWS, ";").replace(".", ","), "2;1\n3;2\n4;3\n"
CHI = "T (K);chi (emu/mol)\n"


@pytest.mark.parametrize("power", ["\u207b\u00b9", "\u22121", "\u20131", "^-1"])
def test_a_power_in_a_unit_is_no_field_and_no_temperature(read, power):
    assert set(read(f"# H = 5 T\nT;chi (emu mol{power} Oe{power})\n{POINTS}", pytest.fail).fields) == {5}
    curve = read(f"# T = 2 K\nH (T);C (J mol{power} K{power})\n{POINTS}", pytest.fail, quantity="specific_heat")
    assert set(curve.temperatures) == {2}
    text = f"# mass: 1 mg, 2 g/mol\nT;chi (emu Oe{power} g{power})\n{POINTS}"
    assert read(text, pytest.fail).values[0] == 1


@pytest.mark.parametrize(
    ("line", "tesla"),
    [
        ("ZFC, H = 100 Oe", 0.01),
        ("zero-field cooled, applied field: 1000 G", 0.1),
        ("Field (Oe): 1000", 0.1),
        ("mass = 3 mg H || c = -2 T", -2),
        ("H = 2 T along [001], T_N = 5 K", 2),
        ("measured in 5 T", 5),
        ("measured in zero field", 0),
    ],
)
def test_a_plain_statement_sets_the_field(read, line, tesla):
    assert read(f"# {line}\n{CHI}{POINTS}", pytest.fail).fields == pytest.approx([tesla] * 3)


@pytest.mark.parametrize(
    "line",
    [
        "critical field = 2.5 T",
        "saturation field: 14 T",
        "saturation, H = 14 T",
        "cooled in H = 5 T, measured in zero field",
        "H = 5 T during the cooling",
        "AC field: 3 Oe",
        "H = 10\u00b3 Oe",
        "H = 80 kA/m",
    ],
)
def test_any_other_remark_sets_no_field_and_is_warned_of(read, line):
    for title, tesla in [(line, 0), (f"H = 1 T\n# {line}", 1)]:
        warnings = []
        assert set(read(f"# {title}\n{CHI}{POINTS}", warnings.append).fields) == {tesla}
        assert [f"seems to name a field, but {tesla} T is used" in text for text in warnings] == [True]
    assert set(read(f"# {line}\n{CHI}{POINTS}", pytest.fail, field=3).fields) == {3}


@pytest.mark.parametrize("top", ["# ordered below T = 5 K\nH;M", "# Neel temperature: 5 K\nH;M", "H;M (Tc = 5 K)"])
def test_a_remark_sets_no_temperature(read, top):
    keys = {"quantity": "magnetization", "unit": "mu_B"}
    with pytest.raises(InputError, match="give the temperature"):
        read(f"{top}\n{POINTS}", **keys)
    assert set(read(f"{top}\n{POINTS}", pytest.fail, temperature=2, **keys).temperatures) == {2}


@pytest.mark.parametrize(
    "text",
    [f"# H = 1 T\n{CHI}{POINTS}# now in 5 T\n5;1\n", f"{CHI}{POINTS}# H = 1 T\n5;1\n", f"# H = 2 T\n{CHI}{POINTS}"],
)
def test_the_jobs_field_does_not_hide_a_line_that_may_say_otherwise(read, text):
    warnings = []
    read(text, warnings.append, field=1)
    assert ["seems to name a field" in warning for warning in warnings] == [True]


@pytest.mark.parametrize(
    ("amount", "rows", "tesla"),
    [
        ("10,000 Oe", POINTS, 1),
        ("10.000 Oe", COMMAS, 1),
        ("10.000 Oe", POINTS, 1e-3),
        ("10,000 Oe", COMMAS, 1e-3),
        ("10,000.0 Oe", WHOLE, 1),
        ("10'000 Oe", WHOLE, 1),
        ("0,125 T", POINTS, 0.125),
        ("2.825 T", WHOLE, 2.825),
    ],
)
def test_the_files_decimal_mark_tells_what_separates_thousands(read, amount, rows, tesla):
    for top in (f"# H = {amount}\n{CHI}", f"T;chi {amount} (emu/mol)\n"):
        assert read(top + rows, pytest.fail).fields == pytest.approx([tesla] * 3)


def test_a_number_that_may_have_thousands_needs_the_key(read):
    book = workbook_of(a=[["H = 10.000 Oe"], ["T", "chi (emu/mol)"], *ROWS])
    for content in (f"# H = 10,000 Oe\n{CHI}{WHOLE}", f"T;chi 10,000 Oe (emu/mol)\n{WHOLE}", book):
        with pytest.raises(InputError, match=r"may mean 0\.001 or 1 T; set fit\.data\.field"):
            read(content)
        assert set(read(content, pytest.fail, field=1).fields) == {1}
    assert read('T,"chi 50,000 Oe (emu/mol)"\n' + text_of(ROWS)).fields[0] == 5
    assert read(f"# 1,483 g/mol\nT;chi (emu/g)\n{POINTS}").values[0] == 1483 / 2
    with pytest.raises(InputError, match="need the key molar_mass"):
        read(f"# 1,483 g/mol\nT;chi (emu/g)\n{WHOLE}")


def test_each_block_has_its_own_mass(read):
    first = f"# Sample mass (mg): 10\n# Molar mass (g/mol): 200\n# H = 1 T\nT;C (mJ/K)\n{POINTS}"
    text, warnings = f"{first}# mass: 20 mg\n# H = 2 T\n{POINTS}", []
    assert read(text, quantity="specific_heat").values == pytest.approx([10, 30, 50, 5, 15, 25])
    assert read(text, pytest.fail, quantity="specific_heat", field=2).values == pytest.approx([5, 15, 25])
    read(text, warnings.append, quantity="specific_heat", mass=10, sweep="all")
    assert ["differ in their mass" in warning for warning in warnings] == [True]
    with pytest.raises(InputError, match="need the key mass"):
        read(f"{first}# another piece, of 20 mg\n{POINTS}", quantity="specific_heat")


@pytest.mark.parametrize("saved", [text_of, lambda rows: text_of(rows, " "), lambda rows: workbook_of(a=rows)])
def test_headings_may_be_repeated_with_another_unit(read, saved):
    def blocks(*headings):
        return saved([["H = 0 T"], ["T (K)", "C (J/mol K)"], *ROWS, ["H = 3 T"], headings, *ROWS])

    curve = read(blocks("T (K)", "C (mJ/mol K)"), quantity="specific_heat")
    assert curve.values == pytest.approx([0.5, 1.5, 2.5, 0.5e-3, 1.5e-3, 2.5e-3])
    assert curve.fields.tolist() == [0, 0, 0, 3, 3, 3]
    with pytest.raises(InputError, match="line 8: its headings change"):
        read(blocks("T (mK)", "C (J/mol K)"), quantity="specific_heat")


def test_a_comment_between_rows_is_a_heading_only_if_it_looks_like_one(read):
    top = "T (K) C (J/mol K)\n2 1\n3 2\n"
    for comment, last in [("T (K) C (mJ/mol K)", 0.003), ("Temp [K] C (J/mol K)", 3), ("T stable", 3)]:
        assert read(f"{top}# {comment}\n4 3\n", pytest.fail, quantity="specific_heat").values[2] == last
    with pytest.raises(InputError, match="line 4: '3,O' is not a number"):
        read(f"T;C\n2;1\n3;2\n3,O;2\nT;C\n{WHOLE}", **HEAT)


@pytest.mark.parametrize(
    ("values", "errors", "expected"),
    [
        ("C (J/mol K)", "error (%)", 0.4),
        ("C (J/mol K)", "error (mJ/mol K)", 0.01),
        ("C/T (mJ/mol K^2)", "err (J/mol K^2)", 20),
        ("C (J/mol K)", "error (1 sigma)", 10),
        ("1/chi (mol/emu)", "err (10^-2 mol/emu)", 0.1 / 16),
        ("chi (cm3/mol SI)", "err (cm3/mol)", 10 / 4 / np.pi),
        ("C (J/mol K)", "T error (K)", None),
        ("C (J/mol K)", "sigma_T", None),
        ("C (J/mol K)", "dT (mK)", None),
        ("C (J/mol K)", "error (J/g K)", "no known multiple"),
        ("C (J/mol K)", "error (a.u.)", "no known multiple"),
        ("C (J/mol K)", "error x 1000", "no known multiple"),
        ("C (J/mol K)", "rel. error", "relative errors"),
        ("C (J/mol K)", "error (95%)", "no standard errors"),
    ],
)
def test_errors_are_converted_passed_over_or_refused(read, values, errors, expected):
    text = f"T (K),{values},{errors}\n2,4,10\n3,5,10\n4,6,10\n"
    quantity = "specific_heat" if values.startswith("C") else "susceptibility"
    if isinstance(expected, str):
        with pytest.raises(InputError, match=rf"{expected}.*columns = \[1, 2\]"):
            read(text, quantity=quantity)
    else:
        found = read(text, pytest.fail, quantity=quantity).errors
        assert found is None if expected is None else found[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("heading", "quantity", "what"),
    [
        ("chi'' (emu/mol)", "susceptibility", "the out-of-phase"),
        ("\u03c7\u2033 (emu/mol)", "susceptibility", "the out-of-phase"),
        ('X"', "susceptibility", "the out-of-phase"),
        ("Im chi (emu/mol)", "susceptibility", "the out-of-phase"),
        ("dchi/dT (emu/mol K)", "susceptibility", "a derivative"),
        ("d(chi T)/dT (emu/mol)", "susceptibility", "a derivative"),
        ("M' (emu)", "susceptibility", "an AC moment"),
        ("dM/dH (emu/mol)", "magnetization", "a derivative"),
        ("mu_eff (mu_B)", "magnetization", "an effective moment"),
        ("S (J/mol K)", "specific_heat", "an entropy"),
        ("\u0394S_mag/R", "specific_heat", "an entropy"),
    ],
)
def test_another_quantity_is_refused_by_name(read, heading, quantity, what):
    with pytest.raises(InputError, match=f"holds {what}"):
        read(f"T (K);{heading}\n{POINTS}", quantity=quantity, field=1)


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("C/R", 0.5 * 8.314463),
        ("C/NkB", 0.5 * 8.314463),
        ("C/T / mJ mol-1 K-2", 1e-3),
        ("T dS/dT (J/mol K)", 0.5),
        ("\u03c7_M T / cm3 mol-1 K", 0.25),
        ("chi_SI (cm3/mol)", 0.5 / 4 / np.pi),
    ],
)
def test_a_unit_may_follow_a_slash_or_be_said_to_be_si(read, heading, value):
    quantity = "specific_heat" if heading[0] in "CT" else "susceptibility"
    assert read(f"T / K;{heading}\n{POINTS}", pytest.fail, quantity=quantity).values[0] == pytest.approx(value)


def test_the_frequency_selects_rows_and_columns_of_a_table(read):
    rows = [[kelvin, hertz, value / hertz, 1e-5] for kelvin, value in ROWS for hertz in (10, 1000)]
    by_row, warnings = text_of([["T (K)", "f (Hz)", "chi' (emu/mol)", "chi'' (emu/mol)"], *rows]), []
    headings = ["T (K)", "chi' 10 Hz (emu/mol)", "chi' 1 kHz (emu/mol)"]
    by_column = text_of([headings, *([kelvin, value / 10, value / 1000] for kelvin, value in ROWS)])
    for text in (by_row, by_column):
        curve = read(text, pytest.fail, frequency=1000)
        assert (curve.values, curve.is_ratio) == (pytest.approx([0.5e-3, 1.5e-3, 2.5e-3]), False)
    assert read(by_row, warnings.append).values == pytest.approx([0.05, 0.15, 0.25])
    assert ["frequencies 10, 1000 Hz" in text for text in warnings] == [True]
    with pytest.raises(InputError, match="names no frequency"):
        read(CHI + POINTS, frequency=10)


def test_a_key_gives_the_unit_of_fields_without_a_heading(read):
    text, keys = "1e4 1\n2e4 2\n3e4 3\n", {"quantity": "magnetization", "unit": "mu_B", "temperature": 2}
    with pytest.raises(InputError, match='field_unit = "Oe"'):
        read(text, **keys)
    assert read(text, field_unit="Oe", **keys).fields.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="field_unit says otherwise"):
        read(f"H (mT) M\n{text}", field_unit="Oe", **keys)
    with pytest.raises(InputError, match="field_unit is for a column of fields"):
        read(CHI + POINTS, field=1000, field_unit="Oe")


def test_columns_without_numbers_count_in_a_workbook_and_in_text_where_they_must(read):
    rows, warnings = [[None, kelvin, value, 7] for kelvin, value in ROWS], []
    assert read(workbook_of(a=rows), pytest.fail, columns=[2, 3], **HEAT).values[0] == 0.5
    headed = text_of([["Comment", "T (K)", "C", "C2"], *rows])
    for columns in ([1, 2], [2, 3]):
        assert read(headed, pytest.fail, columns=columns, **HEAT).values[0] == 0.5
    assert read(text_of(rows), warnings.append, columns=[2, 3], **HEAT).values[0] == 7
    assert ["taken for [3, 4] of all its columns" in text for text in warnings] == [True]


@pytest.mark.parametrize("sheet", [None, "a"])
def test_formulas_without_saved_values_are_named(read, sheet):
    with pytest.raises(InputError, match="line 2: the formulas of its sheet a have no saved values"):
        read(workbook_of(a=[["T", "C"], *([kelvin, "=A2*2"] for kelvin in (2, 3, 4))]), sheet=sheet, **HEAT)


def test_a_column_with_units_in_its_cells_is_warned_of(read):
    warnings = []
    read(text_of([["T", "chi (emu/mol)", "H"], *([*row, "3 T"] for row in ROWS)]), warnings.append)
    assert ["cells such as '3 T' is not read" in text for text in warnings] == [True]


@pytest.mark.parametrize("end", ["\n", ";\n"])
def test_headings_hold_above_an_empty_last_column(read, end):
    curve = read("T (mK);chi (emu/mol);error\n" + POINTS.replace("\n", end), pytest.fail, unit="emu/mol")
    assert curve.temperatures == pytest.approx([0.002, 0.003, 0.004])
