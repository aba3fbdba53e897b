"""Blocks and vertices as the tables that the kernel reads. pyx/blocks/block_tables.pxd describes the layout."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.linalg

from signopt._model.quantities import Quantity
from signopt._samplers.blocks.observables import Product, waves_and_products
from signopt._samplers.blocks.split import Interior, Split
from signopt._samplers.blocks.vertices import Half, Vertex

BLOCK = np.dtype(
    [
        (name, "i4")
        for name in (
            "first_sector",
            "sector_count",
            "first_level",
            "level_count",
            "first_operator",
            "worm_operators",
            "states",
            "widest",
        )
    ]
)
SECTOR = np.dtype([("frame", "i8"), ("size", "i4"), ("first_state", "i4")])
OPERATOR = np.dtype([(name, "i4") for name in ("charge", "adjoint", "first_matrix", "first_end", "end_count")])
VERTEX = np.dtype([("weight", "f8"), ("sign", "f8"), ("block", "i4", 2), ("op", "i4", 2)])
FLOOR = 0.02
CORRELATING_FLOOR = 0.1  # where S^+ S^- between two blocks is measured in histories that only their floors hold up
OPENING = 4  # about 1 / (the ratio of traces that opening a worm brings)


@dataclass(frozen=True, eq=False)
class BlockTables:
    is_complex: bool
    floors_by_norm: bool
    floor: float
    opening: float
    energy_offset: float
    insertable: int  # so many vertices, the first, can be inserted alone
    blocks: np.ndarray
    sectors: np.ndarray
    levels: np.ndarray
    level_of: np.ndarray
    operators: np.ndarray
    matrix_at: np.ndarray
    elements: np.ndarray
    vertices: np.ndarray
    ends: np.ndarray
    column_count: int
    diagonals: np.ndarray
    destinations: np.ndarray
    slots: np.ndarray  # operators that are measured: where the matrices of each start in `matrix_at`
    first_slot: np.ndarray  # by block, and one more
    products: np.ndarray  # a column and two slots; the slot after the last stands for 1


class _Eigenbasis:
    """Of one interior, sector by sector."""

    def __init__(self, interior: Interior, has_sectors: bool, is_complex: bool) -> None:
        spin_z = interior.spin_z.sum(axis=0) * has_sectors
        self.sectors = [np.flatnonzero(spin_z == value) for value in np.unique(spin_z)]
        hamiltonian = interior.hamiltonian if is_complex else interior.hamiltonian.real
        energies, self.frames = zip(
            *(scipy.linalg.eigh(hamiltonian[np.ix_(own, own)]) for own in self.sectors), strict=True
        )
        self.ground = min(own[0] for own in energies)
        above = np.concatenate(energies) - self.ground
        # Equal levels share one exponential.
        _, first, self.level_of = np.unique(
            np.round(above / (above.max() or 1), 13), return_index=True, return_inverse=True
        )
        self.levels = above[first]

    def matrices(self, matrix: np.ndarray, charge: int) -> list[np.ndarray]:
        """From each sector; empty where there is none to go to."""
        pieces = [np.zeros((0, 0))] * len(self.sectors)
        for start in range(max(0, -charge), min(len(pieces), len(pieces) - charge)):
            piece = matrix[np.ix_(self.sectors[start + charge], self.sectors[start])]
            pieces[start] = self.frames[start + charge].conj().T @ piece @ self.frames[start]
        return pieces


class _Elements:
    """All matrices in one array. Equal ones are stored once."""

    def __init__(self, is_complex: bool) -> None:
        self._is_complex, self._starts, self._size = is_complex, dict[bytes, int](), 0
        self.parts = [np.zeros(0)]

    def add(self, matrix: np.ndarray) -> int:
        real = (
            np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])
            if self._is_complex
            else matrix.real
        )
        if (key := hashlib.sha256(real.tobytes()).digest()) not in self._starts:
            self._starts[key] = self._size
            self.parts.append(real.ravel())
            self._size += real.size
        return self._starts[key]


class _Operators:
    """The different operators of one block, each of norm 1 and with its adjoint."""

    def __init__(self) -> None:
        self.halves: list[Half] = []
        self.adjoints: list[int] = []
        self.carried = 0  # by worms; those must be added first
        self._numbers: dict[bytes, int] = {}

    def add(self, half: Half, is_carried: bool) -> tuple[int, float]:
        """Its number, and its norm."""
        norm = float(np.sqrt(np.linalg.norm(half.matrix, 1) * np.linalg.norm(half.matrix, np.inf)))  # or a bound on it
        pair = [half._replace(matrix=half.matrix / norm), Half(half.block, half.matrix.conj().T / norm, -half.charge)]
        keys = [hashlib.sha256(bytes([is_carried]) + (own.matrix + 0j).tobytes()).digest() for own in pair]
        for key, own in zip(keys, pair, strict=True):
            if key not in self._numbers:
                self._numbers[key] = len(self.halves)
                self.halves.append(own)
                self.carried += is_carried
        self.adjoints += [self._numbers[key] for key in reversed(keys)][: len(self.halves) - len(self.adjoints)]
        return self._numbers[keys[0]], norm


def _has_sectors(split: Split, vertices: Sequence[Vertex], products: Sequence[Product]) -> bool:
    """Within sectors, worms reach no history with a vertex that moves two units of S^z, and none in which an
    observable moves S^z from one block to another."""
    moves_two = any(abs(vertex.halves[0].charge) > 1 for vertex in vertices)
    return split.model.conserves_spin_z() and not moves_two and not any(own.halves[0].charge for own in products)


def block_tables(split: Split, constant: float, vertices: list[Vertex], quantities: Sequence[Quantity]) -> BlockTables:
    waves, products = waves_and_products(split, quantities)
    with_sectors = _has_sectors(split, vertices, products)
    matrices = [*(own.hamiltonian for own in set(split.interiors)), *(h.matrix for v in vertices for h in v.halves)]
    is_complex = any(matrix.imag.any() for matrix in matrices)
    eigenbasis = cache(lambda interior: _Eigenbasis(interior, with_sectors, is_complex))
    bases, width = list(map(eigenbasis, split.interiors)), 1 + is_complex

    def is_insertable(vertex: Vertex) -> bool:
        return not (with_sectors and vertex.halves[0].charge)

    vertices = sorted(vertices, key=lambda vertex: not is_insertable(vertex))
    operators = [_Operators() for _ in split.blocks]
    vertex_rows, first_operator = _vertex_rows(vertices, operators)
    elements = _Elements(is_complex)
    operator_rows, matrix_at, ends = _operator_rows(
        operators, first_operator, vertex_rows, bases, elements, with_sectors
    )

    sizes = [width * len(sector) for basis in bases for sector in basis.sectors]
    sectors = np.zeros(len(sizes), SECTOR)
    sectors["frame"] = [elements.add(frame) for basis in bases for frame in basis.frames]
    sectors["size"], sectors["first_state"] = sizes, _starts(sizes)
    blocks = np.zeros(len(bases), BLOCK)
    blocks["sector_count"], blocks["level_count"] = np.transpose([(len(own.sectors), len(own.levels)) for own in bases])
    blocks["first_sector"], blocks["first_level"] = _starts(blocks["sector_count"]), _starts(blocks["level_count"])
    blocks["first_operator"], blocks["worm_operators"] = first_operator, [own.carried for own in operators]
    blocks["states"] = np.add.reduceat(sizes, blocks["first_sector"])
    blocks["widest"] = np.maximum.reduceat(sizes, blocks["first_sector"])

    diagonals = [_on_states(wave.weights, split, bases).repeat(width) for wave in waves]
    slots, first_slot, product_rows = _product_rows(products, bases, elements, matrix_at)
    return BlockTables(
        is_complex=is_complex,
        # The sectors' traces bound only what is the same throughout a sector, as the total S^z is.
        floors_by_norm=not with_sectors or bool(products) or any(np.ptp(wave.weights) for wave in waves),
        floor=FLOOR if with_sectors or not products else CORRELATING_FLOOR,
        opening=OPENING * (1 + with_sectors) / max(1, np.mean(blocks["worm_operators"] ** 2)),
        energy_offset=constant + sum(basis.ground for basis in bases),
        insertable=sum(map(is_insertable, vertices)),
        blocks=blocks,
        sectors=sectors,
        levels=np.concatenate([basis.levels for basis in bases]),
        level_of=np.concatenate([basis.level_of for basis in bases]).repeat(width).astype("i4"),
        operators=operator_rows,
        matrix_at=np.array(matrix_at, np.int64),
        elements=np.concatenate(elements.parts),
        vertices=vertex_rows,
        ends=ends,
        column_count=len(quantities),
        diagonals=np.reshape(diagonals, (len(waves), sum(sizes))),
        destinations=np.array([wave[:2] for wave in waves], np.int64).reshape(-1, 2),
        slots=slots,
        first_slot=first_slot,
        products=product_rows,
    )


def _starts(counts: Sequence[int] | np.ndarray) -> np.ndarray:
    return np.cumsum(counts) - counts


def _vertex_rows(vertices: list[Vertex], operators: list[_Operators]) -> tuple[np.ndarray, np.ndarray]:
    """Fills the blocks' `operators`. Also returns the number of each block's first one."""
    rows = np.zeros(len(vertices), VERTEX)
    for number, vertex in sorted(enumerate(vertices), key=lambda entry: entry[1].is_shifted):
        numbers, norms = zip(
            *(operators[half.block].add(half, not vertex.is_shifted) for half in vertex.halves), strict=True
        )
        blocks = [half.block for half in vertex.halves]
        rows[number] = abs(vertex.factor) * norms[0] * norms[1], np.sign(vertex.factor), blocks, numbers
    first_operator = _starts([len(own.halves) for own in operators])
    rows["op"] += first_operator[rows["block"]]
    return rows, first_operator


def _operator_rows(
    operators: list[_Operators],
    first_operator: np.ndarray,
    vertex_rows: np.ndarray,
    bases: list[_Eigenbasis],
    elements: _Elements,
    with_sectors: bool,
) -> tuple[np.ndarray, list[int], np.ndarray]:
    """With `matrix_at` and `ends`."""
    ends_of = defaultdict(list)
    for end, operator in enumerate(vertex_rows["op"].ravel().tolist()):
        ends_of[operator].append(end)
    rows, matrix_at, ends = list[tuple](), list[int](), list[int]()
    for own, first, basis in zip(operators, first_operator, bases, strict=True):
        for half, adjoint in zip(own.halves, own.adjoints, strict=True):
            charge, its_ends = half.charge * with_sectors, ends_of[len(rows)]
            rows.append((charge, first + adjoint, len(matrix_at), len(ends), len(its_ends)))
            matrix_at += map(elements.add, basis.matrices(half.matrix, charge))
            ends += its_ends
    return np.array(rows, OPERATOR), matrix_at, np.array(ends, "i4")


def _product_rows(
    products: list[Product], bases: list[_Eigenbasis], elements: _Elements, matrix_at: list[int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slots, each block's first one, and the products. It adds the slots' matrices to `matrix_at`."""
    halves = {(half.block, half.matrix.tobytes()): half for product in products for half in product.halves}
    number_of, slots = {key: number for number, key in enumerate(sorted(halves))}, []
    for key in number_of:
        slots.append(len(matrix_at))
        matrix_at += map(elements.add, bases[key[0]].matrices(halves[key].matrix, 0))
    rows = [
        [column, *(number_of[half.block, half.matrix.tobytes()] for half in factors), len(slots)][:3]
        for column, factors in products
    ]
    first_slot = np.searchsorted([block for block, _ in number_of], range(len(bases) + 1))
    return np.array(slots, np.int64), first_slot, np.array(rows, np.int64).reshape(-1, 3)


def _on_states(weights: np.ndarray, split: Split, bases: list[_Eigenbasis]) -> np.ndarray:
    """Each block's sum of w_i S^z_i, in the order of the kernel's states."""
    values = [
        weights[list(block)] @ interior.spin_z for block, interior in zip(split.blocks, split.interiors, strict=True)
    ]
    return np.concatenate([own[np.concatenate(basis.sectors)] for own, basis in zip(values, bases, strict=True)])
