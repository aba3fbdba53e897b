"""The matrices that act on a traced cluster. pyx/sse/products.h describes the layout."""

from dataclasses import dataclass

import numpy as np

from signopt._model.clusters import ClusterModel
from signopt._samplers.sse.tables import Tables

CACHE_LINE = 64


@dataclass(frozen=True, eq=False)
class TileTables:
    values: np.ndarray  # by tile, plane, row and column; tile 0 is the identity
    number_of: np.ndarray  # by vertex and side
    product_work: float
    scales: np.ndarray  # by tile: what it was divided by


def tile_size(model: ClusterModel) -> int:
    return 1 << int(max(2, model.dimensions.max()) - 1).bit_length()


def tile_tables(tables: Tables, traced: tuple[int, ...]) -> TileTables:
    model, legs = tables.model, tables.vertices["legs"].astype(int)
    size = tile_size(model)
    is_traced = np.isin(model.bonds, traced)
    tiles, number_of, is_moving = [np.eye(size)[None]], np.zeros((len(legs), 2), "u4"), [False]
    for number, (bond, matrix) in enumerate(zip(model.types, tables.matrices, strict=True)):
        mine = tables.vertex_types == number
        for side in np.flatnonzero(is_traced[model.type_of == number].any(axis=0)):
            traced_size, other = bond.dimensions[side], bond.dimensions[1 - side]
            by_other = matrix.reshape(2 * bond.dimensions).transpose(1 - side, 3 - side, side, 2 + side)
            number_of[mine, side] = sum(map(len, tiles)) + legs[mine, 3 - side] * other + legs[mine, 1 - side]
            padding = (0, size - traced_size)
            tiles.append(np.pad(by_other.reshape(-1, traced_size, traced_size), [(0, 0), padding, padding]))
            is_moving += [tables.is_moving[number]] * len(tiles[-1])
    signed = np.concatenate(tiles)
    scales = np.maximum(np.abs(signed).max(axis=(1, 2)), 1e-300)  # a tile's scale is free
    signed /= scales[:, None, None]
    moduli = np.abs(signed)
    signed[is_moving] *= np.eye(size)
    is_complex = signed.imag.any()
    planes = np.stack([moduli, signed.real, signed.imag][: 2 + is_complex], axis=1)
    return TileTables(_aligned(planes), number_of, 5 + size**3 * (5 if is_complex else 2) / 25, scales)


def _aligned(array: np.ndarray) -> np.ndarray:
    memory = np.empty(array.nbytes + CACHE_LINE, "u1")
    copy = memory[-memory.ctypes.data % CACHE_LINE :][: array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy
