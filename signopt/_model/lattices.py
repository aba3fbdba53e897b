"""The built-in lattices. Nearest neighbours are at distance 1."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from signopt._model.operators import dm_tensor
from signopt._model.unit_cell import CellBond, Member, Offset, UnitCell

ROOT2, ROOT3 = math.sqrt(2), math.sqrt(3)


def bonds(**by_coupling: list[tuple[int, int, Offset]]) -> list[CellBond]:
    return [CellBond(name, *bond) for name, listed in by_coupling.items() for bond in listed]


def within_cell(dimensions: int, *groups: Iterable[int]) -> list[list[Member]]:
    return [[(site, (0,) * dimensions) for site in group] for group in groups]


def corner_sharing(
    vectors: list[list[float]],
    clusters: dict[str, Sequence[Sequence[Member]]],
    dm_vectors: Callable[[np.ndarray, np.ndarray], dict[str, np.ndarray]],
) -> UnitCell:
    """Return a cell of simplices that point up, joined by simplices that point down.

    `dm_vectors` gets the two ends of a bond, as seen from the centre of a simplex that points up. The bond's image
    under inversion has the same vectors.
    """
    corners = np.eye(len(vectors) + 1, len(vectors), k=-1, dtype=int)
    pairs, positions = list(itertools.combinations(range(len(corners)), 2)), corners @ vectors / 2
    offsets = {"Jup": 0 * corners, "Jdown": corners}
    around = np.pad(positions - positions.mean(axis=0), ((0, 0), (0, 3 - len(vectors))))
    by_pair = [dm_vectors(around[a], around[b]) for a, b in pairs]
    return UnitCell(
        vectors=vectors,
        positions=positions.tolist(),
        bonds=[
            CellBond(name, a, b, tuple((cells[a] - cells[b]).tolist()), shape=shape)
            for name, cells in offsets.items()
            for shape, (a, b) in enumerate(pairs)
        ],
        clusters=clusters,
        patterns={name: np.array([dm_tensor(named[name]) for named in by_pair]) for name in by_pair[0]},
    )


def _unit(vector: np.ndarray) -> np.ndarray:
    vector = vector / np.linalg.norm(vector)
    return np.where(np.abs(vector) > 1e-12, vector, 0)


def kagome_dm(start: np.ndarray, end: np.ndarray) -> dict[str, np.ndarray]:
    """For a bond that runs anticlockwise, Dz is along +z, and Dp points to the centre."""
    normal = _unit(np.cross(start, end))
    return {"Dz": normal, "Dp": -normal[2] * _unit(start + end)}


def pyrochlore_dm(start: np.ndarray, end: np.ndarray) -> dict[str, np.ndarray]:
    """A positive D is the direct case, which favours spins that point all in or all out."""
    return {"D": -_unit(np.cross(start, end))}


def with_kitaev_couplings(honeycomb: UnitCell) -> UnitCell:
    """Its first three bonds become those of z, x and y. In the spins' axes, [1, 1, 1] is out of the plane."""
    along, across = np.eye(3)[[2, 0, 1]], 1 - np.eye(3)[[2, 0, 1]]
    nearest = [bond._replace(coupling="J", shape=shape) for shape, bond in enumerate(honeycomb.bonds[:3])]
    mixed = np.einsum("na,nb->nab", along, across)
    return replace(
        honeycomb,
        bonds=[*nearest, *honeycomb.bonds[3:], *bonds(J3=[(0, 1, offset) for offset in [(1, -1), (-1, 1), (-1, -1)]])],
        default_couplings={"J": 0, "J2": 0, "J3": 0, "K": 1},
        in_spin_axes=[_unit(np.array(axis)).tolist() for axis in ([-1, 1, 0], [1, 1, -2], [-1, -1, -1])],
        patterns={
            "K": np.einsum("na,nb->nab", along, along),
            "Gamma": np.einsum("na,nb->nab", across, across) * (1 - np.eye(3)),
            "Gamma_prime": mixed + mixed.transpose(0, 2, 1),
        },
    )


RUNG = {"dimer": within_cell(1, (0, 1))}

LATTICES = {
    "chain": UnitCell(
        vectors=[[1]],
        positions=[[0]],
        bonds=bonds(J1=[(0, 0, (1,))], J2=[(0, 0, (2,))]),
        clusters={"dimer": [[(0, (0,)), (0, (1,))]]},
        cluster_periods={"dimer": [(2,)]},
        default_couplings={"J2": 0},
    ),
    "triangular-ladder": UnitCell(
        vectors=[[1, 0]],
        positions=[[0, 0], [0.5, ROOT3 / 2]],
        bonds=bonds(J1=[(0, 1, (0,)), (1, 0, (1,))], J2=[(0, 0, (1,)), (1, 1, (1,))]),
        clusters={**RUNG},
    ),
    "fully-frustrated-ladder": UnitCell(
        vectors=[[1, 0]],
        positions=[[0, 0], [0, 1]],
        bonds=bonds(Jr=[(0, 1, (0,))], Jx=[(0, 0, (1,)), (1, 1, (1,)), (0, 1, (1,)), (1, 0, (1,))]),
        clusters={**RUNG},
    ),
    "square": UnitCell(
        vectors=[[1, 0], [0, 1]],
        positions=[[0, 0]],
        bonds=bonds(J1=[(0, 0, (1, 0)), (0, 0, (0, 1))], J2=[(0, 0, (1, 1)), (0, 0, (1, -1))]),
        clusters={"dimer": [[(0, (0, 0)), (0, (1, 0))]]},
        cluster_periods={"dimer": [(2, 0), (0, 1)]},
        default_couplings={"J2": 0},
    ),
    "cubic": UnitCell(
        vectors=[[1, 0, 0], [0, 1, 0], [0, 0, 1]],
        positions=[[0, 0, 0]],
        bonds=bonds(
            J1=[(0, 0, (1, 0, 0)), (0, 0, (0, 1, 0)), (0, 0, (0, 0, 1))],
            J2=[(0, 0, offset) for sign in (1, -1) for offset in [(1, sign, 0), (1, 0, sign), (0, 1, sign)]],
        ),
        clusters={"dimer": [[(0, (0, 0, 0)), (0, (1, 0, 0))]]},
        cluster_periods={"dimer": [(2, 0, 0), (0, 1, 0), (0, 0, 1)]},
        default_couplings={"J2": 0},
    ),
    "maple-leaf": UnitCell(
        vectors=[[2.5, ROOT3 / 2], [0.5, 1.5 * ROOT3]],
        positions=[[math.cos(k * math.pi / 3), math.sin(k * math.pi / 3)] for k in range(6)],
        bonds=bonds(
            Jh=[(k, (k + 1) % 6, (0, 0)) for k in range(6)],
            Jt=[
                *[(0, 4, (1, 0)), (4, 2, (0, -1)), (2, 0, (-1, 1))],
                *[(3, 1, (-1, 0)), (1, 5, (0, 1)), (5, 3, (1, -1))],
            ],
            Jd=[(0, 3, (1, 0)), (2, 5, (-1, 1)), (4, 1, (0, -1))],
        ),
        clusters={
            "dimer": [[(0, (0, 0)), (3, (1, 0))], [(2, (0, 0)), (5, (-1, 1))], [(4, (0, 0)), (1, (0, -1))]],
            "trimer": [[(0, (0, 0)), (4, (1, 0)), (2, (1, -1))], [(3, (0, 0)), (1, (-1, 0)), (5, (-1, 1))]],
        },
    ),
    "star": UnitCell(
        vectors=[[ROOT3 + 1.5, 1 + ROOT3 / 2], [ROOT3 + 1.5, -1 - ROOT3 / 2]],
        positions=[
            *[[-0.5, 0], [-0.5 - ROOT3 / 2, -0.5], [-0.5 - ROOT3 / 2, 0.5]],
            *[[0.5, 0], [0.5 + ROOT3 / 2, 0.5], [0.5 + ROOT3 / 2, -0.5]],
        ],
        bonds=bonds(
            Jt=[(first + k, first + (k + 1) % 3, (0, 0)) for first in (0, 3) for k in range(3)],
            Jd=[(0, 3, (0, 0)), (1, 4, (-1, 0)), (2, 5, (0, -1))],
        ),
        clusters={
            "dimer": [[(0, (0, 0)), (3, (0, 0))], [(1, (0, 0)), (4, (-1, 0))], [(2, (0, 0)), (5, (0, -1))]],
            "trimer": within_cell(2, (0, 1, 2), (3, 4, 5)),
        },
    ),
    "ladder": UnitCell(
        vectors=[[1, 0]],
        positions=[[0, 0], [0, 1]],
        bonds=bonds(Jr=[(0, 1, (0,))], Jl=[(0, 0, (1,)), (1, 1, (1,))], Jx=[(0, 1, (1,)), (1, 0, (1,))]),
        clusters={**RUNG},
        default_couplings={"Jx": 0},
    ),
    "triangular": UnitCell(
        vectors=[[1, 0], [0.5, ROOT3 / 2]],
        positions=[[0, 0]],
        bonds=bonds(
            J1=[(0, 0, (1, 0)), (0, 0, (0, 1)), (0, 0, (-1, 1))],
            J2=[(0, 0, (1, 1)), (0, 0, (-1, 2)), (0, 0, (-2, 1))],
        ),
        clusters={"dimer": [[(0, (0, 0)), (0, (1, 0))]], "trimer": [[(0, (0, 0)), (0, (1, 0)), (0, (0, 1))]]},
        cluster_periods={"dimer": [(2, 0), (0, 1)], "trimer": [(1, 1), (-1, 2)]},
        default_couplings={"J2": 0},
    ),
    "honeycomb": UnitCell(
        vectors=[[1.5, ROOT3 / 2], [1.5, -ROOT3 / 2]],
        positions=[[0, 0], [1, 0]],
        bonds=bonds(
            J1=[(0, 1, (0, 0)), (1, 0, (1, 0)), (1, 0, (0, 1))],
            J2=[(site, site, offset) for site in (0, 1) for offset in [(1, 0), (0, 1), (1, -1)]],
        ),
        clusters={"dimer": within_cell(2, (0, 1))},
        default_couplings={"J2": 0},
    ),
    "kagome": corner_sharing([[2, 0], [1, ROOT3]], {"trimer": within_cell(2, range(3))}, kagome_dm),
    "pyrochlore": corner_sharing(
        [[0, ROOT2, ROOT2], [ROOT2, 0, ROOT2], [ROOT2, ROOT2, 0]],
        {"dimer": within_cell(3, (0, 1), (2, 3)), "tetrahedron": within_cell(3, range(4))},
        pyrochlore_dm,
    ),
    "shastry-sutherland": UnitCell(
        vectors=[[2, 0], [0, 2]],
        positions=[[0, 0], [1, 0], [0, 1], [1, 1]],
        bonds=bonds(
            J=[
                *[(0, 1, (0, 0)), (2, 3, (0, 0)), (1, 0, (1, 0)), (3, 2, (1, 0))],
                *[(0, 2, (0, 0)), (1, 3, (0, 0)), (2, 0, (0, 1)), (3, 1, (0, 1))],
            ],
            Jd=[(0, 3, (0, 0)), (1, 2, (1, -1))],
        ),
        clusters={"dimer": [[(0, (0, 0)), (3, (0, 0))], [(1, (0, 0)), (2, (1, -1))]]},
    ),
    "bilayer": UnitCell(
        vectors=[[1, 0, 0], [0, 1, 0]],
        positions=[[0, 0, 0], [0, 0, 1]],
        bonds=bonds(
            Jr=[(0, 1, (0, 0))],
            Jl=[(layer, layer, offset) for layer in (0, 1) for offset in [(1, 0), (0, 1)]],
            Jx=[(layer, 1 - layer, offset) for layer in (0, 1) for offset in [(1, 0), (0, 1)]],
        ),
        clusters={"dimer": within_cell(2, (0, 1))},
        default_couplings={"Jx": 0},
    ),
}
LATTICES["pyrochlore"] = replace(LATTICES["pyrochlore"], conventional_vectors=(2 * ROOT2 * np.eye(3)).tolist())
LATTICES["simple-cubic"] = LATTICES["cubic"]
LATTICES["kitaev"] = with_kitaev_couplings(LATTICES["honeycomb"])


def maple_leaf_couplings(theta: float, phi: float) -> dict[str, float]:
    couplings = {"Jh": math.sin(theta) * math.sin(phi), "Jt": math.sin(theta) * math.cos(phi), "Jd": math.cos(theta)}
    # cos(pi / 2) is 6e-17, and would count as a bond.
    return {name: value if abs(value) > 1e-15 else 0.0 for name, value in couplings.items()}
