"""Quantum Design's files with several kinds of rows, or without their header. All numbers are made up."""

from types import SimpleNamespace

import numpy as np
import pytest

from signopt._errors import InputError
from signopt._fit.plausibility import doubt_of_unit
from signopt._fit.preview import _show
from tests.materials_and_fits.test_laboratory_files import read, text_of, workbook_of  # noqa: F401

# ruff: noqa: F811

MASSES = {"mass": 20, "molar_mass": 200}  # which make 1e-4 mol
CONDITIONS = ["Comment", "Time Stamp (sec)", "Temperature (K)", "Magnetic Field (Oe)"]
ACMS = [
    [*CONDITIONS, "Frequency (Hz)", "Amplitude (Oe)", "M-DC (emu)", "M' (emu)", "M'' (emu)", "Moment (emu)"],
    *(
        [None, 9.5, kelvin, 1000, hertz, 4, None, 4e-3 / kelvin / hertz, 1e-9, 5e-3 / kelvin / hertz]
        for kelvin in (2, 4, 5)
        for hertz in (10, 100)
    ),
]


def logged(rows):
    return text_of([["[Header]"], ["[Data]"], *rows])


@pytest.mark.parametrize("saved", [logged, text_of, lambda rows: workbook_of(a=rows)])
def test_an_acms_file_gives_its_ac_response_with_or_without_its_header(read, saved):
    content, expected = saved(ACMS), 1 / np.array([2, 4, 5])
    for keys in ({}, {"columns": [3, 8]}, {"columns": ["Temperature (K)", "M' (emu)"], "definition": "dM/dH"}):
        curve = read(content, **MASSES, **keys)
        assert (curve.values, set(curve.fields), curve.is_ratio) == (pytest.approx(expected), {0.1}, False)
    assert read(content, pytest.fail, frequency=100, **MASSES).values == pytest.approx(expected / 10)
    for keys, cause in [
        ({"columns": [3, 9]}, "out-of-phase"),
        ({"columns": [3, "Moment (emu)"]}, "no DC moments"),
        ({"quantity": "magnetization"}, "no column of moments"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(content, **MASSES, **keys)


VSM_AND_DC = [
    [*CONDITIONS, "Moment (emu)", "DC Moment Fixed Ctr (emu)", "DC Moment Free Ctr (emu)"],
    *([None, 1, kelvin, 100, 1 / kelvin, None, None] for kelvin in range(200, 310, 4)),
    *([None, 2, 293, tesla * 1e4, None, 9, tesla * 0.558494] for tesla in range(4)),
]


@pytest.mark.parametrize("saved", [logged, text_of])
def test_rows_of_the_vsm_and_of_dc_scans_are_all_read(read, saved, capsys):
    curve = read(saved(VSM_AND_DC), pytest.fail, quantity="magnetization", temperature=293, **MASSES)
    assert np.allclose([curve.fields, curve.values], [[0, 1, 2, 3]] * 2)
    assert len(read(saved(VSM_AND_DC), **MASSES).values) == len(VSM_AND_DC) - 2
    said = capsys.readouterr().out
    assert ("1 row(s) are at zero field" in said, "lack a value" in said) == (True, False)


def test_a_second_file_below_the_first_is_refused(read):
    with pytest.raises(InputError, match="a second file begins"):
        read(logged(ACMS) * 2, **MASSES)


def test_an_instruments_unit_is_neither_doubted_nor_silently_kept(read):
    rows = [[None, 1, kelvin, 1000, 4 * np.pi * 0.0375 / kelvin] for kelvin in (100, 200, 300)]
    text, warnings = logged([[*CONDITIONS, "Moment (emu)"], *rows]), []
    doubt = doubt_of_unit(read(text, warnings.append, unit="cm3/mol SI", **MASSES), np.array([0.5]), 2)
    assert ("12.6 times" in doubt, "SI" in doubt, "molar_mass" in doubt) == (True, False, True)
    assert ["'cm3/mol SI' is not used" in warning for warning in warnings] == [True]
    own = logged([[*CONDITIONS, "mine"], *rows])
    assert read(own, pytest.fail, columns=[3, 5], unit="cm3/mol SI").values[0] == pytest.approx(0.0375 / 100)


def test_a_dry_run_shows_the_whole_row_of_each_extreme(read):
    shown = []
    screen = SimpleNamespace(say=print, table=lambda _, rows: shown.extend(rows))
    _show(screen, read("T,chi (emu/mol)\n3,5\n2,7\n9,1\n4,8\n5,6\n"))
    assert {name: line for name, line, *_ in shown[2:]} == {
        "lowest T": "3",
        "highest T": "4",
        "lowest value": "4",
        "highest value": "5",
    }
