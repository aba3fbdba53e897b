"""Bond matrices as the tables that the kernels read. pyx/sse/tables.pxd describes the layout."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from signopt._model.clusters import BondType, ClusterModel
from signopt._samplers.sse.probes import Probes, with_probes
from signopt._samplers.sse.worm_tables import CIRCLE, WormTables, worm_tables

BOND = np.dtype([("site", "u4", 2), ("first_diagonal", "u4"), ("stride", "u4")])
ALIAS = np.dtype([("threshold", "u4"), ("other", "u4")])
DIAGONAL = np.dtype([("weight", "f8"), ("acceptance", "u4"), ("vertex", "u4")])
VERTEX = np.dtype([("legs", "u1", 4), ("is_kink", "u4")])


@dataclass(frozen=True, eq=False)
class Tables:
    model: ClusterModel  # with its probes
    probe_count: int
    has_boosts: bool
    matrices: list[np.ndarray]  # by bond type, shifted
    is_moving: np.ndarray  # by bond type: whether it is a moving probe
    vertex_types: np.ndarray
    insertion_rate: float
    energy_offset: float
    dimensions: np.ndarray
    bonds: np.ndarray
    aliases: np.ndarray
    first_neighbour: np.ndarray
    neighbours: np.ndarray
    diagonals: np.ndarray
    vertices: np.ndarray
    phases: np.ndarray  # by vertex; divided by its boost, and 0 if it is no part of H
    moduli: np.ndarray  # by vertex
    worms: WormTables

    @property
    def has_moving_probes(self) -> bool:
        return bool(self.is_moving.any())

    @cached_property
    def is_moving_probe(self) -> np.ndarray:
        """Tell it by vertex."""
        return self.is_moving[self.vertex_types]

    def find_vertices(self, types: np.ndarray, legs: np.ndarray) -> np.ndarray:
        """Return the numbers of the vertices with these bond types and legs, or -1 where the element is zero."""
        known = _sort_keys(self.vertex_types, self.vertices["legs"])
        wanted = _sort_keys(types, legs)
        found = np.searchsorted(known, wanted) % len(known)
        return np.where(known[found] == wanted, found, -1)


def _sort_keys(types: np.ndarray, legs: np.ndarray) -> np.ndarray:
    """Vertices are numbered by type, row and column."""
    return (types.astype(np.int64) << 32) + (legs.astype(np.int64) << [8, 0, 24, 16]).sum(axis=1)


def diagonal_shift(matrix: np.ndarray, shift: float) -> float:
    """Return what to add to a bond matrix so that its least diagonal element is `shift` times its spectral radius.

    Without a positive diagonal, worms cannot change the sign on a frustrated lattice.
    """
    levels = np.linalg.eigvalsh(matrix)
    radius = np.abs(levels - levels.mean()).max() or 1.0
    return float(shift * radius - matrix.diagonal().real.min())


def _boosted(bond: BondType, boost: float) -> BondType:
    return replace(bond, matrix=np.where(np.eye(len(bond.matrix)), bond.matrix, boost * bond.matrix))


def build_tables(
    model: ClusterModel, shift: float, probes: Probes | None = None, boosts: tuple[float, ...] = ()
) -> Tables:
    """`boosts` multiply the off-diagonal elements of each bond type."""
    shifts, probe_count = [diagonal_shift(bond.matrix, shift) for bond in model.types], 0
    if boosts:
        model = replace(model, types=tuple(map(_boosted, model.types, boosts)))
        for number in np.flatnonzero(np.array(boosts) > 1):  # worms make kinks out of diagonal operators
            shifts[number] += np.abs(np.triu(model.types[number].matrix, 1)).max()
    own_types, kinds = len(model.types), len(model.eigenbases)
    if probes is not None:
        probe_count, model = len(model.clusters), with_probes(model, probes)
    is_probe = np.arange(len(model.types)) >= max(own_types, len(model.types) - kinds)
    is_moving = (np.arange(len(model.types)) >= own_types) & ~is_probe
    shifts += [0] * (len(model.types) - own_types)
    constants = [
        bond.matrix[0, 0].real if moves else c for bond, c, moves in zip(model.types, shifts, is_moving, strict=True)
    ]
    matrices = [bond.matrix + c * np.eye(len(bond.matrix)) for bond, c in zip(model.types, shifts, strict=True)]
    shapes = np.array([bond.dimensions for bond in model.types])
    for matrix in matrices:  # at shift 0, rounding must not leave weights that should vanish
        matrix[np.abs(matrix) < 1e-14 * np.abs(matrix).max()] = 0

    places = [np.nonzero(matrix) for matrix in matrices]
    types = np.repeat(np.arange(len(matrices)), [len(rows) for rows, _ in places])
    rows, columns = np.concatenate(places, axis=1)
    elements = np.concatenate([matrix[place] for matrix, place in zip(matrices, places, strict=True)])
    legs = np.column_stack([*np.divmod(columns, shapes[types, 1]), *np.divmod(rows, shapes[types, 1])])
    vertices = np.zeros(len(elements), VERTEX)
    vertices["legs"], vertices["is_kink"] = legs, (rows != columns) | is_probe[types]

    boost_of = np.where(rows != columns, np.append(boosts, np.ones(len(matrices)))[types], 1)

    sizes = shapes.prod(axis=1)
    first_diagonal = np.cumsum(sizes) - sizes
    largest = np.array([matrix.diagonal().real.max() for matrix in matrices]) * ~is_probe
    diagonal = np.flatnonzero(vertices["is_kink"] == 0)
    weights = elements[diagonal].real
    diagonals = np.zeros(sizes.sum(), DIAGONAL)
    slots = first_diagonal[types[diagonal]] + rows[diagonal]
    diagonals["weight"][slots] = weights
    diagonals["acceptance"][slots] = _in_circle_units(weights / largest[types[diagonal]])
    diagonals["vertex"][slots] = diagonal

    bonds = np.zeros(len(model.bonds), BOND)
    bonds["site"] = model.bonds
    bonds["first_diagonal"] = first_diagonal[model.type_of]
    bonds["stride"] = shapes[model.type_of, 1]
    degrees = np.bincount(model.bonds.ravel(), minlength=len(model.clusters))
    return Tables(
        model=model,
        probe_count=probe_count,
        has_boosts=bool(boosts),
        matrices=matrices,
        is_moving=is_moving,
        vertex_types=types,
        insertion_rate=float(largest[model.type_of].sum()),
        energy_offset=float(np.array(constants)[model.type_of].sum()),
        dimensions=model.dimensions.astype("u1"),
        bonds=bonds,
        aliases=alias_table(largest[model.type_of]),
        first_neighbour=np.cumsum([0, *degrees]).astype("u4"),
        neighbours=(np.argsort(model.bonds.ravel(), kind="stable") // 2).astype("u4"),
        diagonals=diagonals,
        vertices=vertices,
        phases=np.where(is_moving[types] & (rows != columns), 0, elements / (np.abs(elements) * boost_of)),
        moduli=np.abs(elements),
        worms=worm_tables(
            types, legs, np.tile(shapes[types], 2), np.abs(elements), is_probe[types], bool(is_moving.any())
        ),
    )


def alias_table(weights: np.ndarray) -> np.ndarray:
    """Build Walker's table: a uniform cell stands for itself up to its threshold, and for `other` beyond."""
    shares = weights / weights.mean()
    table = np.zeros(len(weights), ALIAS)
    table["threshold"], table["other"] = CIRCLE - 1, np.arange(len(weights))
    light, heavy = np.flatnonzero(shares < 1).tolist(), np.flatnonzero(shares >= 1).tolist()
    while light and heavy:
        cell = light.pop()
        table[cell] = _in_circle_units(shares[cell]), heavy[-1]
        shares[heavy[-1]] -= 1 - shares[cell]
        if shares[heavy[-1]] < 1:
            light.append(heavy.pop())
    return table


def _in_circle_units(probability: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(probability * CIRCLE), 1, CIRCLE - 1).astype("u4")
