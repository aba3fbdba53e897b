"""Probes, as bonds from every cluster to one more, which is empty. pyx/sse/observer.pyx says what they are for.

A *moving* probe is an operator like those of H, and so comes at any time. Its diagonal is a constant, which is added to
H. What it has off the diagonal is no part of H.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from signopt._model.clusters import BondType, ClusterKind, ClusterModel


class Probes(NamedTuple):
    """Matrices by kind of cluster."""

    fixed: np.ndarray
    moving: np.ndarray | None = None

    @property
    def key(self) -> bytes:
        return b"|".join(matrices.tobytes() for matrices in self if matrices is not None)


def probe_matrices(reach: np.ndarray, strength: float) -> np.ndarray:
    """Return each kind of cluster's probe. Its elements are irregular, so that no symmetry cancels a probed trace."""
    irregular = 0.5 + (np.arange(reach.size).reshape(reach.shape) ** 2 * (np.sqrt(5) - 1) / 2) % 1
    return np.eye(reach.shape[1]) + strength * irregular * np.maximum(reach, reach.transpose(0, 2, 1))


def with_probes(model: ClusterModel, probes: Probes) -> ClusterModel:
    """The moving probes' bonds and types follow those of H, and the fixed ones' come last."""
    count, sizes = len(model.clusters), list(map(len, model.eigenbases))
    layers = [matrices for matrices in (probes.moving, probes.fixed) if matrices is not None]
    bonds = np.column_stack([np.arange(count), np.full(count, count)])
    types = [
        BondType((kind, len(sizes)), (size, 1), matrix[:size, :size].astype(complex), sum(model.kind_of == kind))
        for matrices in layers
        for kind, (size, matrix) in enumerate(zip(sizes, matrices, strict=True))
    ]
    return replace(
        model,
        clusters=(*model.clusters, ()),
        kinds=(*model.kinds, ClusterKind((), 0, 0)),
        eigenbases=(*model.eigenbases, np.ones((1, 1))),
        kind_of=np.append(model.kind_of, len(sizes)),
        bonds=np.vstack([model.bonds, *[bonds] * len(layers)]),
        type_of=np.append(
            model.type_of, len(model.types) + np.add.outer(len(sizes) * np.arange(len(layers)), model.kind_of)
        ),
        types=(*model.types, *types),
    )
