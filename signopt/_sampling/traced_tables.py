"""Which clusters to trace, and the matrices that act on them. pyx/products.h describes the layout."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from signopt._model.clusters import ClusterModel
from signopt._sampling.tables import Tables

MOST_SETS = 4
CACHE_LINE = 64


@dataclass(frozen=True, eq=False)
class BlockTables:
    values: np.ndarray  # by block, plane, row and column; block 0 is the identity
    number_of: np.ndarray  # by vertex and side
    product_work: float


def traced_sets(model: ClusterModel) -> list[tuple[int, ...]]:
    """Maximal sets of clusters, no two of which share a bond. Those with the most spins come first.

    On a bipartite graph they are the sublattices, in their order if they are of a size.
    """
    graph = model.graph()
    colours = nx.greedy_color(graph, "DSATUR" if len(graph) <= 500 else "connected_sequential_bfs")
    sets = []
    for colour in dict.fromkeys(colours[cluster] for cluster in graph):
        chosen: set[int] = set()
        for cluster in sorted(graph, key=lambda cluster: colours[cluster] != colour):
            if chosen.isdisjoint(graph[cluster]):
                chosen.add(cluster)
        sets.append(tuple(sorted(chosen)))
    ranked = sorted(dict.fromkeys(sets), key=lambda members: -sum(len(model.clusters[c]) for c in members))
    return ranked[:MOST_SETS]


def traced_ends(model: ClusterModel, traced: tuple[int, ...]) -> np.ndarray:
    """By bond: twice the place in `traced` of the cluster that it touches, plus that cluster's side; or -1."""
    place = np.full(len(model.clusters), -1)
    place[list(traced)] = np.arange(len(traced))
    ends = place[model.bonds]
    if (ends >= 0).all(axis=1).any():
        raise ValueError("two traced clusters share a bond")
    return np.where(ends >= 0, 2 * ends + [0, 1], -1).max(axis=1).astype("i4")


def block_size(model: ClusterModel) -> int:
    return 1 << int(max(2, model.dimensions.max()) - 1).bit_length()


def block_tables(tables: Tables, traced: tuple[int, ...]) -> BlockTables:
    model, legs = tables.model, tables.vertices["legs"].astype(int)
    size = block_size(model)
    is_traced = np.isin(model.bonds, traced)
    blocks, number_of = [np.eye(size)[None]], np.zeros((len(legs), 2), "u4")
    for number, (bond, matrix) in enumerate(zip(model.types, tables.matrices, strict=True)):
        mine = tables.vertex_types == number
        for side in np.flatnonzero(is_traced[model.type_of == number].any(axis=0)):
            own, other = bond.dimensions[side], bond.dimensions[1 - side]
            by_other = matrix.reshape(2 * bond.dimensions).transpose(1 - side, 3 - side, side, 2 + side)
            number_of[mine, side] = sum(map(len, blocks)) + legs[mine, 3 - side] * other + legs[mine, 1 - side]
            blocks.append(np.pad(by_other.reshape(-1, own, own), [(0, 0), (0, size - own), (0, size - own)]))
    signed = np.concatenate(blocks)
    signed /= np.maximum(np.abs(signed).max(axis=(1, 2), keepdims=True), 1e-300)  # a block's scale is free
    is_complex = signed.imag.any()
    planes = np.stack([np.abs(signed), signed.real, signed.imag][: 2 + is_complex], axis=1)
    return BlockTables(_aligned(planes), number_of, 5 + size**3 * (5 if is_complex else 2) / 25)


def _aligned(array: np.ndarray) -> np.ndarray:
    memory = np.empty(array.nbytes + CACHE_LINE, "u1")
    copy = memory[-memory.ctypes.data % CACHE_LINE :][: array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy
