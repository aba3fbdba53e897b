"""All points as CSV. Series, such as the functions of tau, have files of their own."""

import csv
import io
import json
from collections.abc import Sequence
from typing import Any

from signopt._job.scan import label_of
from signopt._model.constants import LAB_UNITS
from signopt._points import Point
from signopt._report.sources import Source
from signopt._storage.documents import FORMAT
from signopt._storage.summary import unreliable_names

PLAIN_FIELDS = ("basis", "sampler", "chains", "sweeps", "cpu_seconds", "reliable")
DETAILS = ("specific_heat_source", "precision_reached")


def csv_of(sources: Sequence[Source]) -> str:
    rows = [_row(source, point) for source in sources for point in source.points]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.writer(text := io.StringIO())
    writer.writerows(
        [[as_text(cell) for cell in cells] for cells in [columns, *(map(row.get, columns) for row in rows)]]
    )
    return text.getvalue()


def _row(source: Source, point: Point) -> dict[str, Any]:
    row = {"folder": source.name, "spins": point.spins, "temperature": point.temperature}
    for axis, value in point.scan.items():
        row[f"scan.{axis}"] = value if isinstance(value, int | float) else label_of(value)
    for name, value in point.couplings.items():
        row[f"couplings.{name}"] = value if isinstance(value, int | float) else json.dumps(value)
    row |= {name: getattr(point, name) for name in PLAIN_FIELDS}
    row |= {name: point.details[name] for name in DETAILS if name in point.details}
    for path, estimate in (item for item in point.results.items() if point.whole_of(item[0]) == item[0]):
        row |= {".".join(path): estimate.mean, ".".join(path) + "_error": estimate.error}
        if path[0] == "lab":
            row[".".join(path) + "_unit"] = LAB_UNITS[path[1]][1]
    row["unreliable_results"] = "; ".join(unreliable_names(point))
    return row | {"warnings": "; ".join(point.warnings), "format": FORMAT}


def as_text(cell: Any) -> Any:
    """A spreadsheet would run such text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
