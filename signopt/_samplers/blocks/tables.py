"""Blocks and vertices as the tables that the kernel reads. pyx/blocks/block_tables.pxd describes the layout."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from signopt._model.quantities import Quantity
from signopt._samplers.blocks import observables
from signopt._samplers.blocks.conservation import Conserved
from signopt._samplers.blocks.decomposition import Decomposition
from signopt._samplers.blocks.eigenbases import Eigenbasis, Sectoring
from signopt._samplers.blocks.hidden_symmetries import made_real, plain_sectoring, real_form_of, sectorings_of
from signopt._samplers.blocks.layout import Matrices
from signopt._samplers.blocks.moments import shadow_floor_for, zeeman_matrix
from signopt._samplers.blocks.operators import Operators
from signopt._samplers.blocks.probes import GroupTables, group_tables
from signopt._samplers.blocks.quadrupoles import quadrupoles_of
from signopt._samplers.blocks.spin_tables import SpinTables, marks_of, spin_tables
from signopt._samplers.blocks.vertices import BlockMatrix, Half


class SourceTables(NamedTuple):
    factor: float
    operators: np.ndarray  # by block; -1 for none
    norms: np.ndarray


@dataclass(frozen=True, eq=False)
class BlockTables:
    is_complex: bool
    is_isotropic: bool
    copies: int
    charge_mask: int
    part_width: int
    sums_moduli: bool
    floors_by_norm: bool
    floor: float
    shadow_floor: float
    shift_constant: float
    energy_offset: float  # with the blocks' ground states
    insertable: int  # so many vertices, the first, can be inserted alone
    scratch_bytes: int  # that any product or density matrix fits into
    blocks: np.ndarray
    sectors: np.ndarray
    levels: np.ndarray
    level_of: np.ndarray
    operators: np.ndarray
    matrix_at: np.ndarray
    elements: np.ndarray
    vertices: np.ndarray
    ends: np.ndarray
    counts_pairs: bool
    quadrupoles: tuple[np.ndarray, np.ndarray]  # by block: an operator or -1, and its norm
    quantities: Sequence[Quantity]
    spin_z: np.ndarray  # of each block, by its state in the basis of S^z
    waves: observables.WaveTables
    products: observables.ProductTables
    groups: GroupTables
    sources: list[SourceTables]
    spins: SpinTables | None  # for the correlators


class TableMaker:
    """`spare` has operators that could take the place of a half, each after the number of its vertex and side."""

    def __init__(self, decomposition: Decomposition, spare: Sequence[tuple[int, int, BlockMatrix]] = ()) -> None:
        form, conserved = real_form_of(decomposition), decomposition.conserved
        self._decomposition = made_real(decomposition, form) if form else decomposition
        self._is_complex, self._split, vertices = form is None, decomposition.split, self._decomposition.vertices
        self._bases = list(self._eigenbases(sectorings_of(self._decomposition, form)))

        spare_halves, self.spare_norms = [], []
        for number, side, matrix in spare:
            block, replaced = decomposition.vertices[number].halves[side]
            real = BlockMatrix(matrix.interior, -1j * matrix.array) if form and form.is_imaginary[replaced] else matrix
            spare_halves.append(Half(block, real))
            self.spare_norms.append(matrix.norm / replaced.norm)  # over that of the half
        has_charge = [bool(conserved.charge_of(vertex.halves[0].matrix)) for vertex in vertices]
        self.vertex_order = sorted(range(len(vertices)), key=has_charge.__getitem__)  # of the rows, in `vertices`
        self._vertices, self._insertable = [vertices[number] for number in self.vertex_order], has_charge.count(False)
        sources = [half for source in self._decomposition.sources for half in source.halves]
        self._is_isotropic = (
            conserved is Conserved.SPIN_Z and self._split.is_xxz and self._split.model.symmetries.isotropy
        )
        self._quadrupoles = quadrupoles_of(self._split) if self._is_isotropic and not decomposition.has_pieces else []
        self._marks = marks_of(self._split) if decomposition.correlators and decomposition.correlators.has_lags else []
        unsampled = [*spare_halves, *self._quadrupoles, *self._marks]
        self.operators = Operators(len(self._bases), self._vertices, sources, unsampled)
        self.spare_numbers = list(map(self.operators.number_of_spare, spare_halves))

    def _eigenbases(self, sectorings: Sequence[Sectoring]) -> Iterator[Eigenbasis]:
        """Yield each block's. Like blocks share one."""
        known, field = dict[tuple, Eigenbasis](), self._decomposition.shadow_field
        for block, interior, sectoring in zip(self._split.blocks, self._split.interiors, sectorings, strict=True):
            if (key := (interior, id(sectoring), None if field is None else field[list(block)].tobytes())) not in known:
                shadow = None if field is None else zeeman_matrix(interior, field[list(block)])
                known[key] = Eigenbasis(interior.hamiltonian, sectoring, self._is_complex, shadow=shadow)
            yield known[key]

    @property
    def largest_sector(self) -> int:
        return max(len(sector) for basis in self._bases for sector in basis.sectors)

    @cached_property
    def _matrices(self) -> Matrices:
        return Matrices(self._bases, self.operators, self._decomposition.conserved, self._is_complex)

    @cached_property
    def tables(self) -> BlockTables:
        decomposition, split, bases, width = self._decomposition, self._split, self._bases, 1 + self._is_complex
        matrices = self._matrices
        products = observables.product_tables(decomposition.products, bases, matrices.elements, matrices.numbers)
        columns, rows = [vertex.probed_column for vertex in self._vertices], self.operators.vertex_rows.copy()
        groups = group_tables(rows, columns, matrices.operator_rows["charge"], decomposition.probe_share)
        rows["sign"][[column is not None for column in columns]] = 0
        rows["reverse"] = _reverses(rows, matrices.operator_rows)
        total_spin_z = observables.Wave(0, False, np.ones(len(split.model.spins)))
        return BlockTables(
            is_isotropic=self._is_isotropic,
            part_width=decomposition.part_width,
            sums_moduli=not decomposition.has_pieces,
            floors_by_norm=decomposition.floors_by_norm,
            floor=decomposition.floor,
            shadow_floor=shadow_floor_for(len(bases)),
            shift_constant=decomposition.constant,
            energy_offset=decomposition.constant + sum(basis.ground for basis in bases),
            insertable=self._insertable,
            vertices=rows,
            counts_pairs=not decomposition.has_pieces,
            quadrupoles=self._by_block(self._quadrupoles, self.operators.number_of_spare),
            quantities=decomposition.quantities,
            spin_z=observables.wave_tables([total_spin_z], split, bases, width).values[0],
            waves=observables.wave_tables(decomposition.waves, split, bases, width),
            products=products,
            groups=groups,
            sources=[
                SourceTables(source.factor, *self._by_block(source.halves, self.operators.number_of_carried))
                for source in decomposition.sources
            ],
            spins=self._spin_tables(),
            **matrices.laid_out(np.float64),
        )

    def _spin_tables(self) -> SpinTables | None:
        if not (correlators := self._decomposition.correlators):
            return None
        return spin_tables(self._bases, self._marks, self.operators.number_of_spare, correlators.is_transverse)

    def in_single_precision(self) -> BlockTables:
        return replace(self.tables, **self._matrices.laid_out(np.float32))

    def _by_block(self, halves: Sequence[Half], number_of: Callable[[Half], int]) -> tuple[np.ndarray, np.ndarray]:
        """Return each block's operator, or -1, and its norm."""
        operators, norms = np.full(len(self._bases), -1, "i4"), np.zeros(len(self._bases))
        for half in halves:
            operators[half.block], norms[half.block] = number_of(half), half.matrix.norm
        return operators, norms

    def in_a_field(self, fields: np.ndarray) -> BlockTables:
        """Return the tables with -b_i . S_i added to each spin. They serve only to weigh the same histories again."""
        hamiltonians, kinds = dict[tuple, np.ndarray](), []
        for block, interior, basis in zip(self._split.blocks, self._split.interiors, self._bases, strict=True):
            kinds.append(kind := (interior, basis.ground, fields[list(block)].tobytes()))
            if kind not in hamiltonians:
                hamiltonians[kind] = interior.hamiltonian + zeeman_matrix(interior, fields[list(block)])
        operators = {half.matrix for vertex in self._vertices for half in vertex.halves}
        is_complex = any(matrix.imag.any() for matrix in [*hamiltonians.values(), *(each.array for each in operators)])
        known = {
            kind: Eigenbasis(hamiltonian, plain_sectoring(kind[0], self._decomposition.conserved), is_complex, kind[1])
            for kind, hamiltonian in hamiltonians.items()
        }
        matrices = Matrices([known[kind] for kind in kinds], self.operators, self._decomposition.conserved, is_complex)
        return replace(self.tables, **matrices.laid_out(np.float64))


def _reverses(vertices: np.ndarray, operators: np.ndarray) -> np.ndarray:
    """Pair each vertex that worms carry with the one of the adjoint operators, which may be itself."""
    ends = list(map(tuple, vertices["op"].tolist()))
    is_carried = (operators["peers"][vertices["op"][:, 0]] > 0) & (vertices["sign"] != 0)
    numbers = {pair: number for number, pair in enumerate(ends) if is_carried[number]}
    reverses = np.full(len(ends), -1, "i4")
    for pair, number in numbers.items():
        reverses[number] = numbers.get(tuple(operators["partner"][list(pair)].tolist()), -1)
    return reverses
