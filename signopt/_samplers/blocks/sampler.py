"""From a job's blocks, which it gives or a search finds, to a set-up for each temperature."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from signopt._basis.layout import BLOCKS, CONTENT, has_bases
from signopt._errors import InputError
from signopt._job.clusterings import blocks_for
from signopt._model.clustering import Clustering
from signopt._model.operators import dimension_of
from signopt._samplers.blocks.coupled import Coupled
from signopt._samplers.blocks.ports import forms_for
from signopt._samplers.blocks.search.annealing import spins_in
from signopt._samplers.blocks.search.graph import SpinGraph
from signopt._samplers.blocks.search.outcome import FoundBlocks, show_findings
from signopt._samplers.blocks.search.stages import search_blocks
from signopt._samplers.blocks.setup import BlockSetup
from signopt._samplers.blocks.split import Split
from signopt._samplers.cost_race import winners
from signopt._samplers.protocol import Problem, Sampler, Setup, Size, Workshop
from signopt._trees import Tree

NEAR = 1.15  # up to so many times the race's temperature, its winner needs no new race


class BlockSampler(Sampler):
    name = BlockSetup.sampler
    search_name = "blocks"
    challenges_below = math.inf  # its energy scatters so much less that it often wins where both signs are 1
    measures_responses = True

    def objection(self, problem: Problem) -> str | None:
        given, is_named = problem.given, problem.job.run.sampler == self.name
        if not (is_named or problem.job.basis.blocks or (given and not has_bases(given))):
            return "basis: the job asks for a basis, and the block sampler has none"
        if given and BLOCKS not in given and not problem.job.basis.blocks:
            raise InputError(
                'basis.file holds no blocks; leave it out, or set basis.blocks = "auto" to search for them'
            )
        _from_file(problem)
        return None

    def is_exact_for(self, problem: Problem) -> bool:
        is_open, spins = not problem.given and problem.job.basis.blocks == "auto", problem.model.spins
        return is_open and dimension_of(spins[:20]) <= problem.job.basis.largest_block

    def sizes(self, problem: Problem) -> list[Size]:
        """Estimate a chain's size; before a search, for the largest blocks that it may choose."""
        model, coldest = problem.model, min(problem.job.run.temperatures)
        if blocks := _known_blocks(problem):
            setup = BlockSetup(Coupled.at(Split.of(model, blocks), coldest).as_in(problem, coldest), coldest)
            states = max(dimension_of(model.spins_of(block)) for block in blocks)
            count, bonds, operators = len(blocks), len(setup.coupled.split.bonds), setup.expected_operators
        else:
            states = problem.job.basis.largest_block
            count = -(-len(model.spins) // spins_in(states, SpinGraph.of(model)))
            bonds, operators = sum(len(term.sites) == 2 for term in model.terms) // 4, model.summed_width / coldest / 4
        # Each half of a vertex keeps three products, whose sectors are up to a third as wide as the block.
        # Large ones are there in both precisions.
        product_bytes = (12 if states > 8 else 8) * (states + 8) ** 2 * (1 / 3 if model.symmetries.spin_z else 2)
        return [Size("blocks", count, states, bonds, operators, 12 * operators * product_bytes / 1e6)]

    def _outcome(self, workshop: Workshop) -> FoundBlocks:
        """Return the stored blocks, or else read or search for them, and store them for good."""
        stored, given = workshop.recall(CONTENT) or {}, _from_file(workshop.problem)
        if BLOCKS in stored:
            outcome = FoundBlocks.from_tree(stored[BLOCKS])
            if given and given.partitions != outcome.partitions:
                raise InputError("basis.file differs from the blocks in the output folder; choose another --out")
            return outcome
        outcome = given or search_blocks(workshop)
        workshop.keep(CONTENT, (workshop.recall(CONTENT) or {}) | {BLOCKS: outcome.to_tree(workshop.problem.model)})
        return outcome

    def search(self, workshop: Workshop) -> str:
        was_stored, outcome = BLOCKS in (workshop.recall(CONTENT) or {}), self._outcome(workshop)
        if was_stored:
            show_findings(workshop, outcome.findings)
        return f"The blocks of {max(map(len, outcome.partitions[0]))} are in basis.h5"

    def setups(self, workshop: Workshop, temperatures: Sequence[float]) -> list[Setup]:
        outcome, problem = self._outcome(workshop), workshop.problem
        splits = [Split.of(problem.model, blocks) for blocks in outcome.partitions]
        forms = [forms_for(split, problem.job.basis.form) for split in splits]
        has_its_form = outcome.form in forms[0]
        is_settled = has_its_form and (len(forms[0]) == 1 or outcome.raced_model == problem.model.digest)
        tuned = {}
        if outcome.ports and has_its_form:
            tuned["tuned"] = Coupled.at(splits[0], outcome.temperature, outcome.ports, outcome.form)

        def field(temperature: float) -> dict[str, Setup]:
            is_near = temperature <= NEAR * outcome.temperature
            rivals = [(number, form) for number in range(1 if is_near else len(splits)) for form in forms[number]]
            if is_near and is_settled:
                rivals = [] if tuned else [(0, outcome.form)]
            # Far below the race, a few low levels would decide the ports, and those lose much of the sign.
            warm = max(temperature, outcome.temperature)
            usual = {f"{number} {form}": Coupled.at(splits[number], warm, form=form) for number, form in rivals}
            return {
                name: BlockSetup(each.as_in(problem, temperature), temperature)
                for name, each in (tuned | usual).items()
            }

        return winners(workshop, list(map(field, temperatures)))

    def observing(self, workshop: Workshop, setups: Sequence[Setup]) -> list[Setup]:
        outcome, observing = self._outcome(workshop), list[Setup]()
        for setup in cast(Sequence[BlockSetup], setups):
            measuring = replace(setup, coupled=setup.coupled.measuring(workshop.problem, setup.temperature))
            sweeps = measuring.sweeps_at_sign(outcome.expected_sign(setup.temperature))
            observing.append(replace(measuring, planned_sweeps=sweeps))
        return observing

    def restore(self, workshop: Workshop, temperature: float, tree: Tree) -> Setup:
        coupled = Coupled.from_tree(workshop.problem, tree).measuring(workshop.problem, temperature)
        return BlockSetup(coupled, temperature, int(tree["default_sweeps"]))


def _from_file(problem: Problem) -> FoundBlocks | None:
    """Blocks that the job lists or names come before those of its file."""
    if problem.given and BLOCKS in problem.given and problem.job.basis.blocks in (None, "auto"):
        return FoundBlocks.carried_to(problem.model, problem.given[BLOCKS])
    return None


def _known_blocks(problem: Problem) -> Clustering | None:
    if (wanted := problem.job.basis.blocks) and wanted != "auto":
        return blocks_for(problem.model, wanted)
    return outcome.partitions[0] if (outcome := _from_file(problem)) else None
