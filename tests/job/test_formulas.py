"""Parameters, formulas, the single-ion matrix and the static field."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import signopt
from signopt._errors import InputError
from signopt._job.formulas import value_of

PAIR = {"bonds": [[0, 1, "J"], [1, 2, "alpha * J"]], "parameters": {"J": 2.0, "alpha": 0.25}}
leaves = st.one_of(
    st.sampled_from([("J", 2.0), ("lambda", -0.5), ("\u03b1", 0.25), ("PI", math.pi)]),
    st.floats(0.1, 9).map(lambda number: (f"{number:.3e}", float(f"{number:.3e}"))),
)


def combined(parts):
    return st.one_of(
        st.tuples(parts, parts).map(lambda pair: (f"({pair[0][0]})+ ({pair[1][0]})", pair[0][1] + pair[1][1])),
        st.tuples(parts, parts).map(lambda pair: (f"({pair[0][0]})*-({pair[1][0]})", pair[0][1] * -pair[1][1])),
        parts.map(lambda part: (f"cos({part[0]})", math.cos(part[1]))),
        parts.map(lambda part: (f"1 / sqrt(1 + ({part[0]})**2)", 1 / math.sqrt(1 + part[1] ** 2))),
    )


@given(st.recursive(leaves, combined, max_leaves=5))
def test_a_formula_has_its_value(pair):
    assert value_of(pair[0], {"J": 2.0, "lambda": -0.5, "\u03b1": 0.25}) == pytest.approx(pair[1])


def test_powers_bind_as_in_mathematics():
    assert [value_of(text, {"J": 3}) for text in ("-J**2", "2**3**2", "12 / 2 / 3", "1e-1*j")] == pytest.approx(
        [-9, 512, 2, 0.3]
    )


@given(st.text("J12e.+-*/() sqrt,_", max_size=12))
def test_any_text_gives_a_number_or_a_cause(text):
    try:
        outcome = math.isfinite(value_of(text, {"J": 2.0}))
    except ValueError as error:
        outcome = bool(str(error))
    assert outcome


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("2J", r"write 2 \* J"),
        ("J^2", r"write \*\*"),
        ("0,5", "decimal point"),
        ("alpa * J", "alpa is no parameter; did you mean alpha"),
        ("exp(J)", "a formula has numbers"),
        ("J // 2", "a formula has numbers"),
        ("__import__('os')", "has no meaning"),
        ("J.real", "has no meaning"),
        ("sqrt(-J)", "no real value"),
        ("(-J)**0.5", "no real value"),
        ("1 / (J - 2)", "divides by zero"),
        ("9**9**9**9", "too large"),
        ("1e999", "too large"),
        ("(" * 30 + "J" + ")" * 30, "at most 20 brackets"),
        ("-" * 10**6 + "J", "at most 400 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_formula_is_refused_with_its_key(formula, cause):
    with pytest.raises(InputError, match=rf"couplings\.B\.dm\[2\] = .*{cause}"):
        signopt.Model(bonds=[[0, 1, "B"]], parameters=PAIR["parameters"], couplings={"B": {"dm": [0, 0, formula]}})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"parameters": {"J": 1, "pi": 3}}, "cannot name a parameter"),
        ({"parameters": {"J": "2 * alpha", "alpha": 1}}, r"parameters\.J: input should be a valid number"),
        ({"couplings": {"J": 3}}, "both model.parameters and model.couplings"),
        ({"single_ion": [[0, 1, 0], [0, 0, 0], [0, 0, 0]]}, "must be symmetric"),
    ],
)
def test_what_is_ambiguous_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        signopt.Model(**PAIR | keys)


def test_a_parameter_that_does_nothing_is_warned_of():
    with pytest.warns(UserWarning, match="Jx stands in no formula"):
        signopt.Model(lattice="chain", parameters={"J2": 0.5, "Jx": 1})


def test_a_scan_of_a_parameter_moves_every_key_that_has_it(tmp_path):
    (tmp_path / "bonds.txt").write_text("1 2 A\n2 3 B\n")

    def keys(x, half):
        matrix = [[x, 0.1, 0], [0.1, 0, half], [0, half, 0]]
        model = {"couplings": {"A": {"J": x, "dm": [0, half, 0]}, "B": 1}, "anisotropy": {"B": x}, "single_ion": matrix}
        model |= {"g": [2, 2, x], "field": half, "static_field": [x, 0, 0], "spin": 1, "first_spin": 1}
        return model | {
            "bonds": tmp_path / "bonds.txt",
            "terms": [{"sites": [3], "real": [[x, 0, 0], [0] * 3, [0] * 3]}],
        }

    scanned = signopt.diagonalize(signopt.Model(**keys("x", "x / 2"), parameters={"x": 1}), 1, scan={"X": [0.6, 1.4]})
    singles = [signopt.diagonalize(signopt.Model(**keys(x, x / 2)), 1).energy.mean[0] for x in (0.6, 1.4)]
    assert scanned.energy.mean == pytest.approx(singles)


def test_the_single_ion_matrix_and_the_static_field_are_what_the_manual_says():
    tensor, vector = np.array([[0.3, 0.1, -0.2], [0.1, -0.4, 0.5], [-0.2, 0.5, 0.7]]), np.array([0.2, -0.6, 0.3])
    spin, one = signopt.spin_matrices(1), np.eye(3)
    single = np.einsum("ab,aij,bjk->ik", tensor, spin, spin) - np.tensordot(vector, spin, 1)
    levels = np.linalg.eigvalsh(sum(np.kron(each, each) for each in spin) + np.kron(single, one) + np.kron(one, single))
    kelvin = 11.604518 * levels
    expected = levels @ np.exp(-kelvin / 8) / np.exp(-kelvin / 8).sum() / 2
    model = signopt.Model(bonds=[[0, 1, 1]], spin=1, single_ion=tensor, static_field=vector, unit="meV")
    assert signopt.diagonalize(model, 8).energy.mean[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("vector", [[0, 0, 0.7], [0.5, 0, 0.4]])
def test_the_expansion_takes_a_static_field(vector):
    model, run = signopt.Model(lattice="chain", size=[8], static_field=vector), {"observables": ["magnetization"]}
    expanded, ring = signopt.expand(model, 3, order=6, **run), signopt.diagonalize(model, 3, **run)
    for name in ("energy", "magnetization"):
        assert expanded[name].mean == pytest.approx(ring[name].mean, rel=1e-4)
