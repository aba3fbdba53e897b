"""The couplings between two blocks, as a sum of terms L R. A port L is a sum of u_i S_i within one block.

Every factorization of the matrix J_ij gives terms, and the choice decides the sign.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np

from signopt._samplers.blocks.split import Interior, Split

AXES = ("transverse", "longitudinal")
SOFTEST = 1e-3  # the least eigenvalue of a susceptibility matrix that counts, over its largest


class PortTerm(NamedTuple):
    axis: str  # transverse stands for L^x R^x + L^y R^y, and longitudinal for L^z R^z
    blocks: tuple[int, ...]
    left: list[float]  # u_i for each spin of the first block
    right: list[float]


def port_terms(split: Split, temperature: float) -> list[PortTerm]:
    """Each connected part of J is decomposed by singular values, in the metric of the blocks' susceptibilities."""
    susceptibility = cache(lambda interior: Interior.susceptibility(interior, temperature))
    terms = []
    for pair, bonds in split.bonds.items():
        first, second = (split.blocks[block] for block in pair)
        metrics = [susceptibility(split.interiors[block]) for block in pair]
        for axis in AXES:
            couplings = np.zeros((len(first), len(second)))
            for bond in bonds:
                couplings[first.index(bond.sites[0]), second.index(bond.sites[1])] = getattr(bond, axis)
            terms += [PortTerm(axis, pair, *ports) for ports in _factors(couplings, *metrics)]
    return terms


def _factors(couplings: np.ndarray, first: np.ndarray, second: np.ndarray) -> Iterator[tuple[list[float], list[float]]]:
    """Without the split into parts, nearly equal singular values would mix ports that lie far apart."""
    size = len(couplings)
    graph = nx.Graph([(row, size + column) for row, column in np.argwhere(couplings).tolist()])
    for part in map(sorted, nx.connected_components(graph)):
        rows, columns = [node for node in part if node < size], [node - size for node in part if node >= size]
        left_root, right_root = _root(first[np.ix_(rows, rows)]), _root(second[np.ix_(columns, columns)])
        lefts, values, rights = np.linalg.svd(left_root @ couplings[np.ix_(rows, columns)] @ right_root)
        for number in np.flatnonzero(values > 1e-14 * values[0]):
            left, right = np.zeros(size), np.zeros(couplings.shape[1])
            left[rows] = np.linalg.solve(left_root, lefts[:, number]) * values[number]
            right[columns] = np.linalg.solve(right_root, rights[number])
            yield left.tolist(), right.tolist()


def _root(metric: np.ndarray) -> np.ndarray:
    """Up to a factor. A block that is frozen by a field has no susceptibility, and gets the plain metric."""
    values, vectors = np.linalg.eigh(metric)
    relative = np.maximum(values / values[-1], SOFTEST) if values[-1] > 0 else np.ones(len(values))
    return vectors * np.sqrt(relative) @ vectors.T
