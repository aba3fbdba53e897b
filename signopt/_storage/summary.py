"""Reads summary.json."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from signopt._errors import InputError
from signopt._storage.documents import FORMAT

Point = dict[str, Any]
NO_ESTIMATES = ("scan", "couplings", "orders")  # tables whose keys are the user's, or no results of the point's


def read_summary(path: Path) -> dict[str, Any]:
    """`path` is the file, or its folder."""
    path = path / "summary.json" if path.is_dir() else path
    try:
        summary = json.loads(path.read_bytes())
        is_newer = summary["format"] > FORMAT
        is_whole = is_newer or all(point["temperature"] > 0 and "reliable" in point for point in summary["points"])
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError):
        is_newer, is_whole = False, False
    if is_newer:
        raise InputError(f"{path} has format {summary['format']}: upgrade signopt to read it")
    if not is_whole or not summary["points"]:
        raise InputError(f"{path} is damaged, or no summary of signopt's; running its job again writes it anew")
    return summary


def estimates_in(point: Point) -> Iterator[tuple[tuple[str, ...], dict[str, float | None]]]:
    """Each mean and error, with the one or two keys that lead to it."""
    for name, value in point.items():
        if isinstance(value, dict) and name not in NO_ESTIMATES:
            if all(isinstance(part, dict) for part in value.values()):
                yield from (((name, key), part) for key, part in value.items())
            else:
                yield (name,), value
