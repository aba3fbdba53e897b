"""The pictures of measured curves, and of their fit."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from signopt._fit.curves import Curve
from signopt._fit.files.passes import passes_of
from signopt._report.curves import lab_label
from signopt._report.style import COLOURS, legend_below, literal, panels, save, style_of

CURVES_IN_A_ROW = 4


def _label(curve: Curve, upper: Axes, lower: Axes) -> None:
    upper.set(title=literal(curve.name), ylabel=lab_label(curve.quantity))
    lower.set(xlabel="field (T)" if curve.is_field_sweep else "T (K)")
    if not curve.is_field_sweep and curve.places.max() > 30 * curve.places.min():
        upper.set_xscale("log")


def draw_curves(path: Path, curves: Sequence[Curve]) -> None:
    """Each pass has its own colour."""
    columns = min(CURVES_IN_A_ROW, len(curves))
    figure, grid = panels(-(-len(curves) // columns), columns, 4.2, 3.2)
    for curve, axes in zip(curves, grid.flat, strict=False):
        passes = passes_of(curve)
        for number in range(passes.max()):
            rows = curve.where(passes == number + 1)
            along = rows.fields if curve.is_field_sweep else rows.temperatures
            axes.errorbar(along, rows.values, rows.errors, ls="", ms=3, lw=0.6, **style_of(number))
        _label(curve, axes, axes)
    for axes in grid.flat[len(curves) :]:
        axes.remove()
    save(figure, path)


def draw_fit(path: Path, measured: list[Curve], used: Sequence[Curve], predictions: list[np.ndarray]) -> None:
    columns, handles = min(CURVES_IN_A_ROW, len(used)), []
    rows = -(-len(used) // columns)
    figure, grid = panels(2 * rows, columns, 4.2, 2.3, height_ratios=[3, 1] * rows)
    for number, (curve, fitted) in enumerate(zip(used, predictions, strict=True)):
        upper, lower = grid[2 * (number // columns) :, number % columns][:2]
        axis = "fields" if curve.is_field_sweep else "temperatures"
        along, order = getattr(curve, axis), np.argsort(getattr(curve, axis))
        for whole in (
            given
            for given in measured
            if given.origin == curve.origin and given.name == curve.name and len(given.values) > len(curve.values)
        ):
            hollow = {"color": "0.7", "mfc": "white", "ms": 3}
            handles += upper.plot(getattr(whole, axis), whole.values, "o", label="left out", **hollow)
        handles += upper.plot(along, curve.values, "o", color=COLOURS[0], ms=3, label="measured")
        handles += upper.plot(along[order], fitted[order], color=COLOURS[4], label="fit")
        lower.errorbar(along, curve.values - fitted, curve.errors, fmt="o", color=COLOURS[0], ms=2.5, lw=0.6)
        lower.axhline(0, color=COLOURS[4], lw=1)
        lower.sharex(upper)
        lower.set_ylabel("residual")
        _label(curve, upper, lower)
    for axes in (axes for axes in grid.flat if not axes.has_data()):
        axes.remove()
    legend_below(figure, handles)
    save(figure, path)
