"""The search from start to end: small blocks, large blocks, and then the winner's form and ports."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from signopt._job.clusterings import blocks_for, named_clusterings
from signopt._model.clustering import Clustering
from signopt._samplers.blocks.coupled import Coupled
from signopt._samplers.blocks.junctions import Form, Ports
from signopt._samplers.blocks.ports import forms_for
from signopt._samplers.blocks.search.annealing import spins_in
from signopt._samplers.blocks.search.breeding import Breeder
from signopt._samplers.blocks.search.budget import (
    AMPLE_WORK,
    BREEDING,
    CHECKING,
    FINDING,
    FORMS,
    LARGE,
    RACING,
    RUN_OFF,
    TUNING,
    is_worth_a_try,
    search_work,
    sign_power,
    sign_when_coldest,
)
from signopt._samplers.blocks.search.candidates import PartitionFinder, RatedPartition
from signopt._samplers.blocks.search.outcome import FoundBlocks, show_findings
from signopt._samplers.blocks.search.port_tuning import tuned_ports
from signopt._samplers.blocks.setup import BlockSetup
from signopt._samplers.blocks.split import Split
from signopt._samplers.cost_race import first_heat_work, measured, ranked_by_cost, temperature_with_a_sign
from signopt._samplers.protocol import WORK_PER_SECOND, Setup, Workshop
from signopt._samplers.racing import Entrant

LIMITS = (4, 8, 16, 64, 128, 256)  # of a block's states; each gets a search of its own
SMALL = 8  # states
GOOD_SIGN = 0.85  # above it, neither larger blocks nor other ports can repay a search
TELLING_SIGN = 0.12  # below it, a race moves to a higher temperature
TELLING_SIGN_WHEN_LARGE = 0.3  # for a race of large blocks, whose few sweeps cannot tell smaller signs apart
# Below it, a heat flatters a partition: of many noisy signs the luckiest wins, and a ratio with it has wider errors.
SMALL_SIGN = 0.25
FIRST_STAGE_WORK = 2e8
DEAREST_LARGE = 2  # ln(predicted cost) over the best, beyond which the largest blocks are not worth their slow heats
OWN_SIGN_COOLING = 0.6  # own signs are sampled at this share of the T at which small blocks have the telling sign
CLOSE_FORM = 3  # a factor in the cost, within which a second form stays in the race
FEWEST_TUNING_SECONDS = 5  # less would not repay the loading of PyTorch
FEWEST_SETUPS, WORK_PER_BOND = 30, 4e5  # that a search makes tables for, and what each bond adds to those
MOST_COOLING = 5  # by large blocks, of the temperature at which small ones have the telling sign
CLOSE_RIVAL = 6  # a factor in the cost, within which a coarser partition gets a second chance
FIELD = 12  # of the largest size; each smaller one sends half as many


class _Search:
    def __init__(self, workshop: Workshop) -> None:
        self._workshop, self._job, self._model = workshop, workshop.problem.job, workshop.problem.model
        self._coldest = min(self._job.run.temperatures)
        self._lowest_raced = self._coldest
        self._finder = PartitionFinder(workshop, self._coldest)
        self._frustrations: dict[Clustering, tuple[float, ...]] = {}
        self._splits: dict[Clustering, Split] = {}
        self._form_of: dict[Setup, Form] = {}

    def outcome(self) -> FoundBlocks:
        if (wanted := self._job.basis.blocks) and wanted != "auto":
            return self._with_ports(self._alone(blocks_for(self._model, wanted)))
        graph, largest = self._finder.graph, self._job.basis.largest_block
        if graph.is_thinned_out and (greedy := self._without_a_search()):
            return greedy
        if all(graph.states_of(part) <= largest for part in graph.components):
            return FoundBlocks([graph.components], self._coldest)
        # Of the limits that let in equally many spins, the highest.
        allowed = sorted({min(largest, states) for states in LIMITS})
        limits = list({spins_in(limit, graph): limit for limit in allowed}.values())
        small = [limit for limit in limits if limit <= SMALL] or limits[:1]
        self._workshop.say("Searching for small blocks")
        leaders = self._finder.leaders(self._finder.found(small, FIRST_STAGE_WORK, with_covers=False))
        standings = self._ranked(leaders, 3, 4 * FIRST_STAGE_WORK)
        if sign_when_coldest(self._job, standings[0]) > GOOD_SIGN and not self._job.basis.search_time:
            return self._outcome(standings, {})
        self._allow_for_the_reach_of(standings[0])
        work = search_work(self._job, standings[0])
        tried = self._limits_worth_a_try(limits, standings[0], work) or small
        why = "" if tried[-1] == limits[-1] else "; larger ones would not pay, or need a longer basis.search_time"
        self._workshop.say(f"Searching for blocks of up to {tried[-1]} states{why}")
        standings = self._with_large_blocks(tried, standings[0], work)
        if self._coldest < standings[0].setup.temperature == self._lowest_raced:
            self._workshop.warn(
                f"Larger blocks do go that much colder: at T = {self._lowest_raced:.2g}, their sign is "
                f"{standings[0].sign:.2f}. So T = {self._coldest:g} may be within reach after all."
            )
        return self._with_ports(standings, work)

    def _allow_for_the_reach_of(self, small: Entrant) -> None:
        """Heats far below any reach are slow and tell nothing, and the user need not wait for them to hear of it."""
        if (lowest := small.setup.temperature / MOST_COOLING) > self._coldest:
            self._lowest_raced = lowest
            self._workshop.warn(
                f"Small blocks lose their sign below about T = {small.setup.temperature:.2g}. Larger ones seldom go "
                f"{MOST_COOLING} times colder, so T = {self._coldest:g} is probably out of reach. The search goes on."
            )

    def _without_a_search(self) -> FoundBlocks | None:
        """Return blocks of the strongest bonds, if a dense graph's tables alone would use up a search's work."""
        graph, largest = self._finder.graph, min(SMALL, self._job.basis.largest_block)
        named = named_clusterings(self._model).values()
        blocks = min(
            (blocks for blocks in named if all(graph.states_of(b) <= largest or len(b) == 1 for b in blocks)), key=len
        )
        unraced = Entrant(self._setup(blocks, self._coldest))
        if FEWEST_SETUPS * WORK_PER_BOND * len(self._model.terms) < RACING * search_work(self._job, unraced):
            return None
        self._workshop.say("The bonds are too many for a search of blocks to pay; basis.search_time would allow one")
        return FoundBlocks([blocks], self._coldest)

    def _split(self, blocks: Clustering) -> Split:
        if blocks not in self._splits:
            self._splits[blocks] = Split.of(self._model, blocks)
        return self._splits[blocks]

    def _forms_for(self, blocks: Clustering) -> tuple[Form, ...]:
        return forms_for(self._split(blocks), self._job.basis.form)

    def _setup(
        self,
        blocks: Clustering,
        temperature: float,
        form: Form | None = None,
        ports: Mapping[str, Ports] | None = None,
    ) -> BlockSetup:
        form = form or self._forms_for(blocks)[0]
        coupled = Coupled.at(self._split(blocks), temperature, ports, form)
        self._form_of[setup := BlockSetup(coupled.as_in(self._workshop.problem, temperature), temperature)] = form
        return setup

    def _in_all_forms(self, partitions: Iterable[Clustering], temperature: float) -> list[BlockSetup]:
        return [self._setup(blocks, temperature, form) for blocks in partitions for form in self._forms_for(blocks)]

    def _promising_forms(
        self, scouts: Sequence[Clustering], temperature: float, work: float, power: float
    ) -> list[Form]:
        """No gradient leads from one form to another, so they are raced. Return the winner, and a close second.

        Return none if the scouts have only one form.
        """
        setups = self._in_all_forms(scouts, temperature)
        if len(setups) == len(scouts):
            return []
        (standings,) = ranked_by_cost(self._workshop, [setups], [work], sign_power=power, halves=True)
        close = [each for each in standings if each.cost <= CLOSE_FORM * standings[0].cost]
        return list(dict.fromkeys(self._form_of[each.setup] for each in close))[:2]

    def _alone(self, blocks: Clustering) -> list[Entrant]:
        """Blocks that the job gives need no trial, unless the job is large enough to tune their ports."""
        setup = self._setup(blocks, self._coldest)
        work = search_work(self._job, Entrant(setup))
        if work * TUNING < FEWEST_TUNING_SECONDS * WORK_PER_SECOND or setup.is_sign_free:
            return [Entrant(setup, sign=1)]
        has_rivals = len(self._forms_for(blocks)) > 1
        return self._ranked({0: [RatedPartition((), blocks)]}, 1, has_rivals * FORMS * work)

    def _limits_worth_a_try(self, limits: list[int], leader: Entrant, work: float) -> list[int]:
        full_blocks = {limit: (min(self._model.spins),) * spins_in(limit, self._finder.graph) for limit in limits}
        return [limit for limit in limits if is_worth_a_try(self._job, limit, full_blocks[limit], leader, work)]

    def _with_large_blocks(self, limits: list[int], small: Entrant, work: float) -> list[Entrant]:
        each = FINDING * work / max(2, len(limits) - 2)
        found = self._finder.found(limits, 0.75 * each, with_covers=work > AMPLE_WORK, bond_work=each / 2)
        leaders = self._finder.leaders(found)
        others = [RatedPartition(self._frustrations[small.setup.groups], small.setup.groups)]
        if work <= AMPLE_WORK:
            return self._ranked({0: others, **leaders}, FIELD, RACING * work)
        tiled = self._with_long_periods(leaders)
        bred = self._bred([*itertools.chain(*found.values())], limits[-1], small, BREEDING * work)
        for limit in limits:
            within = [each for each in bred if self._largest_of(each.blocks) <= limit]
            # Long loops escape the own signs, so where heats are cheap, the least frustrated have their turn too.
            in_turns = itertools.zip_longest(within, leaders[limit] if limit <= LARGE or not within else [])
            leaders[limit] = list(dict.fromkeys(filter(None, itertools.chain(*in_turns))))
        field = {-1: tiled or others, 0: others, **leaders}
        standings = self._ranked(field, FIELD, (RACING - BREEDING) * work, TELLING_SIGN_WHEN_LARGE)
        return self._cooled(standings, RUN_OFF * work)

    def _cooled(self, standings: list[Entrant], work: float) -> list[Entrant]:
        """Take the winner to where its sign only just shows, since that is where its ports should be tuned.

        Coarser partitions gain more from cooling than a power of the sign says, so they race it again there.
        """
        winner = standings[0]

        def at(temperature: float, entrant: Entrant = winner) -> BlockSetup:
            return self._setup(entrant.setup.groups, temperature, self._form_of[entrant.setup])

        heats = int(np.clip(math.log2(work / 10 / first_heat_work(at(self._coldest))), 1, 4))  # each doubles the work
        colder = temperature_with_a_sign(
            self._workshop, lambda warmer: [at(warmer)], self._lowest_raced, TELLING_SIGN, heats
        )
        if colder >= winner.setup.temperature:
            return standings
        rivals = [each for each in _coarser_rivals(standings) if 6 * first_heat_work(at(colder, each)) < work]
        setups = [at(colder, each) for each in [winner, *rivals]]
        if rivals:
            rules: dict[str, Any] = {"sign_power": sign_power(self._job, colder), "small_sign": SMALL_SIGN}
            (final,) = ranked_by_cost(self._workshop, [setups], [work], **rules)
        else:
            final = measured(self._workshop, setups, 2)
        factor = next(each.cost for each in final if each.setup is setups[0]) / winner.cost
        return [*final, *(replace(each, cost=factor * each.cost) for each in standings[1:] if each not in rivals)]

    def _with_long_periods(self, leaders: Mapping[int, Sequence[RatedPartition]]) -> list[RatedPartition]:
        limit = max((limit for limit in leaders if limit <= LARGE), default=min(leaders))
        tiled, advice = self._finder.from_long_periods(limit, leaders[limit][0])
        if advice:
            self._workshop.warn(advice)
        return tiled

    def _bred(self, found: list[RatedPartition], limit: int, small: Entrant, work: float) -> list[RatedPartition]:
        self._workshop.say("Ranking them by their blocks' own signs")
        loss = math.log(min(GOOD_SIGN, max(small.sign, 0.01))) / math.log(TELLING_SIGN)
        temperature = OWN_SIGN_COOLING * small.setup.temperature * loss ** (1 / 3)
        form, vertex_work = self._form_of[small.setup], cast(BlockSetup, small.setup).coupled.vertex_work
        breeder = Breeder(
            self._workshop, self._finder, temperature, sign_power(self._job, temperature), form, vertex_work
        )
        costs = breeder.ranked(found, limit, work)
        hopeful = (each for each in costs if costs[each] < DEAREST_LARGE or self._largest_of(each.blocks) <= LARGE)
        return list(self._finder.on_the_job(hopeful))

    def _largest_of(self, blocks: Clustering) -> int:
        return max(map(self._finder.graph.states_of, blocks))

    def _ranked(
        self,
        leaders: Mapping[int, Sequence[RatedPartition]],
        most: int,
        work: float,
        telling_sign: float = TELLING_SIGN,
    ) -> list[Entrant]:
        field: dict[tuple[float, ...], Clustering] = {}
        for rank, limit in enumerate(sorted(leaders, reverse=True)):
            heat = first_heat_work(self._setup(leaders[limit][0].blocks, self._coldest))
            for frustrations, blocks in leaders[limit][: max(1, min(most >> rank, int(work / 3 / heat)))]:
                field.setdefault(frustrations, blocks)
                self._frustrations[blocks] = frustrations
        cheap = [blocks for blocks in field.values() if self._largest_of(blocks) <= LARGE]
        scouts = (cheap or list(field.values()))[: 1 + (most > 3) * 2]
        heats = 1 + (30 * first_heat_work(self._setup(scouts[0], self._coldest)) < work)
        scouts_at = partial(self._in_all_forms, scouts)
        temperature = temperature_with_a_sign(self._workshop, scouts_at, self._lowest_raced, telling_sign, heats)
        power = sign_power(self._job, temperature)
        forms = self._promising_forms(scouts, temperature, FORMS * work, power)
        setups = [
            self._setup(blocks, temperature, form)
            for blocks in field.values()
            for form in [form for form in forms if form in self._forms_for(blocks)] or self._forms_for(blocks)
        ]
        rules: dict[str, Any] = {"sign_power": power, "small_sign": SMALL_SIGN, "halves": True}
        return ranked_by_cost(self._workshop, [setups], [work], **rules)[0]

    def _with_ports(self, standings: list[Entrant], work: float | None = None) -> FoundBlocks:
        leader, work = standings[0], work or search_work(self._job, standings[0])
        blocks, temperature = leader.setup.groups, leader.setup.temperature
        if leader.sign > GOOD_SIGN or TUNING * work < FEWEST_TUNING_SECONDS * WORK_PER_SECOND:
            return self._outcome(standings, {})
        form = self._form_of[leader.setup]
        if not (ports := tuned_ports(self._workshop, self._setup(blocks, temperature, form), form, TUNING * work)):
            return self._outcome(standings, {})
        tuned, spent = self._setup(blocks, temperature, form, ports), leader.work
        final = ranked_by_cost(self._workshop, [[tuned, leader.setup]], [CHECKING * work + spent])[0]
        rescaled = next(entrant.cost for entrant in final if entrant.setup is leader.setup) / leader.cost
        others = [replace(standing, cost=rescaled * standing.cost) for standing in standings[1:]]
        return self._outcome([*final, *others], ports if final[0].setup is tuned else {}, tuned)

    def _outcome(self, standings: list[Entrant], ports: dict[str, Ports], tuned: Setup | None = None) -> FoundBlocks:
        winner, by_size = standings[0].setup, dict[int, Clustering]()
        for standing in standings:
            if (size := max(map(len, standing.setup.groups))) <= max(map(len, winner.groups)):
                by_size.setdefault(size, standing.setup.groups)
        raced = standings if len(standings) > 1 else []
        findings = [self._finding(standing, standings[0], standing.setup is tuned) for standing in raced]
        raced_model = self._model.digest if standings[0].heats else ""
        return FoundBlocks(
            list(by_size.values()), winner.temperature, ports, findings, self._form_of[winner], raced_model
        )

    def _finding(self, standing: Entrant, winner: Entrant, is_tuned: bool) -> dict[str, Any]:
        return {
            "blocks": sorted(Counter(map(len, standing.setup.groups)).items(), reverse=True),
            "ports": "tuned" if is_tuned else "usual",
            "form": str(self._form_of[standing.setup]) if len(self._forms_for(standing.setup.groups)) > 1 else None,
            "frustration": next(iter(self._frustrations[standing.setup.groups]), None),
            "temperature": standing.setup.temperature,
            "sign": {"mean": standing.sign, "error": standing.sign_error},
            "relative_cost": standing.cost / (winner.cost or 1),
            "chosen": standing is winner,
        }


def _coarser_rivals(standings: Sequence[Entrant]) -> list[Entrant]:
    """Return the best with each of the two smallest numbers of blocks, below the winner's."""
    winner, by_count = standings[0], dict[int, Entrant]()
    for each in standings:
        if len(each.setup.groups) < len(winner.setup.groups) and each.cost < CLOSE_RIVAL * winner.cost:
            by_count.setdefault(len(each.setup.groups), each)
    return [by_count[count] for count in sorted(by_count)[:2]]


def search_blocks(workshop: Workshop) -> FoundBlocks:
    outcome = _Search(workshop).outcome()
    show_findings(workshop, outcome.findings)
    return outcome
