"""A block's own sign, which comes from the order of its operators. It ranks partitions that leave no frustrated loop.

One block is sampled with a copy of the neighbour behind each of its junctions, so that no loop is left at all. Blocks
of one *shape*, which have the same couplings within and the same junctions, share the result.
"""

from collections.abc import Iterator
from dataclasses import replace

import networkx as nx
import numpy as np

from signopt._kernels.measurement import Sign
from signopt._model.clustering import Cluster, Clustering
from signopt._samplers.blocks.coupled import Coupled, tables_of
from signopt._samplers.blocks.search.graph import SpinGraph
from signopt._samplers.blocks.setup import BlockSetup
from signopt._samplers.protocol import Start
from signopt._tasks import pulse

SETTLING, SLICE = 30, 20  # sweeps


def shapes_of(graph: SpinGraph, blocks: Clustering) -> list[str]:
    """Return a text for each block, which does not depend on the order of the spins."""
    block_of = {site: number for number, block in enumerate(blocks) for site in block}
    return [_shape_of(graph, block, block_of) for block in blocks]


def _shape_of(graph: SpinGraph, block: Cluster, block_of: dict[int, int]) -> str:
    """Each junction has its own copies of the spins outside."""
    shape, outward = nx.Graph(), nx.Graph()
    shape.add_nodes_from((site, {"label": f"{graph.model.spins[site]}"}) for site in block)
    for site in block:
        for other in graph.neighbours[site]:
            if other in block:
                shape.add_edge(site, other, label=_label_of(graph, site, other))
            else:
                outward.add_edge((site, block_of[other]), other)
    for number, members in enumerate(nx.connected_components(outward)):
        shape.add_node(junction := ("junction", number), label="junction")
        for (site, _), other in ((end, other) for end in members if type(end) is tuple for other in outward[end]):
            shape.add_node(("outside", other), label=f"outside {graph.model.spins[other]}")
            shape.add_edge(site, ("outside", other), label=_label_of(graph, site, other))
            shape.add_edge(junction, ("outside", other), label="")
    return nx.weisfeiler_lehman_graph_hash(shape, "label", "label", iterations=4)


def _label_of(graph: SpinGraph, site: int, other: int) -> str:
    """Couplings that differ by a few percent count as alike, so that slight disorder leaves few shapes."""
    if graph.width == 1:
        return f"{graph.neighbours[site][other]:.1e}"
    tensor = graph.couplings[site][other].tensor
    rounded = (tensor / (np.abs(tensor).max() or 1)).round(1) + 0.0
    return f"{np.abs(tensor).max():.1e} {min(rounded.tolist(), rounded.T.tolist())}"


def with_neighbours_apart(coupled: Coupled, centre: int) -> Coupled:
    """Return one block, and a copy of the neighbour for each group of terms that share a spin."""
    split, terms = coupled.split, []
    members, bonds = [centre], dict[tuple[int, ...], dict]()
    for copy, (neighbour, its_terms) in enumerate(_junctions_at(coupled, centre), start=1):
        members.append(neighbour)
        bonds[0, copy] = split.bonds[tuple(sorted((centre, neighbour)))]
        terms += [term._replace(blocks=(0, copy) if term.blocks[0] == centre else (copy, 0)) for term in its_terms]
    blocks, interiors = tuple(split.blocks[number] for number in members), [split.interiors[n] for n in members]
    return Coupled(replace(split, blocks=blocks, interiors=interiors, bonds=bonds), terms)


def _junctions_at(coupled: Coupled, centre: int) -> Iterator[tuple[int, list]]:
    terms, sharing = [term for term in coupled.terms if centre in term.blocks], nx.Graph()
    for number, term in enumerate(terms):
        for side, port in enumerate((term.left, term.right)):
            pair, block = frozenset(term.blocks), term.blocks[side]
            sharing.add_edges_from((number, (pair, block, slot)) for slot in np.flatnonzero(port.any(axis=1)).tolist())
    for members in nx.connected_components(sharing):
        group = [terms[number] for number in sorted(member for member in members if type(member) is int)]
        yield sum(group[0].blocks) - centre, group


def sampled_signs(setup: BlockSetup, seed: np.random.SeedSequence, sweeps: int) -> np.ndarray:
    """Return bins of the sums of the phase, of its modulus, and of the work."""
    kernel, bins = (
        setup.kernel_for(seed, Start.GROUND, tables_of(setup.coupled)),
        np.zeros((max(1, sweeps // SLICE), 3)),
    )
    kernel.compiled.thermalize(0, SETTLING, SETTLING, [], np.zeros(1))
    for row in bins:
        kernel.compiled.measure(SLICE, [Sign()], row)
        pulse()
    return bins
