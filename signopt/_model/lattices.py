"""The built-in lattices. Nearest neighbours are at distance 1."""

import math

from signopt._model.unit_cell import CellBond, Offset, UnitCell

ROOT3 = math.sqrt(3)


def bonds(**by_coupling: list[tuple[int, int, Offset]]) -> list[CellBond]:
    return [CellBond(name, *bond) for name, listed in by_coupling.items() for bond in listed]


RUNG = {"dimer": [[(0, (0,)), (1, (0,))]]}

LATTICES = {
    "chain": UnitCell(
        vectors=[[1]],
        positions=[[0]],
        bonds=bonds(J1=[(0, 0, (1,))], J2=[(0, 0, (2,))]),
        clusters={"dimer": [[(0, (0,)), (0, (1,))]]},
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
            "trimer": [[(first + k, (0, 0)) for k in range(3)] for first in (0, 3)],
        },
    ),
}


def maple_leaf_couplings(theta: float, phi: float) -> dict[str, float]:
    couplings = {
        "Jh": math.sin(theta) * math.sin(phi),
        "Jt": math.sin(theta) * math.cos(phi),
        "Jd": math.cos(theta),
    }
    # cos(pi / 2) is 6e-17, and would count as a bond.
    return {name: value if abs(value) > 1e-15 else 0.0 for name, value in couplings.items()}
