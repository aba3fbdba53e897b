"""Measured curves, as people and instruments save them. All numbers are made up."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signopt._errors import InputError
from signopt._fit.curves import Curve
from signopt._fit.files.reading import read_curve
from signopt._fit.misfits import Misfit
from signopt._fit.plausibility import doubt_of_unit
from signopt._job.fit_schema import DataSection
from tests.helpers import generator

ROWS = [(2.5, 0.0125), (10.0, 0.031), (40.25, 0.0089), (300.0, 0.00125)]
MPMS = """[Header]
TITLE,MPMS RSO Measurement
INFO, WEIGHT, 20.000
[Data]
Time,Comment,Field (Oe),Temperature (K),Long Moment (emu),Long Scan Std Dev,
1.0,,1.000000e+003,3.000000e+002,1.000000e-004,1e-8,
2.0,,1.000000e+003,1.000000e+002,3.000000e-004,1e-8,
3.0,,1.000000e+003,5.000000e+001,6.000000e-004,1e-8,
"""
DYNACOOL = """[Header]
; ACMS II Data File
INFO,20,SAMPLE_MASS
INFO,200,SAMPLE_MOLECULAR_WEIGHT
[Data]
Comment,Time Stamp (sec),Temperature (K),Magnetic Field (Oe),AC X" (emu/Oe),Moment (emu),DC Moment (emu),Range
"centred, at 27 mm",1,,,,,,
,2,4.001,10000,,,0.1,1
,3,3.999,20000,,,0.2,1
,4,4.000,-30000,,,-0.3,1
"""
PPMS_HEAT = """[Header]
[Data]
Time Stamp (Seconds),Comment (),Field (Oersted),Sample Temp (Kelvin),Samp HC (\u00b5J/K),Samp HC Err (\u00b5J/K)
1,,20000.1,2,100,1
2,,19999.9,3,200,1
3,,20000.0,4,300,1
"""


@pytest.fixture
def read(tmp_path):
    def curve(text, encoding="utf-8", **keys):
        (tmp_path / "data").write_bytes(text.encode(encoding))
        keys = {"file": str(tmp_path / "data"), "quantity": "susceptibility", "unit": "emu/mol"} | keys
        return read_curve(DataSection(**keys), print, print)

    return curve


@given(
    st.sampled_from(
        [(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("  ", ","), (" ", "."), (", ", ".")]
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([[], ["Probe 3, gek\u00fchlt, 2021"], ["# 12.3 mg", ""], ["2021-07-15 19:25"]]),
    st.booleans(),
    st.booleans(),
)
def test_any_layout_gives_the_same_curve(tmp_path_factory, marks, encoding, newline, title, has_header, is_swapped):
    (separator, decimal), order = marks, -1 if is_swapped and has_header else 1
    rows = [["T (K)", "chi (emu/mol)"]] * has_header + [[f"{x}".replace(".", decimal) for x in row] for row in ROWS]
    path = tmp_path_factory.getbasetemp() / "layout.csv"
    path.write_bytes(newline.join([*title, *(separator.join(row[::order]) for row in rows), ""]).encode(encoding))
    curve = read_curve(DataSection(file=str(path), quantity="susceptibility", unit="emu/mol"), print, print)
    assert list(zip(curve.temperatures, curve.values, strict=True)) == ROWS


@pytest.mark.parametrize(
    ("keys", "factor"),
    [
        ({"unit": "cm^3 mol^-1"}, 1),
        ({"unit": "emu / (Oe mol)", "spins_per_formula_unit": 2}, 1 / 2),
        ({"unit": "emu/mol spin", "spins_per_formula_unit": 2}, 1),
        ({"unit": "cm3/mol (SI)"}, 1 / (4 * np.pi)),
        ({"unit": "m\u00b3/mol"}, 1e6 / (4 * np.pi)),
        ({"unit": "emu/g", "molar_mass": 250}, 250),
        ({"unit": "m3/kg", "molar_mass": 250}, 0.25e6 / (4 * np.pi)),
        ({"unit": "mJ/(mol K)", "quantity": "specific_heat"}, 1e-3),
        ({"unit": "J/K/g", "quantity": "specific_heat", "molar_mass": 250}, 250),
        ({"unit": "\u03bcB/f.u.", "quantity": "magnetization", "field": 1, "spins_per_formula_unit": 3}, 1 / 3),
        ({"unit": "emu/mol", "quantity": "magnetization", "field": 1}, 1 / 5584.94),
        ({"unit": "Am2/mol", "quantity": "magnetization", "field": 1}, 1 / 5.58494),
    ],
)
def test_units(read, keys, factor):
    assert read("1 1\n2 2\n3 3\n", **keys).values[0] == pytest.approx(factor, rel=1e-5)


def test_headings_give_the_units_of_fields_and_name_the_errors(read):
    text = "H (kOe),err,M\n10,0.1,1\n20,0.1,2\n30,0.2,3\n"
    curve = read(text, quantity="magnetization", unit="mu_B", temperature=2)
    assert np.allclose([curve.fields, curve.values, curve.errors], [[1, 2, 3], [1, 2, 3], [0.1, 0.1, 0.2]])
    assert read("note,chi (cm3/mol; SI),T (K)\na,1,4\nb,2,5\nc,3,6\n").temperatures == pytest.approx([4, 5, 6])
    assert read("T (mK);C\n50;1\n60;2\n70;3\n").temperatures == pytest.approx([0.05, 0.06, 0.07])


def test_quantum_designs_files(read):
    """A mole weighs 200 g, so 20 mg are 1e-4 mol."""
    sweep = read(MPMS, molar_mass=200)
    assert np.allclose(
        [sweep.temperatures, sweep.fields, sweep.values], [[300, 100, 50], [0.1] * 3, [1e-3, 3e-3, 6e-3]]
    )
    sweep = read(DYNACOOL, quantity="magnetization", spins_per_formula_unit=2)
    assert np.allclose([sweep.fields, sweep.values * 5584.94], [[1, 2, -3], [500, 1000, -1500]])
    sweep = read(PPMS_HEAT, "cp1252", quantity="specific_heat", mass=20, molar_mass=200)
    assert np.allclose([sweep.temperatures, sweep.fields, sweep.values], [[2, 3, 4], [2] * 3, [1, 2, 3]])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("", {}, "is empty"),
        ("T,chi\n", {}, "no row of two numbers"),
        ("T,chi\n1,0.1\n2,0.2\n3", {}, "line 4: it has 1 column.*is the file cut"),
        ("1,5,0,1\n2,5,0,2\n3,5,0,3\n", {}, "line 1: it has 4 column.*decimal marks"),
        ("1 0.1 7\n2 0.2 8\n3 0.3 9\n", {}, "line 1: it has 3 column.*columns = "),
        ("1O.5 0.1\n2 0.2\n3 0.3\n4 0.4\n", {}, "line 1: '1O.5' is not a number"),
        ("T,chi\nca. 1,0.1\n2,0.2\n3,0.3\n4,0.4\n", {}, "line 2: 'ca. 1' is not a number"),
        ("1;0,1\n2;0.2\n3;0,3\n", {}, "line 2 has a decimal point, and line 1 a decimal comma"),
        ("1 0.1\n-2 0.2\n3 0.3\n", {}, "line 2: its temperature is not positive"),
        ("T (\u00b0C),chi\n1,0.1\n2,0.2\n3,0.3\n", {}, "the unit of its column"),
        ("1 0.1\n2 0.2\n3 0.3\n", {"unit": None}, "data: fit.data.unit is missing"),
        ("1 0.1\n2 0.2\n3 0.3\n", {"unit": "J/mol/K"}, "no unit of the susceptibility"),
        ("1 0.1\n2 0.2\n3 0.3\n", {"unit": "mu_B", "quantity": "magnetization"}, "give the temperature"),
        ("1e4 0.1\n2e4 0.2\n3e4 0.3\n", {"unit": "mu_B", "quantity": "magnetization", "temperature": 2}, "in Oe"),
        (MPMS, {}, "need the key molar_mass"),
        (MPMS[:-22], {"molar_mass": 200}, "line 8: .*is the file cut"),
        (MPMS[:50], {}, "ends before any data"),
        (MPMS, {"quantity": "specific_heat"}, "line 5: it has no column Samp HC"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


@pytest.mark.parametrize(
    ("slip", "cause"),
    [(1.2, None), (4 * np.pi, "it is in SI"), (1000, "1e-3"), (1e-3, "1,000"), (3, "spins_per_formula")],
)
def test_a_curie_constant_that_cannot_be_names_the_likely_slip(slip, cause):
    temperatures = np.linspace(2, 300, 50)
    curve = Curve("chi", "susceptibility", temperatures, 0 * temperatures, slip * 0.375 / (temperatures + 60))
    doubt = doubt_of_unit(curve, np.array([0.5]), 2)
    assert cause in doubt if cause else doubt is None


THREE_FIELDS = [
    (kelvin, oersted, kelvin + oersted / 1e4) for oersted in (0.4, 10_000, 30_003) for kelvin in (2, 3, 4, 5)
]
AS_COLUMNS = "T (K),H (Oe),C\n" + "".join("{},{},{}\n".format(*row) for row in THREE_FIELDS)
AS_LOGGED = "[Data]\nSample Temp (Kelvin),Field (Oersted),Samp HC (J/mole-K)\n" + AS_COLUMNS.split("\n", 1)[1]
HEAT = {"quantity": "specific_heat", "unit": "J/(mol K)", "columns": [1, 3]}


@pytest.mark.parametrize("text", [AS_COLUMNS, AS_LOGGED], ids=["columns", "instrument"])
def test_a_field_selects_the_rows_that_were_taken_in_it(read, text):
    for field in (0, 1, 3):
        curve = read(text, field=field, **HEAT)
        assert (curve.values.round(2).tolist(), set(curve.fields)) == (
            [field + number for number in (2, 3, 4, 5)],
            {field},
        )
    assert read(text, **HEAT).fields.round(2).tolist() == [0] * 4 + [1] * 4 + [3] * 4
    with pytest.raises(InputError, match=r"field = 2 selects no row .* curves at 4e-05, 1, 3 T"):
        read(text, field=2, **HEAT)


@pytest.mark.parametrize(
    ("text", "columns"), [(AS_COLUMNS, [2, 3]), (AS_LOGGED, [1, 3])], ids=["columns", "instrument"]
)
def test_a_temperature_selects_the_rows_that_were_taken_at_it(read, text, columns):
    curve = read(text, temperature=3.02, **HEAT | {"columns": columns})
    assert (curve.values.round(2).tolist(), set(curve.temperatures)) == ([3, 4, 6], {3})


def test_a_file_with_one_field_takes_the_jobs_with_a_warning(read, capsys):
    assert set(read(PPMS_HEAT, quantity="specific_heat", mass=1, molar_mass=1, field=5).fields) == {5}
    assert "says that its field is 2 T, but the job has fit.data.field = 5" in capsys.readouterr().out


@pytest.mark.parametrize("heading", ["B", "H=1T"])
def test_a_second_curve_is_not_taken_for_the_field(read, heading):
    curve = read(f"T,{heading},C\n" + "".join(f"{kelvin},{kelvin / 7},1\n" for kelvin in range(1, 9)), field=1, **HEAT)
    assert len(curve.values) == 8


@pytest.mark.parametrize("passes", [1, 2, 3])
@pytest.mark.parametrize("is_interleaved", [False, True])
def test_what_several_passes_miss_is_no_noise_and_their_noise_is_no_miss(passes, is_interleaved):
    places = np.arange(30 * passes)
    temperatures, which = np.divmod(places, passes) if is_interleaved else np.divmod(places, 30)[::-1]
    curve = Curve("chi", "susceptibility", temperatures + 1.0, 0.0 * places, np.ones(len(places)))
    noise, none = 0.002 * generator(passes).normal(size=len(places)), np.zeros((len(places),) * 2)
    assert not Misfit(curve, noise, none).is_systematic
    assert Misfit(curve, noise + 0.1 * (-1) ** which * np.exp(-temperatures / 10), none).is_systematic


def test_a_column_of_fields_need_not_be_named(read):
    curve = read(
        "T (K),H (Oe),C\n" + "".join(f"{1 + row},{1e4 * (row // 4)},2\n" for row in range(8)),
        field=1,
        **HEAT | {"columns": None},
    )
    assert (curve.temperatures.tolist(), set(curve.values)) == ([5, 6, 7, 8], {2})
