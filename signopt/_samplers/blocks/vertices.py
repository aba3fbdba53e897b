"""The couplings between blocks as a constant minus a sum of vertices: a number times one operator on each block."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from signopt._model.operators import dimension_of, embed, spin_matrices
from signopt._samplers.blocks.ports import PortTerm
from signopt._samplers.blocks.split import Interior, Split


class Half(NamedTuple):
    block: int
    matrix: np.ndarray  # in the basis of S^z
    charge: int  # what it adds to S^z


class Vertex(NamedTuple):
    factor: float
    halves: tuple[Half, Half]
    is_shifted: bool = False  # it is made of a +- L^z; those are never carried by a worm


def vertices_of(split: Split, terms: Sequence[PortTerm], shift: float) -> tuple[float, list[Vertex]]:
    """The constant and the vertices. A `shift` of 0 gives each port the least constant that keeps a +- L^z positive."""
    constant, vertices = 0.0, list[Vertex]()
    raising = cache(_raising)
    for axis, blocks, *ports in terms:
        interiors = [split.interiors[block] for block in blocks]
        if axis == "transverse":  # L^x R^x + L^y R^y = (L^+ R^- + L^- R^+) / 2
            left, right = (np.tensordot(port, raising(own), 1) for port, own in zip(ports, interiors, strict=True))
            vertices.append(Vertex(-0.5, (Half(blocks[0], left, 1), Half(blocks[1], right.T, -1))))
            vertices.append(Vertex(-0.5, (Half(blocks[0], left.T, -1), Half(blocks[1], right, 1))))
        else:  # L R = a b - [(a + L)(b - R) + (a - L)(b + R)] / 2
            left, right = (port @ own.spin_z for port, own in zip(ports, interiors, strict=True))
            a, b = ((1 + shift) * np.abs(port).max() for port in (left, right))
            constant += a * b
            for sign in (1, -1):
                halves = Half(blocks[0], np.diag(a + sign * left), 0), Half(blocks[1], np.diag(b - sign * right), 0)
                vertices.append(Vertex(0.5, halves, is_shifted=True))
    for blocks, bonds in split.bonds.items():
        for bond in bonds:
            vertices += [Vertex(-1, halves) for halves in as_products(split, blocks, bond.sites, bond.rest)]
    return constant, vertices


def _raising(interior: Interior) -> np.ndarray:
    """S^+ of each spin."""
    alone = [(spin_matrices(spin)[0] + 1j * spin_matrices(spin)[1]).real for spin in interior.spins]
    return np.array([embed(matrix, [slot], interior.spins) for slot, matrix in enumerate(alone)])


def as_products(
    split: Split, blocks: tuple[int, ...], sites: tuple[int, int], coupling: np.ndarray
) -> Iterator[tuple[Half, Half]]:
    """A matrix on two spins: one product for each element |i><j| on the first, and each change of the second's S^z."""
    first, second = (dimension_of([spin]) for spin in split.model.spins_of(sites))
    by_spin = coupling.reshape(first, second, first, second)

    def half(side: int, matrix: np.ndarray, charge: int) -> Half:
        slot = split.blocks[blocks[side]].index(sites[side])
        return Half(blocks[side], embed(matrix, [slot], split.interiors[blocks[side]].spins), charge)

    for row, column, charge in itertools.product(range(first), range(first), range(1 - second, second)):
        if (elements := by_spin[row, :, column].diagonal(charge)).any():
            unit = np.outer(np.eye(first)[row], np.eye(first)[column])
            yield half(0, unit, column - row), half(1, np.diag(elements, charge), charge)
