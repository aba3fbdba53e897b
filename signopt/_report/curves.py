"""Results against the temperature, or against one scanned parameter."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from signopt._estimate import PlusMinus
from signopt._job.scan import describe
from signopt._model.constants import LAB_UNITS
from signopt._points import Point
from signopt._report.sources import Source
from signopt._report.style import in_pages, legend_below, literal, panels_for, style_of

CURVES_IN_A_PICTURE, PANELS_IN_A_PICTURE = 8, 12
NAMES = {"sign": "average sign", "energy": "energy per spin", "specific_heat": "specific heat per spin"}
DRAWN_APART = ("correlations", "imaginary_time", "neutron_powder", "neutron_intensity")
LINES = ["-", "--", "-.", (0, (5, 1, 1, 1, 1, 1))]


class Mark(NamedTuple):
    """A place in the picture of one result."""

    path: tuple[str, ...]
    place: PlusMinus
    value: float
    label: str


@dataclass(frozen=True, eq=False)
class ResultCurve:
    label: str
    points: list[Point]
    axis: str | None = None  # of the scan; by default, the temperature
    case: str = ""  # the values that are fixed along it
    line: int = 0  # one for each folder of exact or expanded results

    @property
    def is_sampled(self) -> bool:
        return self.points[0].sampler not in ("exact", "nlce")

    def values(self, path: tuple[str, ...]) -> np.ndarray:
        """Return rows of x, the mean, the error, and whether it is reliable, for the points that have a mean."""
        rows = []
        for point in (point for point in self.points if point.result(*path).mean is not None):
            x, (mean, error) = point.scan[self.axis] if self.axis else point.temperature, point.result(*path)
            rows.append([x, mean, error or 0, path not in point.unreliable])
        return np.array(sorted(rows), float).reshape(-1, 4).T


def curves_of(sources: Sequence[Source], axis: str | None = None) -> list[ResultCurve]:
    curves, unsampled = [], [source for source in sources if source.method != "qmc"]
    for source in sources:
        line = unsampled.index(source) % len(LINES) if source in unsampled else 0
        groups: dict[str, list[Point]] = defaultdict(list)
        labels = {}
        for point in source.points:
            values = point.scan | ({"T": point.temperature} if axis else {})
            if axis is None or values.pop(axis, None) is not None:
                groups[repr(values)].append(point)
                labels[repr(values)] = describe(values)
        for key, points in groups.items():
            exact = "Lanczos" if "vectors" in points[0].details else "exact"
            method = {"exact": exact, "nlce": f"NLCE, order {points[0].details.get('order')}"}.get(points[0].sampler)
            parts = [source.name if len(sources) > 1 else "", method, labels[key]]
            label = ": ".join(filter(None, parts)) or points[0].basis or ""
            curves.append(ResultCurve(label, points, axis, labels[key], line))
    return curves


def draw_curve(axes: Axes, curve: ResultCurve, path: tuple[str, ...], **style: Any) -> list[Artist]:
    """Unreliable points are hollow, or dotted on a line, and do not set the limits. Returns the legend's entries."""
    x, mean, error, reliable = curve.values(path)
    good, label, handles = reliable > 0, literal(curve.label), list[Artist]()
    if not len(x):
        return handles
    if curve.is_sampled:
        axes.errorbar(x[good], mean[good], error[good], linewidth=1, markersize=4.5, capsize=2, **style)
        handles.append(Line2D([], [], linewidth=1, label=label, **style))
    else:
        style |= {"marker": "_" if good.sum() == 1 else None, "markersize": 20}
        axes.fill_between(x[good], (mean - error)[good], (mean + error)[good], color=style["color"], alpha=0.15, lw=0)
        axes.plot(x, np.where(good, mean, np.nan), linewidth=1.2, zorder=1, **style)
        handles.append(Line2D([], [], linewidth=1.2, label=label, color=style["color"], ls=style.get("linestyle", "-")))
    if not good.all():
        limits = axes.dataLim.intervaly.copy()
        if curve.is_sampled:
            hollow: dict[str, Any] = {"markerfacecolor": "white", "linestyle": "", "alpha": 0.7}
            axes.errorbar(x[~good], mean[~good], error[~good], markersize=4.5, linewidth=0.7, **style | hollow)
            handles.append(Line2D([], [], color="grey", marker="o", label="hollow: unreliable", **hollow))
        else:
            axes.plot(x, mean, color=style["color"], linestyle=":", linewidth=1, zorder=1)
            handles.append(Line2D([], [], color="grey", linestyle=":", label="dotted: not converged"))
        if np.isfinite(limits).all() and limits[0] < limits[1] and path != ("sign",):
            axes.dataLim.intervaly = limits
    return handles


def use_log_temperatures(axes: Axes) -> None:
    low, high = axes.dataLim.intervalx
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    axes.xaxis.set(major_formatter=FuncFormatter(lambda value, _: f"{value:g}"), minor_formatter=NullFormatter())


def label_axes(axes: Axes, name: str, axis: str | None = None) -> None:
    axes.set(xlabel=literal(axis or "T"), ylabel=NAMES.get(name, name.replace("_", " ")))
    low, high = axes.dataLim.intervalx
    if axis is None and np.isfinite(low) and high > 8 * low > 0:
        use_log_temperatures(axes)
    axes.autoscale_view()
    axes.grid(alpha=0.25)


def lab_label(name: str) -> str:
    return f"{name.replace('_', ' ')} in {LAB_UNITS[name][1]}"


def curve_pictures(curves: Sequence[ResultCurve], marks: Sequence[Mark] = ()) -> Iterator[tuple[str, Figure]]:
    """Yield a picture for each result, or several if one would be crowded. Exact results go with their cases."""
    main = [curve for curve in curves if curve.is_sampled] or curves
    overlays, cases = [curve for curve in curves if curve not in main], {curve.case for curve in main}
    found = (estimate for curve in main for point in curve.points for estimate in point.results.items())
    paths = list(dict.fromkeys(path for path, value in found if value.mean is not None and path[0] not in DRAWN_APART))
    for name in dict.fromkeys(path[0] for path in paths):
        group = [path for path in paths if path[0] == name]
        pages = itertools.product(in_pages(main, CURVES_IN_A_PICTURE), in_pages(group, PANELS_IN_A_PICTURE))
        for number, (shown, keys) in enumerate(pages, start=1):
            mine = [c for c in overlays if c.case not in cases or c.case in {curve.case for curve in shown}]
            yield name + (f"-{number}" if number > 1 else ""), _picture(shown, mine, keys, marks)


def _picture(
    curves: Sequence[ResultCurve],
    overlays: Sequence[ResultCurve],
    paths: Sequence[tuple[str, ...]],
    marks: Sequence[Mark],
) -> Figure:
    figure, grid = panels_for(len(paths), *((6, 4.2) if len(paths) == 1 else (4, 3)))
    handles, colours = [], {curve.case: style_of(n)["color"] for n, curve in enumerate(curves) if curve.case}
    for axes, path in zip(grid, paths, strict=True):
        for number, curve in enumerate(curves):
            line = "" if any(overlay.case == curve.case for overlay in overlays if overlay.values(path).size) else "-"
            handles += draw_curve(axes, curve, path, linestyle=line, **style_of(number))
        for curve in overlays:
            colour = colours.get(curve.case, "black")
            handles += draw_curve(axes, curve, path, color=colour, linestyle=LINES[curve.line])
        for mark in (mark for mark in marks if mark.path == path):
            cross: dict[str, Any] = {"color": "black", "marker": "x", "linestyle": "", "markersize": 9}
            axes.errorbar(mark.place.mean, mark.value, xerr=mark.place.error, zorder=5, **cross)
            handles.append(Line2D([], [], label=mark.label, **cross))
        label_axes(axes, path[0], curves[0].axis)
        if path[0] == "lab":
            axes.set(xlabel=literal(curves[0].axis or "T (K)"), ylabel=lab_label(path[1]))
        else:
            axes.set_title(literal(path[1]) if len(path) > 1 else "")
    legend_below(figure, handles)
    return figure
