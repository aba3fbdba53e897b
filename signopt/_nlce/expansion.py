"""The expansion of one model: its shapes, how far it can go, and its sums."""

from collections.abc import Callable

import numpy as np

from signopt._errors import InputError
from signopt._job.geometry import unit_cell
from signopt._job.hamiltonian import unwrapped_cell
from signopt._job.interactions import Interactions
from signopt._job.schema import Job
from signopt._model.matrices import sector_sizes
from signopt._model.multiplets import heisenberg_couplings, multiplet_counts
from signopt._model.spin_model import SpinModel
from signopt._nlce.links import Links, label_of
from signopt._nlce.shapes import Shape, Shapes
from signopt._nlce.units import Bond, choose_units, known_units

# Work is counted, not timed, so that the default order is the same everywhere. The unit is about a second.
DEFAULT_WORK, WORK_PER_CLUSTER, WORK_PER_SHAPE, WORK_PER_CUBE = 25, 5e-4, 0.03, 1.5e-10
WORK_WITH_VECTORS = 12  # complex ones, and the moment between them
HIGHEST_DEFAULT_ORDER = 20
BYTES_PER_CLUSTER, COUNTED_CLUSTERS = 500, 300

Solve = Callable[[list[SpinModel]], list[np.ndarray]]  # gives each cluster's properties


class Expansion:
    def __init__(self, job: Job) -> None:
        if not job.model.is_lattice or job.model.terms:
            raise InputError("model: a linked-cluster expansion needs a lattice or a cell, and no terms of its own")
        cell, unwrapped = unit_cell(job.model), unwrapped_cell(job.model)
        self._sites = len(cell.positions)
        self.conserves_moment = unwrapped.conserves_moment() and not any(job.model.static_field or ())
        section = job.model.model_copy(update={"field": 0.0}) if self.conserves_moment else job.model
        self._interactions = Interactions(section, self._sites)
        self._spins, self._links = self._interactions.spins, Links(cell, self._interactions)
        self._is_heisenberg = self.conserves_moment and heisenberg_couplings(unwrapped_cell(section)) is not None
        self.units = choose_units(self._links.cell, self._links.strengths, job.nlce.expansion, not job.nlce.order)
        self.unit_names = list(known_units(self._links.cell, self._links.strengths))
        tensors = zip(self._interactions.single_ions, self._interactions.moments.transpose(1, 0, 2), strict=True)
        site_labels = [(spin, label_of(*pair)) for spin, pair in zip(self._spins, tensors, strict=True)]
        self.shapes = Shapes(self.units, site_labels, self._links.labels)
        self._weights: dict[Shape, np.ndarray] = {}
        self._alone = np.zeros(0)  # the properties of each site of the unit cell

    def shapes_at(self, order: int) -> list[Shape]:
        while len(self.shapes.by_order) < order:
            self.shapes.grow()
        return self.shapes.by_order[order - 1]

    def _expected_clusters(self, order: int) -> float:
        """Count the clusters of an order, or extrapolate from the known orders, which are at least the cheap ones."""
        counts = self.shapes.counts
        while len(counts) < 2 or (
            len(counts) < min(order, HIGHEST_DEFAULT_ORDER) and 0 < counts[-1] < COUNTED_CLUSTERS
        ):
            self.shapes.grow()
        if order <= len(counts):
            return counts[order - 1]
        return counts[-1] * (counts[-1] / max(1, counts[-2])) ** (order - len(counts))

    def bytes_needed(self, order: int, ranks: int) -> tuple[float, int]:
        """Return the bytes for so many ranks on the node of rank 0, and the spins of the largest cluster."""
        clusters = self._expected_clusters(order)
        spins = self.units.most_spins(order if clusters else self.shapes.counts.index(0))
        largest = max(self._matrix_sizes([max(self._spins)] * min(spins, 100)))
        matrices = (9 if self.conserves_moment else 100) * largest**2 * min(ranks, max(1, clusters))
        return 1.5 * BYTES_PER_CLUSTER * clusters + matrices, spins

    def default_order(self, most_work: float = DEFAULT_WORK) -> int:
        work = 0.0
        for order in range(1, HIGHEST_DEFAULT_ORDER + 1):
            work += WORK_PER_CLUSTER * self._expected_clusters(order)
            work += sum(map(self._work_of, self.shapes_at(order))) if work < most_work else 0
            if work > most_work:
                return max(1, order - 1)
        return HIGHEST_DEFAULT_ORDER

    def work_up_to(self, order: int) -> float:
        return sum(self._work_of(shape) for shapes in self.shapes.by_order[:order] for shape in shapes)

    def _matrix_sizes(self, spins: list[float]) -> list[float]:
        if self._is_heisenberg:
            return list(map(float, multiplet_counts(len(spins))))
        sizes = sector_sizes(spins).tolist()
        return sizes[len(sizes) // 2 :] if self.conserves_moment else [sum(sizes)]

    def _work_of(self, shape: Shape) -> float:
        cubes = sum(size**3 for size in self._matrix_sizes([self._spins[site] for site in shape.site_types]))
        return WORK_PER_SHAPE + WORK_PER_CUBE * cubes * (1 if self.conserves_moment else WORK_WITH_VECTORS)

    def _model(self, site_types: list[int], bonds: list[Bond]) -> SpinModel:
        return self._interactions.on(list(map(self._links.directed, bonds)), site_types)

    def term(self, order: int, solve: Solve) -> np.ndarray:
        """Return what the shapes of this order add, for each spin. Call it for each order in turn.

        A shape's weight is its property, less that of its spins alone, less the weights of its parts.
        """
        if order == 1:
            self._alone = np.array(solve([self._model([site], []) for site in range(self._sites)]))
        shapes, alone = sorted(self.shapes_at(order), key=self._work_of, reverse=True), self._alone
        models, total = [self._model(shape.site_types, shape.bonds) for shape in shapes], np.zeros_like(alone[0])
        for shape, properties in zip(shapes, solve(models), strict=True):
            parts = sum(count * self._weights[part] for part, count in self.shapes.parts_of(shape).items())
            self._weights[shape] = properties - alone[shape.site_types].sum(axis=0) - parts
            total += shape.count * self._weights[shape]
        return total / len(self.units.crystal.site_types) + (alone.mean(axis=0) if order == 1 else 0)
