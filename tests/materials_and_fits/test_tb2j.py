"""TB2J's exchange.out. The files are made up, and their energy is worked out from TB2J's own formula."""

import itertools

import numpy as np
import pytest

import signopt
from signopt._errors import InputError
from signopt._job.checking import check_model
from signopt._job.geometry import finite_lattice
from signopt._job.hamiltonian import build_model
from signopt._model.axes import spin_rotation
from tests.helpers import generator

CELL = np.array([[0.3, 3.9, 3.7], [4.1, 0.2, 3.8], [3.6, 4.0, 0.1]])
ATOMS = {"O1": np.array([1.0, 2.5, 0.3]), "Fe1": np.array([0.2, 0.1, 0.4]), "Ni1": np.array([-1.9, 2.0, 6.1])}
SPINS = {"Fe1": 1.0, "Ni1": 0.5}
CUBIC = {"cell": 4 * np.eye(3), "atoms": {"Mn1": np.full(3, 2.0)}}


def random_pairs(cell=CELL, atoms=ATOMS, labels=tuple(SPINS), longest=5.7):
    """J_iso, DMI and J_ani of each pair, in both directions."""
    chance, pairs = generator(1), {}
    for first, second, offset in itertools.product(labels, labels, itertools.product(range(-2, 3), repeat=3)):
        is_near = 0 < np.linalg.norm(atoms[second] + offset @ cell - atoms[first]) < longest
        if is_near and (first, second, offset) not in pairs:
            iso, dmi, ani = (
                chance.normal(size=1).round(4)[0],
                chance.normal(size=3).round(4),
                chance.normal(size=(3, 3)),
            )
            pairs[first, second, offset] = iso, dmi, (ani + ani.T).round(3)
            pairs[second, first, tuple(-step for step in offset)] = iso, -dmi, (ani + ani.T).round(3)
    return pairs


def text_of(pairs, cell=CELL, atoms=ATOMS):
    lines = ["Information:", "Merged from TB2J results", "=" * 90, "Cell (Angstrom):"]
    lines += ["{:6.3f}  {:6.3f}  {:6.3f}".format(*row) for row in cell] + [
        "=" * 90,
        "Atoms:",
        "Atom_number x y z w_charge",
    ]
    lines += ["{:<12s} {:9.4f} {:9.4f} {:9.4f}    6.1".format(label, *place) for label, place in atoms.items()]
    lines += [
        "Total   46.0",
        "=" * 90,
        "Exchange: ",
        "    i      j          R        J_iso(meV)   vector   distance(A)",
    ]
    for (first, second, offset), (iso, dmi, ani) in pairs.items():
        way = atoms[second] + offset @ cell - atoms[first]
        heading = "   {:5s} {:5s} ({:3d}, {:3d}, {:3d}) {:7.4f}   ({:6.3f}, {:6.3f}, {:6.3f}) {:6.3f} "
        lines += [
            "-" * 88,
            heading.format(first, second, *offset, iso, *way, np.linalg.norm(way)),
            f"J_iso: {iso:7.4f} ",
        ]
        if dmi is not None:
            lines += ["[Testing!] Jprime: -3.4,  B: -0.8", "[Testing!] DMI: ({:7.4f} {:7.4f} {:7.4f})".format(*dmi)]
            lines += [f"[Testing!]J_ani:\n{np.array_str(ani, precision=3, suppress_small=True)}"]
    return "\n".join([*lines, ""])


def cubic_text(noise=0.0):
    pairs = {
        key: (-7.0 - noise * abs(key[2][2]) if np.abs(key[2]).sum() == 1 else -0.5, None, None)
        for key in random_pairs(**CUBIC, labels=["Mn1"])
    }
    return text_of(pairs, **CUBIC)


@pytest.fixture
def read(tmp_path):
    def section(text, warn=print, encoding="utf-8", **keys):
        (tmp_path / "exchange.out").write_bytes(text.encode(encoding))
        return check_model({"tb2j": str(tmp_path / "exchange.out")} | keys, warn)[0]

    return section


def test_classical_spins_have_the_energy_that_tb2j_gives_them(read):
    """A product of coherent states has <S> = S e, whatever the unit vectors e are."""
    pairs = random_pairs()
    section = read(text_of(pairs), spin=SPINS, size=[3, 3, 3])
    model, places = build_model(section), finite_lattice(section).positions()
    turns = generator(2).normal(size=(len(places), 3))
    states = [spin_rotation([spin], turn)[:, 0] for spin, turn in zip(model.spins, turns, strict=True)]
    arrows = [
        (state.conj() @ signopt.spin_matrices(spin) @ state).real / spin
        for spin, state in zip(model.spins, states, strict=True)
    ]
    products = (np.kron(*(states[site] for site in term.sites)) for term in model.terms)
    ours = sum((state.conj() @ term.matrix @ state).real for state, term in zip(products, model.terms, strict=True))
    theirs = 0
    for site, ((first, second, offset), (iso, dmi, ani)) in itertools.product(range(len(places)), pairs.items()):
        if model.spins[site] == SPINS[first]:
            apart = (places - places[site] - (ATOMS[second] + offset @ CELL - ATOMS[first])) @ np.linalg.inv(3 * CELL)
            one, other = arrows[site], arrows[np.abs(apart - np.rint(apart)).sum(axis=1).argmin()]
            theirs -= iso * one @ other + one @ ani @ other + dmi @ np.cross(one, other)
    assert ours / 11.604518 == pytest.approx(theirs, rel=1e-6)


def test_a_cutoff_says_what_it_drops_and_a_job_may_replace_a_coupling(read):
    warnings = []
    assert read(cubic_text(), spin=1.5).couplings == pytest.approx({"J1": 14 / 2.25, "J2": 1 / 2.25})
    assert read(cubic_text(), warnings.append, spin=1, cutoff=4, unit="K").couplings == pytest.approx(
        {"J1": 14 * 11.604518}
    )
    assert ["drops 6 bond(s) of each cell" in text and "14.29%" in text for text in warnings] == [True]
    assert read(cubic_text(0.5), spin=1, couplings={"j1": 3}, cutoff=4).couplings == {"j1": 3}


def test_couplings_that_break_the_symmetry_are_averaged_only_on_request(read):
    assert read(cubic_text(0.3), spin=1, cutoff=4).couplings == pytest.approx({"J1a": 14, "J1b": 14, "J1c": 14.6})
    assert read(cubic_text(0.3), spin=1, cutoff=4, symmetry="find").couplings == pytest.approx({"J1": 14.2})


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (str.upper, "utf-16"),
        (str.lower, "utf-8-sig"),
        (lambda text: "My run\n" + text.replace("\n", "\r\n\r\n"), "cp1252"),
    ],
)
def test_another_way_of_saving_gives_the_same(read, change, encoding):
    text = text_of(random_pairs())
    assert read(change(text), encoding=encoding, spin=SPINS) == read(text, spin=SPINS)


@pytest.mark.parametrize(
    ("change", "keys", "cause"),
    [
        (lambda text: text, {}, "model.spin is missing"),
        (lambda text: text, {"spin": 1}, "couples Fe and Ni"),
        (lambda text: text, {"spin": 1, "magnetic": "Cu"}, "couples no 'Cu'"),
        (lambda text: text, {"spin": SPINS, "cutoff": 1}, "the shortest has"),
        (lambda text: text[:-30], {"spin": SPINS}, "whole DMI and J_ani; is it cut"),
        (lambda text: text[:200], {"spin": SPINS}, "lacks a section"),
        (lambda text: text.replace(".", ","), {"spin": SPINS}, "decimal points"),
        (lambda text: text.replace("6.1000", "6.3000"), {"spin": SPINS}, "its vector is not"),
    ],
)
def test_a_bad_file_or_job_is_refused_with_its_cause(read, change, keys, cause):
    with pytest.raises(InputError, match=cause):
        read(change(text_of(random_pairs())), **keys)
