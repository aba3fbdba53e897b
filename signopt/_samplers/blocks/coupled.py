"""A partition with the ports between its blocks, and what its chains measure."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from signopt._correlations.correlators import Correlators
from signopt._model.quantities import Quantity, quantities_of
from signopt._samplers.blocks.conservation import Conserved, conserved_by
from signopt._samplers.blocks.decomposition import MOST_BLOCKS_WITH_PARTS, Decomposition, decomposition_of
from signopt._samplers.blocks.junctions import Form, Ports
from signopt._samplers.blocks.pieces import decomposition_in_pieces
from signopt._samplers.blocks.ports import PortTerm, port_terms
from signopt._samplers.blocks.response import NearbyTables, nearby_tables
from signopt._samplers.blocks.split import Split
from signopt._samplers.blocks.stored_ports import term_from_list, term_to_list
from signopt._samplers.blocks.tables import BlockTables, TableMaker
from signopt._samplers.blocks.vertices import constants_of, largest_values
from signopt._samplers.blocks.work import VertexWork
from signopt._samplers.protocol import Problem
from signopt._trees import Tree

SMALLEST_IN_SINGLE_PRECISION = 6  # states of a sector


@dataclass(frozen=True, eq=False)
class Coupled:
    """Blocks and their ports, at any temperature. Ports are stored, since another processor might find others."""

    split: Split
    terms: Sequence[PortTerm]
    quantities: Sequence[Quantity] = ()
    measured_at: float = 1  # the temperature that probes and steps of the field are sized for
    stored_description: str | None = None
    has_pieces: bool = False  # as the chains of version 0.2 have
    correlators: Correlators | None = None

    @classmethod
    def at(
        cls, split: Split, temperature: float, tuned: Mapping[str, Ports] | None = None, form: Form = Form.ALIGNED
    ) -> "Coupled":
        return cls(split, port_terms(split, temperature, tuned, form))

    @classmethod
    def from_tree(cls, problem: Problem, tree: Tree) -> "Coupled":
        blocks, terms = json.loads(tree["description"])
        split = Split.of(problem.model, tuple(map(tuple, blocks)))
        stored = {"stored_description": tree["description"], "has_pieces": bool(tree.get("has_pieces"))}
        return cls(split, list(map(term_from_list, terms)), **stored)

    def to_tree(self) -> Tree:
        return {"description": self.description}

    def measuring(self, problem: Problem, temperature: float) -> "Coupled":
        quantities = quantities_of(problem.results, with_responses=not self.has_pieces)
        signed = [quantity for quantity in quantities if not quantity.is_unsigned]
        return replace(self, quantities=signed, measured_at=temperature, correlators=problem.correlators)

    def as_in(self, problem: Problem, temperature: float) -> "Coupled":
        """Take the job's shift in place of the tuned ones, and its quantities if those cost the chain its sectors."""
        shift = problem.job.run.shift
        shifted = replace(self, terms=[term._replace(shifts=[1 + shift] * 2) for term in self.terms]) if shift else self
        measuring = shifted.measuring(problem, temperature)
        return shifted if not problem.results or measuring.conserved is shifted.conserved else measuring

    @cached_property
    def conserved(self) -> Conserved:
        if self.has_pieces:
            return self.decomposition().conserved
        return conserved_by(self.split.model, self.terms, self.quantities, self.correlators)

    def decomposition(self) -> Decomposition:
        if self.has_pieces:
            return decomposition_in_pieces(self.split, self.terms, self.quantities)
        return decomposition_of(
            self.split, self.terms, self.conserved, self.quantities, self.measured_at, self.correlators
        )

    @cached_property
    def description(self) -> str:
        return self.stored_description or json.dumps([self.split.blocks, list(map(term_to_list, self.terms))])

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.description.encode()).hexdigest()[:16]

    @cached_property
    def form(self) -> Form:
        forms = {term.form for term in self.terms}
        return forms.pop() if len(forms) == 1 and Form.PAIRED not in forms else Form.ALIGNED

    @cached_property
    def vertex_rate(self) -> float:
        """Estimate the number of vertices in a unit of imaginary time."""
        if self.form is Form.BARE:  # a third of these are there, but each takes three times the work
            return sum(math.prod(largest_values(self.split, term)) for term in self.terms)
        rate = sum(math.prod(constants_of(self.split, term)) for term in self.terms)
        if self.form is Form.SHIFTED and not self.has_pieces:
            return rate
        return (
            sum(float(np.abs(each.rest).max()) + abs(each.transverse) / 8 for each in self.split.all_couplings) + rate
        )

    @cached_property
    def is_complex(self) -> bool:
        """Guess it without the tables, which may find more symmetries."""
        interiors, model = set(self.split.interiors), self.split.model
        if self.form is Form.BARE and model.symmetries.time_reversal and all(sum(i.spins) % 1 == 0 for i in interiors):
            return False
        return any(term.matrix.imag.any() for term, _ in model.distinct_terms())

    @cached_property
    def vertex_work(self) -> VertexWork:
        directions = sum(quantity.response == 2 for quantity in self.quantities)
        has_parts = self.conserved is Conserved.SPIN_Z and len(self.split.blocks) <= MOST_BLOCKS_WITH_PARTS
        saving = 1 if directions or self.has_pieces else 4 if has_parts else 2
        counts_pairs = self.form is Form.ALIGNED and not self.split.model.symmetries.isotropy
        return VertexWork(self.conserved, self.is_complex, saving, counts_pairs, directions)

    @cached_property
    def work_per_vertex(self) -> float:
        return self.vertex_work.of_blocks([interior.spins for interior in self.split.interiors])


class ChainTables(NamedTuple):
    exact: BlockTables
    single: BlockTables | None = None  # the same in single precision, if the chain is to use that
    nearby: NearbyTables | None = None


@lru_cache(maxsize=1)  # the copies of a tempered chain share them
def tables_of(coupled: Coupled) -> ChainTables:
    maker = TableMaker(decomposition := coupled.decomposition())
    if any(quantity.response for quantity in coupled.quantities):
        return ChainTables(maker.tables, nearby=nearby_tables(maker, decomposition, coupled.measured_at))
    may_round = decomposition.vertices and not (coupled.has_pieces or decomposition.has_probes)
    is_single = may_round and maker.largest_sector >= SMALLEST_IN_SINGLE_PRECISION
    return ChainTables(maker.tables, maker.in_single_precision() if is_single else None)
