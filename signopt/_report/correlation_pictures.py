"""Pictures of one job's correlations: on the lattice, over the momenta, in imaginary time, and for a neutron."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from signopt._correlations.neutron import steps_in_the_plane
from signopt._correlations.scatterers import Scatterers
from signopt._job.neutron_schema import NeutronSection
from signopt._job.schema import Job
from signopt._model.images import shortest_ways
from signopt._model.spin_model import SpinModel
from signopt._points import IN_TIME, Point, ResultPath
from signopt._report.lattice import SEEN_FROM, places_of
from signopt._report.style import COLOURS, in_pages, legend_below, literal, panels_for, style_of

MOST_TEMPERATURES, PANELS_IN_A_PICTURE, MOST_PAGES = 4, 12, 2
INTENSITY = "barn / (sr spin)"
IN_MAPS = {"structure_factor": "S(k)", "static_susceptibility": "static susceptibility"}


def correlation_pictures(points: Sequence[Point], model: SpinModel, job: Job) -> Iterator[tuple[str, Figure]]:
    neutron, time = job.neutron, r"$\tau$ (1 / K)" if job.model.unit else r"$\tau$"
    if shown := _shown(points, "correlations"):
        yield "correlations", _side_by_side(shown, "correlations", partial(_on_the_lattice, model))
    for name in IN_MAPS if model.lattice else ():
        if (shown := _shown(points, name)) and len(_paths(shown[0], name)) > 2:
            yield f"{name}-map", _side_by_side(shown, name, partial(_over_the_momenta, model, name))
    if shown := _shown(points, IN_TIME):
        pages = in_pages([path for path in shown[0].axes if path[0] == IN_TIME], PANELS_IN_A_PICTURE)[:MOST_PAGES]
        for number, page in enumerate(pages, start=1):
            yield IN_TIME + f"-{number}" * (number > 1), _series_picture(shown, page, time, r"G(k, $\tau$)")
    if shown := _shown(points, "neutron_powder"):
        yield "neutron_powder", _series_picture(shown, [("neutron_powder",)], "Q (1 / \N{ANGSTROM SIGN})", INTENSITY)
    if (shown := _shown(points, name := "neutron_intensity")) and neutron and neutron.plane:
        reciprocal = Scatterers.of(model, job.model, neutron).reciprocal
        yield name, _side_by_side(shown, name, partial(_in_the_plane, neutron, reciprocal))
    elif shown:
        yield name, _series_picture(shown, [(name,)], "the number of the point in hkl, from 0", INTENSITY)


def _paths(point: Point, name: str) -> list[ResultPath]:
    return [path for path, (mean, _) in point.results.items() if path[0] == name and mean is not None]


def _shown(points: Sequence[Point], name: str) -> list[Point]:
    """Return a few that have this result, from the warmest to the coldest."""
    having = sorted((point for point in points if _paths(point, name)), key=lambda point: -point.temperature)
    places = np.linspace(0, len(having) - 1, min(len(having), MOST_TEMPERATURES))
    return [having[round(place)] for place in places]


def _label(point: Point, name: str) -> str:
    unit = " K" * any(path[0] == "lab" for path in point.results)
    return f"T = {point.temperature:g}{unit}" + ", UNRELIABLE" * any(path[0] == name for path in point.unreliable)


def _side_by_side(
    points: Sequence[Point], name: str, draw: Callable[[Figure, Axes, Point], Sequence[Artist]]
) -> Figure:
    (figure, grid), handles = panels_for(len(points), 5, 4.2), list[Artist]()
    for axes, point in zip(grid, points, strict=True):
        handles += draw(figure, axes, point)
        axes.set_title(_label(point, name))
    legend_below(figure, handles)
    return figure


def _on_the_lattice(model: SpinModel, figure: Figure, axes: Axes, point: Point) -> list[Artist]:
    """Draw the pairs of the first pair's first spin, each where it is nearest to that."""
    values = {tuple(map(int, path[1].split(","))): point.result(*path) for path in _paths(point, "correlations")}
    centre = next(iter(values))[0]
    others = {second: value for (first, second), value in values.items() if first == centre != second}
    places = _places_around(model, centre)
    means, errors = np.reshape(np.array(list(others.values()), float), (-1, 2)).T
    if not np.ptp(places[:, 1]):
        _along_a_chain(axes, centre, places[list(others), 0] - places[centre, 0], means, errors)
        return []
    is_resolved, largest_area = np.abs(means) > 2 * errors, 30_000 / max(30, len(places))
    areas, colours = (
        largest_area * np.abs(means) / np.abs(means).max(initial=1e-12),
        np.where(means > 0, COLOURS[4], COLOURS[0]),
    )
    axes.scatter(places[:, 0], places[:, 1], s=3, c="grey")
    across, up = places[list(others)].T
    axes.scatter(across, up, s=areas, edgecolors=colours.tolist(), c=np.where(is_resolved, colours, "#ffffff"))
    axes.scatter(places[centre, 0], places[centre, 1], s=60, c="black", marker="x")
    axes.set(aspect="equal", xticks=[], yticks=[], xlabel=f"the largest disc is {np.abs(means).max(initial=0):.3g}")
    axes.margins(0.15)
    axes.set_adjustable("datalim")  # or a ladder's box would be thinner than its discs
    disc: dict[str, Any] = {"linestyle": "", "marker": "o"}
    return [
        Line2D([], [], linestyle="", marker="x", color="black", label=f"spin {centre}"),
        Line2D([], [], color=COLOURS[4], label="S . S > 0", **disc),
        Line2D([], [], color=COLOURS[0], label="S . S < 0", **disc),
        Line2D([], [], color="grey", markerfacecolor="white", label="hollow: within two errors of 0", **disc),
    ]


def _along_a_chain(axes: Axes, centre: int, ways: np.ndarray, means: np.ndarray, errors: np.ndarray) -> None:
    axes.errorbar(ways, means, errors, linestyle="", capsize=2, **style_of(0))
    axes.axhline(0, color="grey", linewidth=0.7)
    axes.set(xlabel=f"the way from spin {centre}", ylabel="S . S")


def _places_around(model: SpinModel, centre: int) -> np.ndarray:
    if not (lattice := model.lattice):
        return places_of(model)
    ways = shortest_ways(lattice.positions() - lattice.positions()[centre], lattice.periods())
    return ways.vectors[np.unique(ways.given, return_index=True)[1]] @ SEEN_FROM[: ways.vectors.shape[1]]


def _over_the_momenta(model: SpinModel, name: str, figure: Figure, axes: Axes, point: Point) -> list[Artist]:
    """Momenta of three components are drawn in perspective, as the lattice is."""
    assert model.lattice
    paths, reciprocal = _paths(point, name), np.linalg.inv(model.lattice.cell.frame()).T
    typed = [[float(Fraction(part)) for part in path[1].split(",")] for path in paths]
    means, errors = np.array([point.result(*path) for path in paths], float).T
    if max(map(len, typed)) == 1:
        axes.errorbar(np.ravel(typed), means, errors, linestyle="", capsize=2, **style_of(0))
        axes.set(xlabel="k", ylabel=IN_MAPS[name])
        return []
    momenta = 2 * np.pi * np.array([momentum @ reciprocal[: len(momentum)] for momentum in typed])
    across, up = (momenta @ SEEN_FROM[: momenta.shape[1]]).T
    discs = axes.scatter(across, up, c=means, s=min(400, 9000 / len(paths)), edgecolors="grey", linewidths=0.5)
    figure.colorbar(discs, ax=axes, label=IN_MAPS[name], shrink=0.8)
    axes.set(aspect="equal", xlabel="$k_x$", ylabel="$k_y$")
    axes.margins(0.12)
    return []


def _series_picture(points: Sequence[Point], series: Sequence[ResultPath], across: str, up: str) -> Figure:
    (figure, grid), handles = panels_for(len(series), *((6, 4.2) if len(series) == 1 else (4, 3))), list[Artist]()
    for axes, path in zip(grid, series, strict=True):
        for number, point in enumerate(points):
            places = np.array(point.axes[path][1])
            places, line = (places, "-") if places.ndim == 1 else (np.arange(len(places)), "")
            axes.errorbar(places, *point.values_in(path), ls=line, linewidth=1, markersize=3, **style_of(number))
            handles.append(Line2D([], [], label=_label(point, path[0]), **style_of(number)))
        axes.set(xlabel=across, ylabel=up, title=literal(" ".join(path[1:])))
        axes.grid(alpha=0.25)
    legend_below(figure, handles)
    return figure


def _in_the_plane(
    neutron: NeutronSection, reciprocal: np.ndarray, figure: Figure, axes: Axes, point: Point
) -> list[Artist]:
    """Draw it with the true angle and lengths of its two vectors."""
    steps, (means, errors) = steps_in_the_plane(neutron), point.values_in(("neutron_intensity",))
    first, second = (vector @ reciprocal[: len(vector)] for vector in neutron.plane or ())
    shear, height = first @ second / (first @ first), np.linalg.norm(np.cross(first, second)) / (first @ first)
    along_first, along_second = np.meshgrid(steps, steps, indexing="ij")
    mesh = axes.pcolormesh(
        along_first + shear * along_second, along_second, means.reshape(len(steps), -1), cmap="magma", shading="nearest"
    )
    typical_error = np.nanmedian(errors)
    figure.colorbar(mesh, ax=axes, label=INTENSITY + f"; errors about {typical_error:.1g}" * bool(typical_error))
    across, up = (f"steps of ({', '.join(f'{part:g}' for part in vector)})" for vector in neutron.plane or ())
    axes.set(xlabel=across, ylabel=up, aspect=height)
    return []
