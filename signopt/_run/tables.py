"""Results and search findings as tables on the screen."""

import math
from typing import Any

from signopt._job.scan import describe, label_of
from signopt._run.screen import Screen
from signopt._storage.summary import Point, estimates_in

MOST_WARNINGS = 20
HEADINGS = {
    "energy": "E",
    "specific_heat": "C",
    "susceptibility": "chi",
    "magnetization": "m",
    "entropy": "S",
}


def with_error(value: dict[str, Any]) -> str:
    """As -0.25236(16): two digits of the error, in units of the last digit."""
    mean, error = value["mean"], value["error"]
    if mean is None:
        return "-"
    if error is None:
        return f"{mean:.4g}(?)"
    if error < 1e-11:
        return f"{round(mean, 12) + 0.0:.10g}"
    digits = max(0, 1 - math.floor(math.log10(error)))
    return f"{mean:.{digits}f}({error * 10**digits:.0f})" if error < 1 else f"{mean:.{digits}f}({error:.{digits}f})"


def show_points(screen: Screen, points: list[Point]) -> None:
    """Results that come in groups, such as the structure factor, are left to the files."""
    names = [
        name for name in ["sign", *HEADINGS] if any(point.get(name, {}).get("mean") is not None for point in points)
    ]
    axes = list(points[0].get("scan", {}))
    rows = [
        [
            *(label_of(point["scan"][axis]) for axis in axes),
            f"{point['temperature']:g}",
            *(with_error(point[name]) if name in point else "-" for name in names),
            point["basis"] or "-",
            point["sampler"],
            "" if point["reliable"] else "UNRELIABLE",
        ]
        for point in points
    ]
    screen.table([*axes, "T", *(HEADINGS.get(name, name) for name in names), "basis", "sampler", ""], rows)
    warnings = [
        f"{describe(point.get('scan', {}) | {'T': point['temperature']})}: {warning}"
        for point in points
        for warning in point["warnings"]
    ]
    for warning in warnings[:MOST_WARNINGS]:
        screen.say(warning)
    if len(warnings) > MOST_WARNINGS:
        screen.say(f"summary.json has {len(warnings) - MOST_WARNINGS} more warnings.")
    if groups := dict.fromkeys(path[0] for point in points for path, _ in estimates_in(point) if len(path) > 1):
        screen.say(f"summary.json also has {', '.join(groups)}; signopt.report draws them.")


def show_findings(screen: Screen, findings: list[dict[str, Any]]) -> None:
    groups = list(dict.fromkeys((finding["sampler"], finding["cluster"]) for finding in findings))

    def order(finding: dict[str, Any]) -> tuple:
        return (
            finding["sampler"],
            groups.index((finding["sampler"], finding["cluster"])),
            -finding["sign"]["mean"],
        )

    rows = [
        [
            finding["sampler"],
            finding["cluster"],
            finding["known_as"] or "new",
            str(finding["starts"]),
            f"{finding['non_stoquasticity']:.4f}",
            f"{finding['unsigned_eigenvalue']:.4f}",
            f"{finding['temperature']:.3g}",
            with_error(finding["sign"]),
            "chosen" if finding["chosen"] else "",
        ]
        for finding in sorted(findings, key=order)
    ]
    if rows:
        screen.table(["sampler", "cluster", "family", "starts", "cost", "eigenvalue", "T", "sign", ""], rows)
