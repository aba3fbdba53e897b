"""Whether a block conserves something, such as a rung's total spin. Then its chains may freeze in one phase."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from signopt._samplers.blocks.split import Split
from signopt._samplers.blocks.vertices import Vertex

NEARLY_ZERO = 1e-3  # of an operator's largest element. So weak a link is as good as none.


def has_conserved_spaces(split: Split, vertices: Sequence[Vertex]) -> bool:
    halves = defaultdict(list)
    for half in (half for vertex in vertices for half in vertex.halves):
        halves[half.block].append(half.matrix)
    return any(_fall_apart([split.interiors[block].hamiltonian, *own]) for block, own in halves.items())


def _fall_apart(operators: list[np.ndarray]) -> bool:
    """Each eigenvector of a generic sum of the operators lies in one of the spaces that they all keep."""
    hermitian = np.array([(own + own.conj().T) / np.abs(own).max() for own in operators if own.any()])
    _, states = np.linalg.eigh(np.tensordot(np.random.default_rng(0).uniform(0.5, 1, len(hermitian)), hermitian, 1))
    links = np.abs(states.conj().T @ hermitian @ states).max(axis=0) > NEARLY_ZERO
    return connected_components(links, directed=False)[0] > 1
