"""Results as a table on the screen."""

from signopt._frame.screen import Screen
from signopt._job.scan import describe, label_of
from signopt._model.constants import LAB_UNITS
from signopt._points import Point, ResultPath

MOST_WARNINGS = 20
UNSHOWN = ("lab", "specific_heat_direct")  # which are marked with a result that is shown
HEADINGS = {"energy": "E", "specific_heat": "C", "susceptibility": "chi", "magnetization": "m", "entropy": "S"}


def _verdict(point: Point) -> str:
    if point.reliable:
        return ""
    names = dict.fromkeys(HEADINGS.get(path[0], path[0]) for path in point.unreliable if path[0] not in UNSHOWN)
    return "UNRELIABLE" if "E" in names else f"UNRELIABLE: {', '.join(names)}"


def show_points(screen: Screen, points: list[Point]) -> None:
    """Results that come in groups, such as the structure factor, are left to the files."""
    has_units = all(("lab", "specific_heat") in point.results for point in points)
    columns: dict[ResultPath, str] = {(name,): HEADINGS.get(name, name) for name in ["sign", *HEADINGS]}
    for name, (_, unit) in LAB_UNITS.items() if has_units else ():
        del columns[name,]
        columns["lab", name] = f"{HEADINGS[name]} ({unit})"
    found = {path for point in points for path, (mean, _) in point.results.items() if mean is not None}
    columns = {path: text for path, text in columns.items() if path in found}
    axes = list(points[0].scan)
    rows = []
    for point in points:
        place = [*(label_of(point.scan[axis]) for axis in axes), f"{point.temperature:g}"]
        results = [str(point.result(*path)) for path in columns]
        rows.append([*place, *results, point.basis or "-", point.sampler, _verdict(point)])
    screen.table([*axes, "T (K)" if has_units else "T", *columns.values(), "basis", "sampler", ""], rows)
    labels = {point: describe(point.scan | {"T": point.temperature}) for point in points if point.warnings}
    warnings = [f"{label}: {warning}" for point, label in labels.items() for warning in point.warnings]
    for warning in warnings[:MOST_WARNINGS]:
        screen.say(warning)
    if len(warnings) > MOST_WARNINGS:
        screen.say(f"summary.json has {len(warnings) - MOST_WARNINGS} more warnings.")
    if groups := dict.fromkeys(
        path[0] for point in points for path in point.results if len(path) > 1 and path[0] != "lab"
    ):
        screen.say(f"summary.json also has {', '.join(groups)}; signopt.report draws them.")
