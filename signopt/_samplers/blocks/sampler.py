"""The block sampler's set-up: a partition, and the ports between its blocks."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from signopt._job.clusterings import blocks_for
from signopt._kernels.blocks import BlockChain
from signopt._model.clustering import Clustering
from signopt._model.operators import dimension_of
from signopt._model.quantities import Quantity, quantities_of
from signopt._samplers.blocks.kernel import BlockKernel
from signopt._samplers.blocks.ports import PortTerm, port_terms
from signopt._samplers.blocks.split import Split
from signopt._samplers.blocks.tables import BlockTables, block_tables
from signopt._samplers.blocks.vertices import vertices_of
from signopt._samplers.protocol import Problem, Sampler, Setup, Size, Start, Workshop
from signopt._statistics.sums import COLUMNS
from signopt._trees import Tree

WINDOW = 6  # the reach of a worm's step in imaginary time, over 1 / (the energy that one spin can change)
LONGEST_WORM = 400  # steps, for each vertex and block; a longer one is undone
PINS = {Start.UP: 1, Start.DOWN: -1}  # without vertices, each block is in its own thermal state


@dataclass(frozen=True, eq=False)
class Coupled:
    """Blocks and their ports, at any temperature. Ports are stored, since another processor might find others."""

    split: Split
    terms: Sequence[PortTerm]
    shift: float = 0
    quantities: Sequence[Quantity] = ()

    @cached_property
    def description(self) -> str:
        return json.dumps([self.split.blocks, self.terms, self.shift])

    @cached_property
    def vertex_rate(self) -> float:
        """Roughly, for each unit of imaginary time: as if the blocks were uncorrelated."""
        rate = sum(float(np.abs(bond.rest).max()) for bond in self.split.all_bonds)
        for _, blocks, *ports in self.terms:
            lengths = [
                np.abs(port) @ self.split.interiors[block].spins for port, block in zip(ports, blocks, strict=True)
            ]
            rate += float(np.prod(lengths)) * (1 + self.shift) ** 2
        return rate


@lru_cache(maxsize=1)  # the copies of a tempered chain share them
def _tables_of(coupled: Coupled) -> BlockTables:
    return block_tables(coupled.split, *vertices_of(coupled.split, coupled.terms, coupled.shift), coupled.quantities)


@dataclass(frozen=True, eq=False)
class BlockSetup(Setup):
    coupled: Coupled
    temperature: float
    sampler = "blocks"
    work_per_operator = 5000

    @property
    def signature(self) -> str:
        return f"{hashlib.sha256(self.coupled.description.encode()).hexdigest()[:16]} {self.sampler}"

    @property
    def expected_operators(self) -> float:
        return self.coupled.vertex_rate / self.temperature + len(self.groups)

    @property
    def label(self) -> str:
        return f"blocks of {max(map(len, self.groups))}"

    @property
    def groups(self) -> Clustering:
        return self.coupled.split.blocks

    @property
    def is_sign_free(self) -> bool:
        return not self.coupled.split.bonds

    @property
    def columns(self) -> tuple[str, ...]:
        return COLUMNS + tuple(quantity.column for quantity in self.coupled.quantities)

    def sweeps_for(self, operators: float, fewest: int, most: int) -> int:
        """One vertex costs as much as dozens of the SSE's operators."""
        return super().sweeps_for(operators / 30, fewest, most)

    def at(self, temperature: float) -> "BlockSetup":
        return replace(self, temperature=temperature)

    def to_tree(self) -> Tree:
        return {"description": self.coupled.description}

    def new_kernel(self, seed: np.random.SeedSequence, start: Start) -> BlockKernel:
        tables, window = _tables_of(self.coupled), WINDOW / self.coupled.split.model.local_width
        compiled = BlockChain(tables, self.temperature, window, round(LONGEST_WORM * self.expected_operators))
        compiled.start_pin = PINS.get(start, 0)
        return BlockKernel(compiled, tables, seed)


class BlockSampler(Sampler):
    name = BlockSetup.sampler

    def objection(self, problem: Problem) -> str | None:
        if problem.job.basis.blocks == "auto":
            return "basis.blocks: the block sampler needs its blocks, as a list of all spins or a name of the lattice's"
        return None

    def sizes(self, problem: Problem) -> list[Size]:
        setup = self._setups(problem, [min(problem.job.run.temperatures)])[0]
        states = max(dimension_of(problem.model.spins_of(block)) for block in setup.groups)
        # Each half of a vertex keeps two products, whose sectors are up to a third as wide as the block.
        product_bytes = 8 * states**2 * (1 / 3 if problem.model.conserves_spin_z() else 4)
        operators, bonds = setup.expected_operators, len(setup.coupled.split.bonds)
        return [Size("blocks", len(setup.groups), states, bonds, operators, 8 * operators * product_bytes / 1e6)]

    def setups(self, workshop: Workshop, temperatures: Sequence[float]) -> list[Setup]:
        return list(self._setups(workshop.problem, temperatures))

    def _setups(self, problem: Problem, temperatures: Sequence[float]) -> list[BlockSetup]:
        split, shift = (
            Split.of(problem.model, blocks_for(problem.model, problem.job.basis.blocks)),
            problem.job.run.shift,
        )
        return [BlockSetup(Coupled(split, port_terms(split, own), shift or 0), own) for own in temperatures]

    def observing(self, workshop: Workshop, setups: Sequence[Setup]) -> list[Setup]:
        return [self.restore(workshop, setup.temperature, setup.to_tree()) for setup in setups]

    def restore(self, workshop: Workshop, temperature: float, tree: Tree) -> Setup:
        blocks, terms, shift = json.loads(tree["description"])
        split = Split.of(workshop.problem.model, tuple(map(tuple, blocks)))
        ports = [PortTerm(axis, tuple(pair), left, right) for axis, pair, left, right in terms]
        signed = [quantity for quantity in quantities_of(workshop.problem.results) if not quantity.is_unsigned]
        return BlockSetup(Coupled(split, ports, shift, signed), temperature)
