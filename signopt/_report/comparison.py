"""Where the solvers of several folders agree on one model."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from signopt._frame.screen import Screen
from signopt._frame.tables import HEADINGS
from signopt._job.scan import describe
from signopt._points import Point
from signopt._report.curves import ResultCurve
from signopt._report.sources import Source

AGREEMENT = 3.5  # errors of the difference
ROUNDING = 1e-9


def _label(source: Source, point: Point) -> str:
    method = point.details.get("method") or (point.sampler if source.method != "qmc" else "Monte Carlo")
    size = f"{point.spins} spins" if point.spins else "infinite"
    return f"{source.name} ({', '.join(filter(None, [method, size, describe(point.scan)]))})"


def _curves_by_model(sources: Sequence[Source]) -> dict[str, list[tuple[Source, ResultCurve]]]:
    curves = defaultdict(list)
    for source in sources:
        for model, points in source.points_by_model():
            curves[model].append((source, ResultCurve(_label(source, points[0]), points)))
    return curves


def _differences(first: ResultCurve, second: ResultCurve, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the falling temperatures at which both are reliable, the differences there, and their errors.

    The curve with more points is interpolated where it must be. Its error then grows by what a straight line changes.
    """
    reliable = [values[:3, values[3] > 0] for values in (first.values((name,)), second.values((name,)))]
    (temperatures, means, errors), (nodes, theirs, their_errors) = sorted(reliable, key=lambda rows: rows.shape[1])
    is_node = np.isin(temperatures, nodes)
    kept = is_node | (
        (temperatures > nodes.min(initial=np.inf)) & (temperatures < nodes.max(initial=0)) & (len(nodes) > 3)
    )
    if not kept.any():
        return np.zeros(0), np.zeros(0), np.zeros(0)
    places, known = np.log(temperatures[kept]), np.log(nodes)
    straight = np.interp(places, known, theirs)
    curved = CubicSpline(known, theirs)(places) if len(nodes) > 3 else straight
    spread = np.linalg.norm([errors[kept], np.interp(places, known, their_errors), curved - straight], axis=0)
    return temperatures[kept][::-1], (means[kept] - curved)[::-1], (spread + ROUNDING * (1 + np.abs(curved)))[::-1]


def _rows(first: ResultCurve, second: ResultCurve) -> Iterator[list[str]]:
    for name, heading in HEADINGS.items():
        temperatures, differences, errors = _differences(first, second, name)
        if differences.any() or (len(differences) and name != "magnetization"):
            apart = np.flatnonzero(np.abs(differences) > AGREEMENT * errors)
            row = [heading, str(len(temperatures)), _agreeing_ranges(temperatures, apart), "-"]
            if len(apart):
                worst = apart[np.abs(differences / errors)[apart].argmax()]
                pull = abs(differences[worst] / errors[worst])
                row[3] = f"at {len(apart)}; most at T = {temperatures[worst]:g}, by {abs(differences[worst]):.2g}"
                row[3] += f" or {pull:.0f} errors" * bool(pull < 1000)
            yield row


def _agreeing_ranges(temperatures: np.ndarray, apart: np.ndarray) -> str:
    ranges = [temperatures[start + 1 : end] for start, end in itertools.pairwise([-1, *apart, len(temperatures)])]
    spans = [(span[0], span[-1]) for span in ranges if len(span)]
    texts = [f"from T = {high:g} down to {low:g}" if high != low else f"at T = {low:g}" for high, low in spans]
    return "; ".join(texts) or "nowhere"


def compare(sources: Sequence[Source], screen: Screen) -> None:
    groups = _curves_by_model(sources).values()
    pairs = [
        (a, b) for curves in groups for (one, a), (other, b) in itertools.combinations(curves, 2) if one is not other
    ]
    for first, second in pairs:
        screen.say(f"{first.label} against {second.label}:")
        if rows := list(_rows(first, second)):
            screen.table(["result", "temperatures", f"agree within {AGREEMENT} errors", "differ"], rows)
        else:
            screen.say("They have no temperature at which both are reliable.")
        if rows and first.points[0].spins != second.points[0].spins:
            screen.say("Their sizes differ, and so may their results when it is cold.")
    if len(sources) > 1 and not pairs:
        screen.say("No two of these folders hold the same model, so they are not compared.")
