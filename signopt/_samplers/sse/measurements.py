"""How each quantity is measured in a given basis.

Counting the kinks of the operator string is the most precise way, but it misses the elements that the Hamiltonian
lacks, and it cannot be summed over a traced cluster's histories. Operators at time 0 have neither fault.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from signopt._basis.basis import LocalBasis
from signopt._basis.bond_operators import BondOperator
from signopt._correlations.correlators import Correlators
from signopt._model.clusters import ClusterModel
from signopt._model.quantities import Quantity
from signopt._model.spin_model import SpinModel
from signopt._samplers.sse.local_tables import LocalTableBuilder, LocalTables


@dataclass(frozen=True, eq=False)
class CountTables:
    offsets: np.ndarray  # by column and bond: where its matrix starts in `elements`; -1 if nothing is counted
    elements: np.ndarray  # see BondOperator.ratios


@dataclass(frozen=True, eq=False)
class Measurements:
    columns: tuple[str, ...]
    signed_count: int  # the signed columns come first
    local: LocalTables
    counts: CountTables
    correlators: Correlators | None = None
    moving_reach: np.ndarray | None = None  # like that of the local tables, if moving probes are needed

    @property
    def needs_probes(self) -> bool:
        return bool(self.local.reach.any())

    def largest_ratios(self, model: ClusterModel, boosts: np.ndarray) -> np.ndarray:
        """Return by column the largest O / h of a kink that is counted, over its bond type's boost."""
        largest = np.zeros(len(self.columns))
        for column, offsets in enumerate(self.counts.offsets):
            counted = set(zip(offsets.tolist(), model.type_of.tolist(), strict=True)) if offsets[0] >= 0 else ()
            for offset, number in counted:
                matrix = model.types[number].matrix
                ratios = self.counts.elements[offset : offset + matrix.size].reshape(matrix.shape)
                largest[column] = max(largest[column], np.abs(np.triu(ratios, 1)).max() / boosts[number])
        return largest

    @classmethod
    def of(
        cls,
        quantities: Sequence[Quantity],
        spins: SpinModel,
        basis: LocalBasis,
        may_count: bool,
        correlators: Correlators | None = None,
    ) -> "Measurements":
        model, rotations = basis.cluster_model(spins)
        local, elements = LocalTableBuilder(spins, model, rotations), [np.zeros(0, complex)]
        offsets = np.full((len(quantities), len(model.bonds)), -1)
        for column, quantity in enumerate(quantities):
            counted = None
            if quantity.is_unsigned:
                counted = BondOperator.of(quantity.terms, spins, model, rotations)
            elif may_count and not quantity.squares and any(len(term.sites) == 2 for term in quantity.terms):
                with suppress(LookupError):
                    counted = BondOperator.of(quantity.terms, spins, model, rotations)
            if counted and (quantity.is_unsigned or not counted.has_cancellations):
                starts = np.cumsum([sum(map(len, elements)), *(matrix.size for matrix, _ in counted.matrices)])
                offsets[column] = starts[counted.class_of]
                elements += [ratio.ravel() for ratio in counted.ratios()]
            else:
                local.add(column, quantity)
        columns = tuple(quantity.column for quantity in quantities)
        signed_count = sum(not quantity.is_unsigned for quantity in quantities)
        moving = local.add_correlators(correlators) if correlators else np.zeros(0)
        counts = CountTables(offsets, np.concatenate(elements))
        return cls(columns, signed_count, local.tables(), counts, correlators, moving if moving.any() else None)

    @classmethod
    def none(cls, model: ClusterModel) -> "Measurements":
        local = LocalTableBuilder(SpinModel((), ()), model, ()).tables()
        return cls((), 0, local, CountTables(np.zeros((0, len(model.bonds)), np.int64), np.zeros(0, complex)))
