"""All that a chain of blocks samples and measures, as operators on its blocks."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from signopt._correlations.correlators import Correlators
from signopt._model.quantities import Quantity
from signopt._samplers.blocks.conservation import Conserved
from signopt._samplers.blocks.junctions import Form
from signopt._samplers.blocks.moments import Source, irregular_shadow_field, shadow_field_for, sources_for
from signopt._samplers.blocks.observables import Product, Wave, products_of, waves_of
from signopt._samplers.blocks.ports import PortTerm
from signopt._samplers.blocks.probes import probes_for
from signopt._samplers.blocks.split import Split
from signopt._samplers.blocks.vertices import Half, Vertex, vertices_of

FLOOR = 0.02
RAISED_FLOOR_FOR_ONE_BLOCK, HIGHEST_FLOOR = 0.5, 0.25
PART_WIDTH, WHOLE_SECTORS = 24, 1024  # columns
# Each block whose parts' traces differ in sign adds a little noise, and that multiplies up. So there are limits.
MOST_BLOCKS_WITH_PARTS, MOST_BLOCKS_WITH_CUT_SECTORS = 64, 8


@dataclass(frozen=True, eq=False)
class Decomposition:
    split: Split
    conserved: Conserved
    constant: float  # H is the blocks' own terms, plus this, less the vertices
    vertices: list[Vertex]  # with the probes, which come last
    quantities: Sequence[Quantity]
    waves: list[Wave]
    products: list[Product]  # that are measured from the blocks' density matrices
    floor: float
    sources: Sequence[Source] = ()  # of the worms that measure the response to a field
    shadow_field: np.ndarray | None = None  # by spin; see moments.py
    probe_share: float = 1  # a probe's factor, over that of the product which it stands for
    has_parts: bool = False  # so that the updates keep to one part of each trace; see pyx/blocks/parts.pxd
    has_pieces: bool = False
    has_raised_floor: bool = False
    may_turn_blocks: bool = False  # out of the basis of S^z
    correlators: Correlators | None = None

    @property
    def floors_by_norm(self) -> bool:
        """The sectors' traces bound only what is the same throughout a sector, as the total S^z is."""
        is_uneven = any(np.ptp(wave.weights) for wave in self.waves)
        is_special = bool(self.correlators) or any(
            quantity.measurement or quantity.response for quantity in self.quantities
        )
        has_products = bool(self.products) or self.has_probes
        return self.conserved is not Conserved.SPIN_Z or is_uneven or is_special or has_products

    @property
    def part_width(self) -> int:
        cut = sum(np.bincount(interior.raisings).max() > PART_WIDTH for interior in self.split.interiors)
        may_cut = cut <= MOST_BLOCKS_WITH_CUT_SECTORS and not self.floors_by_norm
        return self.has_parts * (PART_WIDTH if may_cut else WHOLE_SECTORS)

    @property
    def has_probes(self) -> bool:
        return any(vertex.probed_column is not None for vertex in self.vertices)

    def event_sizes(self, temperature: float) -> dict[int, float]:
        """Return by quantity what one rare history adds to a sample, for those that rest on rare histories.

        A probed product is seen once for each vertex between its blocks. Under a raised floor, other products
        of two blocks are seen only in histories that the two floors hold up.
        """
        sizes, weights = defaultdict[int, float](float), defaultdict[frozenset, float](float)
        for vertex in self.vertices:
            weights[_blocks_of(vertex.halves)] += abs(vertex.factor) * _norm_of(vertex.halves)
        for vertex in self.vertices:
            if (column := vertex.probed_column) is not None:
                size = 2 * temperature * _norm_of(vertex.halves) / weights[_blocks_of(vertex.halves)]
                sizes[column] = max(sizes[column], size)
        if self.has_raised_floor:
            for column, halves in (product for product in self.products if len(product.halves) == 2):
                sizes[column] = max(sizes[column], _norm_of(halves) / self.floor**2)
        return dict(sizes)


def _blocks_of(halves: Sequence[Half]) -> frozenset[int]:
    return frozenset(half.block for half in halves)


def _norm_of(halves: Sequence[Half]) -> float:
    return halves[0].matrix.norm * halves[1].matrix.norm


def floor_for(split: Split, correlators: Correlators | None) -> float:
    """S^+ S^- between two blocks is seen in histories that only their floors hold up, and those cost the sign."""
    if not (correlators and correlators.is_transverse):
        return FLOOR
    return float(np.clip(RAISED_FLOOR_FOR_ONE_BLOCK / np.sqrt(len(split.blocks)), FLOOR, HIGHEST_FLOOR))


def decomposition_of(
    split: Split,
    terms: Sequence[PortTerm],
    conserved: Conserved,
    quantities: Sequence[Quantity],
    temperature: float,
    correlators: Correlators | None = None,
) -> Decomposition:
    constant, vertices = vertices_of(split, terms)
    waves = waves_of(split, quantities, conserved is Conserved.SPIN_Z)
    products = products_of(split, quantities, conserved)
    has_traces = conserved is Conserved.SPIN_Z and not any(term.form is Form.BARE for term in terms)
    direct, probed = list[Product](), list[Product]()
    for product in products:
        is_direct = len(product.halves) == 1 or (has_traces and not conserved.charge_of(product.halves[0].matrix))
        (direct if is_direct else probed).append(product)
    probe_share, probes = probes_for(probed, conserved, temperature)
    has_responses = any(quantity.response for quantity in quantities)
    reads_spin_z = bool(waves or correlators) or any(quantity.measurement for quantity in quantities)
    shadow_field = shadow_field_for(split, conserved, temperature) if has_responses else None
    if correlators and correlators.is_longitudinal and split.bonds:
        shadow_field = irregular_shadow_field(split, temperature) + (0 if shadow_field is None else shadow_field)
    return Decomposition(
        split=split,
        conserved=conserved,
        constant=constant,
        vertices=vertices + probes,
        quantities=quantities,
        waves=waves,
        products=direct,
        floor=floor_for(split, correlators),
        sources=sources_for(split, vertices, conserved) if has_responses else [],
        shadow_field=shadow_field,
        probe_share=probe_share,
        has_parts=has_traces and not has_responses and len(split.blocks) <= MOST_BLOCKS_WITH_PARTS,
        may_turn_blocks=conserved is not Conserved.SPIN_Z and not reads_spin_z,
        correlators=correlators,
    )
