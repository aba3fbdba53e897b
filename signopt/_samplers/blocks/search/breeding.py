"""Ranks partitions by their blocks' own signs, and tries the relatives of the best, for a few generations."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from operator import itemgetter

import numpy as np

from signopt._model.clustering import Cluster, Clustering
from signopt._samplers.blocks.coupled import Coupled
from signopt._samplers.blocks.junctions import Form
from signopt._samplers.blocks.search.candidates import PartitionFinder, RatedPartition, SearchGraphs
from signopt._samplers.blocks.search.own_signs import sampled_signs, shapes_of, with_neighbours_apart
from signopt._samplers.blocks.setup import BlockSetup
from signopt._samplers.blocks.split import Split
from signopt._samplers.blocks.work import VertexWork
from signopt._samplers.protocol import Workshop
from signopt._statistics.jackknife import ratio_of_sums
from signopt._statistics.seeds import seed_sequence
from signopt._tasks import Task

GENERATIONS, PARENTS = 3, 3
BATCH, LOOKED_AT = 8, 12  # shapes that are sampled at once, and the partitions that they are taken from
FIRST_SWEEPS, MOST_DOUBLINGS = 500, 3
SURE_ENOUGH = 0.15  # the error that one shape may bring to ln(cost) of a leader
TABLE_WORK = 5e5  # for each spin of the lattice
# -ln(sign) of a partition without frustrated loops, over the sum of its blocks' own, as on the kagome lattice.
LOSS_OVER_OWN = 1.4


def own_sign_bins(
    graphs: SearchGraphs,
    seed: np.random.SeedSequence,
    example: tuple[Clustering, int],
    temperature: float,
    form: Form,
    sweeps: int,
) -> np.ndarray:
    coupled = Coupled.at(Split.of(graphs.graph.model, example[0]), temperature, form=form)
    return sampled_signs(BlockSetup(with_neighbours_apart(coupled, example[1]), temperature), seed, sweeps)


class Breeder:
    """Own signs are sampled at `temperature`. Their logarithms count `colder` times at the job's lowest."""

    def __init__(
        self,
        workshop: Workshop,
        finder: PartitionFinder,
        temperature: float,
        colder: float,
        form: Form,
        vertex_work: VertexWork,
    ) -> None:
        self._workshop, self._finder, self._graph = workshop, finder, finder.graphs.graph
        self._temperature, self._form, self._vertex_work = temperature, form, vertex_work
        # ln(cost) has -2 ln(sign) of the job's own lattice. The cold frustration would overrate blocks with a gap.
        factor, warm = 2 * colder * len(finder.graph) / len(self._graph), finder.graphs.temperatures[1]
        self._own_factor, self._loop_factor = LOSS_OVER_OWN * factor, factor * (warm / temperature) ** 2
        self._pool: dict[RatedPartition, Counter[str]] = {}  # with the number of its blocks of each shape
        self._seen: set[tuple] = set()
        self._examples: dict[str, tuple[Clustering, int]] = {}  # by shape: a partition, and its block
        self._bins: dict[str, list[np.ndarray]] = {}  # by shape
        self._losses: dict[str, tuple[float, float]] = {}  # by shape: -ln(sign), and its error
        self._plain_log_cost, self._spent = cache(self._log_cost_at_own_signs_of_1), 0.0

    def ranked(self, candidates: Iterable[RatedPartition], limit: int, work: float) -> dict[RatedPartition, float]:
        """Return the partitions whose shapes have all been sampled, with ln(cost) over the first's, the cheapest."""
        self._admit(candidates)
        bred: list[RatedPartition] = []
        for generation in range(1, GENERATIONS + 1):
            while shapes := self._wanted_shapes(work * (generation + 1) / (GENERATIONS + 1) - self._spent):
                self._sample(shapes)
            costs = self._log_costs()
            known = [each for each in costs if self._pool[each].keys() <= self._losses.keys()]
            parents = [each for each in known[: 2 * PARENTS] if each not in bred][:PARENTS]
            if generation < GENERATIONS and parents and self._spent < work:
                children, spent = self._finder.relatives(parents, limit)
                self._admit(children)
                bred, self._spent = bred + parents, self._spent + spent
        return {each: costs[each] - costs[known[0]] for each in known}

    def _admit(self, candidates: Iterable[RatedPartition]) -> None:
        """Of those with the same shapes, only the least frustrated is of interest."""
        for candidate in sorted(candidates, key=lambda each: each.frustrations[1]):
            counts = Counter(shapes := shapes_of(self._graph, candidate.blocks))
            if (
                key := (*sorted(counts.items()), round(self._loop_factor * candidate.frustrations[1]))
            ) not in self._seen:
                self._seen.add(key)
                self._pool[candidate] = counts
                for shape in counts:
                    self._examples.setdefault(shape, (candidate.blocks, shapes.index(shape)))

    def _log_cost_at_own_signs_of_1(self, candidate: RatedPartition) -> float:
        """Both the work of a sweep and the energy's variance grow with the couplings between blocks."""
        between = sum(map(self._strength_around, candidate.blocks))
        work = self._vertex_work.of_blocks(list(map(self._graph.model.spins_of, candidate.blocks)))
        return math.log(work * (between or 1e-9) ** 2) + self._loop_factor * candidate.frustrations[1]

    def _log_costs(self) -> dict[RatedPartition, float]:
        """The lowest comes first. A shape not yet sampled is hoped to lose as little for each spin as the best."""
        sizes = {shape: len(blocks[centre]) for shape, (blocks, centre) in self._examples.items()}
        by_spin = [loss / sizes[shape] for shape, (loss, _) in self._losses.items()]
        hoped = float(np.quantile(by_spin, 0.15)) if by_spin else 0
        losses = {shape: self._losses.get(shape, (hoped * size, 0))[0] for shape, size in sizes.items()}

        def log_cost(candidate: RatedPartition) -> float:
            own = sum(count * losses[shape] for shape, count in self._pool[candidate].items())
            return self._plain_log_cost(candidate) + self._own_factor * own

        return dict(sorted(((each, log_cost(each)) for each in self._pool), key=itemgetter(1)))

    def _wanted_shapes(self, work: float) -> list[str]:
        """Return a batch that takes little more than that work."""
        if work <= 0:
            return []
        order = list(self._log_costs())
        new = (shape for each in order[:LOOKED_AT] for shape in self._pool[each] if shape not in self._losses)
        shapes = list(dict.fromkeys([*self._unsure_shapes(order[:PARENTS]), *new]))[:BATCH]
        return shapes[: 1 + np.searchsorted(np.cumsum(list(map(self._work_to_sample, shapes))), work)]

    def _sweeps_for(self, shape: str) -> int:
        return FIRST_SWEEPS << len(self._bins.get(shape, ()))

    def _work_to_sample(self, shape: str) -> float:
        blocks, centre = self._examples[shape]
        spins = self._graph.model.spins_of(blocks[centre])
        vertices = max(spins) ** 2 * self._strength_around(blocks[centre]) / self._temperature
        return self._sweeps_for(shape) * vertices * self._vertex_work.of_blocks([spins])

    def _strength_around(self, block: Cluster) -> float:
        bonds = (bond for site in block for bond in self._graph.neighbours[site].items())
        return sum(abs(coupling) for other, coupling in bonds if other not in block)

    def _unsure_shapes(self, leaders: list[RatedPartition]) -> Iterator[str]:
        for shape, count in (entry for leader in leaders for entry in self._pool[leader].items()):
            is_unsure = self._own_factor * count * self._losses.get(shape, (0, 0))[1] > SURE_ENOUGH
            if is_unsure and len(self._bins[shape]) < MOST_DOUBLINGS:
                yield shape

    def _sample(self, shapes: list[str]) -> None:
        tasks = {}
        for shape in shapes:
            sweeps = self._sweeps_for(shape)
            name = f"own sign {shape} {self._temperature!r} {self._form} {sweeps}"
            seed, example = seed_sequence(self._workshop.problem.job.run.seed, name), self._examples[shape]
            tasks[name] = Task(
                own_sign_bins, (self._finder.graphs, seed, example, self._temperature, self._form, sweeps)
            )
        for shape, bins in zip(shapes, self._workshop.run(tasks), strict=True):
            self._bins.setdefault(shape, []).append(bins)
            self._spent += bins[:, 2].sum() + TABLE_WORK * len(self._graph)
            signs, moduli, _ = np.vstack(self._bins[shape]).T
            sign, seen = ratio_of_sums(signs, moduli)
            error = math.hypot(seen, 1 / moduli.sum())  # one more sweep could have had the other sign
            self._losses[shape] = -math.log(max(sign, error)), error / max(sign, error)
