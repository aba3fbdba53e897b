"""A basis that a search found."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from signopt._basis.basis import Bases
from signopt._basis.layout import CONTENT, bases_to_tree
from signopt._model.spin_model import SpinModel
from signopt._storage.atomic import write_atomically
from signopt._storage.documents import encode


class Basis:
    """What `optimize_basis` returns, and `simulate` takes. Its attributes are those of the plain sampler's basis."""

    def __init__(self, _bases: Bases, _model: SpinModel) -> None:
        self._bases = _bases
        clustered, rotations = _bases.plain.cluster_model(_model)
        self.label: str = _bases.plain.label
        self.clusters: list[list[int]] = list(map(list, _bases.plain.clusters))
        # By cluster. The columns are the basis states.
        self.unitaries: list[np.ndarray] = [rotations[kind].copy() for kind in clustered.kind_of[: len(self.clusters)]]
        self.families: list[dict[str, Any]] = _bases.findings

    def save(self, path: str | os.PathLike) -> None:
        """As a file for a job's basis.file."""
        write_atomically(Path(path), encode(CONTENT, bases_to_tree(self._bases)))

    def __repr__(self) -> str:
        return f"<{self.label} basis {self._bases.plain.fingerprint()}>"
