"""What all pictures share. Colours are those of Okabe and Ito, and each goes with a marker of its own."""

import colorsys
import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from signopt._storage.atomic import write_atomically

COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000", "#999999"]
MARKERS = ["o", "s", "^", "D", "v", "P", "*", "X", "<", ">"]
# The paper's colours, and the order in which a basis wins a tie.
BASES = ["computational site", "eigen dimer", "eigen trimer", "optimized dimer", "optimized trimer"]


def style_of(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def shade_of(number: int) -> tuple[float, float, float]:
    """Return a pale colour. Hues step by the golden ratio, so that near numbers differ most."""
    return colorsys.hls_to_rgb(0.618 * number % 1, 0.82, 0.75)


def literal(text: str) -> str:
    """Matplotlib reads dollars as a formula, and hides a label that starts with an underscore."""
    text = "".join(letter if letter.isprintable() else " " for letter in text[:90]).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def in_pages(items: Sequence[Any], count: int) -> list[Sequence[Any]]:
    return [items[first : first + count] for first in range(0, len(items), count)]


def panels(
    rows: int, columns: int, width: float = 4.6, height: float = 3.6, **options: Any
) -> tuple[Figure, np.ndarray]:
    figure = Figure((width * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def panels_for(count: int, width: float, height: float) -> tuple[Figure, np.ndarray]:
    """Return just so many, in rows of up to three."""
    columns = 2 if count == 4 else min(3, count)
    figure, grid = panels(-(-count // columns), columns, width, height)
    for axes in grid.flat[count:]:
        axes.remove()
    return figure, grid.flat[:count]


def legend_below(figure: Figure, handles: Sequence[Artist]) -> None:
    """Outside the axes, where it hides no point. Notes on how to read it come last."""
    ordered = sorted(handles, key=lambda handle: str(handle.get_label()).startswith(("hollow:", "dotted:")))
    distinct = {str(handle.get_label()): handle for handle in ordered}
    if distinct:
        columns = int(np.clip(figure.get_figwidth() / (0.7 + 0.08 * max(map(len, distinct))), 1, len(distinct)))
        figure.set_figheight(figure.get_figheight() + 0.25 * -(-len(distinct) // columns))
        figure.legend(handles=list(distinct.values()), loc="outside lower center", ncols=columns, frameon=False)


def save(figure: Figure, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=130, bbox_inches="tight")
    write_atomically(path, buffer.getvalue())
