"""What a chain of blocks conserves. S^z or its parity gives sectors; more may freeze the chain in one phase."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from enum import Enum

import numpy as np
from scipy.sparse.csgraph import connected_components

from signopt._correlations.correlators import Correlators
from signopt._model.quantities import Quantity
from signopt._model.spin_model import SpinModel
from signopt._model.terms import distinct_terms
from signopt._samplers.blocks.components import DIPOLES, steps_of
from signopt._samplers.blocks.couplings import couplings_by_spins
from signopt._samplers.blocks.junctions import Form
from signopt._samplers.blocks.ports import PortTerm
from signopt._samplers.blocks.split import Split
from signopt._samplers.blocks.vertices import BlockMatrix, Half, Vertex

NEARLY_ZERO = 1e-3  # of an operator's largest element. So weak a link is as good as none.


class Conserved(Enum):
    """Each value is the bits of S^z, counted from its lowest value, that are conserved."""

    NOTHING = 0
    PARITY = 1
    SPIN_Z = -1

    def charge_of(self, matrix: BlockMatrix) -> int:
        return matrix.step & self.value


def conserved_by(
    model: SpinModel, terms: Sequence[PortTerm], quantities: Sequence[Quantity], correlators: Correlators | None = None
) -> Conserved:
    """Return the symmetry within whose sectors the chain can reach every history that it needs.

    Within sectors of S^z, no worm makes a vertex that moves two units. The response to a field across z takes worms,
    which would spoil a lone block's exact result. S^+ S^- between any two blocks needs histories that end in another
    sector than they began in.
    """
    is_across = any(quantity.response for quantity in quantities) and np.asarray(model.moments)[..., :2].any()
    if not model.symmetries.parity or (is_across and not terms) or (correlators and correlators.is_transverse):
        return Conserved.NOTHING
    steps = set(map(_steps_of_term, terms))
    moves_single_units = steps <= {frozenset([0]), frozenset([1])}
    if model.symmetries.spin_z and moves_single_units and all(_is_bilinear(model, each) for each in quantities):
        return Conserved.SPIN_Z
    parities = {frozenset(step % 2 for step in of_term) for of_term in steps}
    return Conserved.PARITY if frozenset([1]) in parities and frozenset([0, 1]) not in parities else Conserved.NOTHING


def _steps_of_term(term: PortTerm) -> frozenset[int]:
    constant = {0} if term.form is Form.SHIFTED else set()
    return frozenset(steps_of(np.vstack([term.left, term.right.conj()])) | constant)


def _is_bilinear(model: SpinModel, quantity: Quantity) -> bool:
    pairs = [term for term, _ in distinct_terms(quantity.terms) if len(term.sites) == 2]
    couplings = (each for term in pairs for each in couplings_by_spins(model, [term], term.sites[:1]).values())
    return all(len(coupling.tensor) == DIPOLES for coupling in couplings)


def operators_by_block(halves: Iterable[Half]) -> dict[int, list[BlockMatrix]]:
    by_block = defaultdict[int, dict[BlockMatrix, None]](dict)
    for half in halves:
        by_block[half.block][half.matrix] = None
    return {block: list(matrices) for block, matrices in by_block.items()}


def has_conserved_spaces(split: Split, vertices: Sequence[Vertex]) -> bool:
    by_block = operators_by_block(half for vertex in vertices for half in vertex.halves)
    kinds = {(split.interiors[block], tuple(matrices)) for block, matrices in by_block.items()}
    families = ([interior.hamiltonian, *(matrix.array for matrix in matrices)] for interior, matrices in kinds)
    return any(invariant_spaces(family, NEARLY_ZERO)[1].any() for family in families)


def invariant_spaces(operators: Sequence[np.ndarray], weakest_link: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a basis, and for each of its states the number of a space that all the operators keep.

    Each eigenvector of a generic sum of the operators lies in one such space.
    """
    scaled = np.array([matrix / (np.abs(matrix).max() or 1) for matrix in operators])
    generic = np.tensordot(np.random.default_rng(0).uniform(0.5, 1, len(scaled)), scaled, 1)
    states = np.linalg.eigh(generic + generic.conj().T)[1]
    links = np.abs(states.conj().T @ scaled @ states).max(axis=0) > weakest_link
    return states, connected_components(links, directed=False)[1]
