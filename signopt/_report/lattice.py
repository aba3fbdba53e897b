"""A model's spins and bonds, with its clusters."""

import itertools
from collections import defaultdict

import networkx as nx
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from signopt._model.clustering import Clustering
from signopt._model.clusters import graph_of
from signopt._model.spin_model import SpinModel
from signopt._report.style import COLOURS, literal, shade_of

SEEN_FROM = np.array([[1, 0], [0, 1], [0.42, 0.27]])  # where the three directions point on the page
MOST_NUMBERED_SPINS, MOST_PLACED_SPINS = 60, 400

Segment = tuple[int, int, np.ndarray]  # two spins, and the way from the first to the second


def places_of(model: SpinModel) -> np.ndarray:
    given = model.lattice.positions() if model.lattice else model.coordinates
    if given is not None:
        return given @ SEEN_FROM[: given.shape[1]]
    graph = graph_of(len(model.spins), itertools.chain(*model.bonds.values()))
    is_easy = len(graph) <= MOST_PLACED_SPINS and nx.is_connected(graph)
    return np.array(list((nx.kamada_kawai_layout if is_easy else nx.circular_layout)(graph).values()))


def _segments(model: SpinModel, places: np.ndarray) -> dict[str, list[Segment]]:
    if model.lattice is None:
        return {kind: [(i, j, places[j] - places[i]) for i, j in pairs] for kind, pairs in model.bonds.items()}
    cell, segments = model.lattice.cell, defaultdict(list)
    for bond in (bond for bond in cell.bonds if bond.coupling in model.bonds):
        way = np.subtract(cell.positions[bond.second], cell.positions[bond.first]) + np.dot(bond.offset, cell.vectors)
        for number, end in enumerate(model.lattice.spins_at(bond.second, bond.offset)):
            if end is not None:
                start = number * len(cell.positions) + bond.first
                segments[bond.coupling].append((start, end, way @ SEEN_FROM[: len(way)]))
    return segments


def draw_lattice(
    axes: Axes, model: SpinModel, clusters: Clustering = (), lengths: dict[str, float] | None = None
) -> list[Artist]:
    """A bond that winds round the torus is drawn as a half at each end. Returns the legend's entries."""
    places, handles = places_of(model), list[Artist]()
    owner = {site: number for number, cluster in enumerate(clusters) for site in cluster}
    width, inner = float(np.clip(16 / np.sqrt(len(places)), 0.3, 2.5)), defaultdict[int, list](list)
    kinds = _segments(model, places)
    for number, (kind, segments) in enumerate(kinds.items()):
        lines = []
        for first, second, way in segments:
            halves = [[places[first], places[first] + way / 2], [places[second], places[second] - way / 2]]
            lines += halves
            if first in owner and owner[first] == owner[second]:
                inner[owner[first]] += halves
        colour = COLOURS[[0, 2, 1, 3, 4, 5][number]] if len(kinds) <= 6 else COLOURS[0]
        label = literal(kind) + (f" ({lengths[kind]:.3f} \N{ANGSTROM SIGN})" if lengths else "")
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=width))
        handles.append(Line2D([], [], color=colour, linewidth=2, label=label if len(kinds) <= 6 else "bond"))
    for number, lines in inner.items():
        axes.add_collection(LineCollection(lines, colors=shade_of(number), lw=7 * width, capstyle="round", zorder=0))
        handles.append(Line2D([], [], color=shade_of(0), linewidth=8, label="each shade is one cluster or block"))
    is_numbered = len(places) <= MOST_NUMBERED_SPINS
    area = 130 if is_numbered else 5 * width**2
    axes.scatter(places[:, 0], places[:, 1], s=area, c="white", edgecolors="black", lw=0.6, zorder=3)
    for site, place in enumerate(places if is_numbered else []):
        axes.annotate(str(site), place, ha="center", va="center", fontsize=6.5)
    axes.set_aspect("equal")
    axes.set_axis_off()
    return handles
