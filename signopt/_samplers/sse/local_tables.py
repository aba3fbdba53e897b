"""Quantities as sums of products of operators on single clusters, which the observer evaluates at time 0."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from signopt._basis.rotation import Rotations
from signopt._correlations.correlators import Correlators, Section
from signopt._model.clusters import ClusterModel
from signopt._model.operators import dimension_of, embed, spin_matrices
from signopt._model.quantities import Quantity
from signopt._model.spin_model import SpinModel
from signopt._model.term_sums import TermSums, by_clusters
from signopt._model.terms import Term
from signopt._samplers.sse.tile_tables import tile_size

NEGLIGIBLE = 1e-9  # an off-diagonal element, relative to its operator's largest, that needs no probe


@dataclass(frozen=True, eq=False)
class LocalTables:
    """A slot is an operator on one cluster. One more slot, the last, has the value 1."""

    matrices: np.ndarray  # padded like tiles
    slots: np.ndarray  # a cluster and a matrix
    products: np.ndarray  # a column and two slots
    coefficients: np.ndarray  # by product
    spin_slots: np.ndarray  # S^z of each spin, cluster after cluster
    weights: np.ndarray  # by square, in that order of the spins; its part within clusters is among the products
    columns: np.ndarray  # by square
    reach: np.ndarray  # by kind: the relative size of the off-diagonal elements that the quantities need


class LocalTableBuilder:
    def __init__(self, spins: SpinModel, model: ClusterModel, rotations: Rotations) -> None:
        self._spins, self._model, self._rotations = spins, model, rotations
        self._size = tile_size(model)
        self._sums = TermSums(spins)
        self._owner = {site: number for number, cluster in enumerate(model.clusters) for site in cluster}
        self._matrices: list[np.ndarray] = []
        self._matrix_numbers: dict[tuple[int, int], int] = {}
        self._slots: dict[tuple[int, int], int] = {}
        self._reach = np.zeros((len(model.kinds), self._size, self._size))
        self._products: list[np.ndarray] = [np.zeros((0, 4))]  # rows of a column, two slots and a coefficient
        self._squares: list[tuple[int, np.ndarray]] = []

    def add(self, column: int, quantity: Quantity) -> None:
        inner, between = by_clusters(quantity.terms, self._model.clusters)
        rows = [(column, self._slot(cluster, terms), -1, 1.0) for cluster, terms in inner.items()]
        for term in itertools.chain(*between.values()):
            for coefficient, *factors in _factors(term, self._spins.spins_of(term.sites)):
                first, second = (self._slot(self._owner[factor.sites[0]], [factor]) for factor in factors)
                rows.append((column, first, second, coefficient))
        self._products.append(np.reshape(rows, (-1, 4)))
        self._squares += [(column, weights) for weights in quantity.squares]

    def add_correlators(self, correlators: Correlators) -> np.ndarray:
        """Let the fixed probes reach all that those need, and return by kind what the moving ones must reach."""
        moving = np.zeros_like(self._reach)
        for kind, spins in ((kind, each.spins) for kind, each in enumerate(self._model.kinds) if each.spins):
            components = [
                [embed(matrix, [place], spins) for matrix in spin_matrices(spin)] for place, spin in enumerate(spins)
            ]
            single = [each for of_spin in components for each in of_spin[0 if correlators.is_transverse else 2 :]]
            projectors = map(np.diag, np.eye(dimension_of(spins))) if Section.POWERS in correlators.shapes else ()
            for matrix in [*single, *(first @ second for first in single for second in single), *projectors]:
                self._need(kind, self._rotated(kind, matrix))
            if correlators.has_lags:
                moving[kind] = np.max([_reach_of(self._rotated(kind, spin_z)) for *_, spin_z in components], axis=0)
        return moving

    def tables(self) -> LocalTables:
        order = list(itertools.chain(*self._model.clusters)) if self._squares else []
        spin_slots = [self._spin_z_slot(site) for site in order]
        columns = np.array([column for column, _ in self._squares], np.int64)
        weights = np.reshape([square for _, square in self._squares], (len(columns), len(self._spins.spins)))
        if self._squares:
            self._add_squares_within_clusters(columns, weights)
        products = np.concatenate(self._products)
        products[:, 2] %= len(self._slots) + 1
        return LocalTables(
            matrices=np.array(self._matrices, complex).reshape(-1, self._size, self._size),
            slots=np.array(list(self._slots), np.int64).reshape(-1, 2),
            products=products[:, :3].astype(np.int64),
            coefficients=products[:, 3].copy(),
            spin_slots=np.array(spin_slots, np.int64),
            weights=np.ascontiguousarray(weights[:, order], float),
            columns=columns,
            reach=self._reach,
        )

    def _slot(self, cluster: int, terms: list[Term], is_needed_whole: bool = True) -> int:
        kind, number = int(self._model.kind_of[cluster]), self._sums.number(terms, self._model.clusters[cluster])
        if (kind, number) not in self._matrix_numbers:
            self._matrix_numbers[kind, number] = len(self._matrices)
            self._matrices.append(self._rotated(kind, self._sums.matrices[number]))
        matrix = self._matrix_numbers[kind, number]
        if is_needed_whole:
            self._need(kind, self._matrices[matrix])
        return self._slots.setdefault((cluster, matrix), len(self._slots))

    def _spin_z_slot(self, *sites: int) -> int:
        """Return the slot for the product of S^z of one or two spins of a cluster."""
        factors = [spin_matrices(spin)[2] for spin in self._spins.spins_of(sites)]
        is_pair = len(set(sites)) == 2
        term = Term(sites, np.kron(*factors)) if is_pair else Term(sites[:1], np.prod(factors, axis=0))
        return self._slot(self._owner[sites[0]], [term], is_needed_whole=False)

    def _rotated(self, kind: int, matrix: np.ndarray) -> np.ndarray:
        rotation = self._rotations[kind]
        return np.pad(rotation.conj().T @ matrix @ rotation, (0, self._size - len(matrix)))

    def _need(self, kind: int, matrix: np.ndarray) -> None:
        self._reach[kind] = np.maximum(self._reach[kind], _reach_of(matrix))

    def _add_squares_within_clusters(self, columns: np.ndarray, weights: np.ndarray) -> None:
        """Off-diagonal elements may cancel in a cluster's sum, as they do in its total S^z. Those need no probe."""
        by_kind = defaultdict(list)
        for cluster, sites in enumerate(self._model.clusters):
            by_kind[self._model.kind_of[cluster]].append(weights[:, list(sites)])
            for first, second in itertools.combinations_with_replacement(sites, 2):
                coefficients = (1 + (first != second)) * weights[:, first] * weights[:, second]
                parts = np.broadcast_arrays(columns, self._spin_z_slot(first, second), -1, coefficients)
                self._products.append(np.column_stack(parts)[coefficients != 0])
        for kind, rows in by_kind.items():
            spins = self._model.kinds[kind].spins
            spin_z = [embed(spin_matrices(spin)[2], [place], spins) for place, spin in enumerate(spins)]
            directions = scipy.linalg.orth(np.vstack(rows).T, 1e-12).T if spins else []
            sums = [self._rotated(kind, np.tensordot(direction, spin_z, 1)) for direction in directions]
            for matrix in [*sums, *(first @ second for first in sums for second in sums)]:
                self._need(kind, matrix)


def _reach_of(matrix: np.ndarray) -> np.ndarray:
    sizes = np.abs(matrix) / (np.abs(matrix).max() or 1) * (1 - np.eye(len(matrix)))
    return np.where(sizes > NEGLIGIBLE, sizes, 0)


def _factors(term: Term, spins: Sequence[float]) -> Iterator[tuple[float, Term, Term]]:
    """Return a two-spin matrix as a sum of products."""
    first, second = (dimension_of([spin]) for spin in spins)
    regrouped = term.matrix.reshape(first, second, first, second).transpose(0, 2, 1, 3).reshape(first**2, second**2)
    left, values, right = np.linalg.svd(regrouped)
    for k in np.flatnonzero(values > 1e-13 * values[0]):
        on_first, on_second = left[:, k].reshape(first, first), right[k].reshape(second, second)
        yield values[k], Term(term.sites[:1], on_first), Term(term.sites[1:], on_second)
