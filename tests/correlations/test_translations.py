"""Translations and nearest images, on any tilted cell."""

import itertools

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st

from signopt._model.images import shortest_ways
from signopt._model.lattices import LATTICES
from signopt._model.spin_model import SpinModel
from signopt._model.translations import PairClasses, Translations
from signopt._model.unit_cell import Lattice, Supercell


@st.composite
def lattices(draw):
    cell = LATTICES[draw(st.sampled_from(["ladder", "honeycomb", "cubic"]))]
    count = len(cell.vectors)
    vectors = np.reshape(draw(st.lists(st.integers(-3, 3), min_size=count**2, max_size=count**2)), (count, count))
    assume(0.5 < abs(np.linalg.det(vectors)) < 25)
    return Lattice(cell, Supercell(vectors), draw(st.lists(st.booleans(), min_size=count, max_size=count)))


@given(lattices())
def test_pairs_share_a_key_just_if_a_translation_along_the_periods_joins_them(lattice):
    count, sites = lattice.spin_count, len(lattice.cell.positions)
    translations = Translations.of(SpinModel((0.5,) * count, (), lattice=lattice))
    first, second = np.indices((count, count)).reshape(2, -1)
    shares = lattice.cells @ np.linalg.inv(lattice.supercell.vectors) * lattice.supercell.volume
    start, way = shares[first // sites], shares[second // sites] - shares[first // sites]
    way = np.where(lattice.is_open, way, way.round() % lattice.supercell.volume)
    marks = np.column_stack([first % sites, second % sites, start[:, lattice.is_open], way]).round() + 0.0
    keys = translations.keys_of(first, second)
    assert len(set(keys)) == len(np.unique(marks, axis=0)) == len(np.unique(np.column_stack([keys, marks]), axis=0))

    classes = PairClasses.of(translations, np.column_stack([first, second]))
    assert classes.sizes.sum() == count**2
    assert set(translations.keys_of(*translations.pairs_with(classes.keys[-1]).T)) == {classes.keys[-1]}


@given(lattices())
def test_the_nearest_images_are_those_of_a_wide_search(lattice):
    direct, periods = lattice.positions() - lattice.positions()[0], lattice.periods()
    ways = shortest_ways(direct, periods)
    shifts = np.array(list(itertools.product(range(-14, 15), repeat=len(periods)))) @ periods
    distances = np.linalg.norm(direct[:, None] + shifts, axis=2)
    assert (np.linalg.norm(ways.vectors, axis=1) < distances.min(axis=1)[ways.given] + 1e-9).all()
    assert np.allclose(np.bincount(ways.given, ways.shares), 1)
