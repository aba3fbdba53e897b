"""A file may pass over its range several times, as on warming and cooling. A job's `sweep` selects one pass."""

from collections.abc import Callable

import numpy as np

from signopt._errors import InputError
from signopt._fit.curves import Curve
from signopt._fit.files.set_points import FEWEST_ROWS, listed

TURN = 0.1  # of the range; a smaller step back is no turn
FEWEST_ON_AVERAGE = 5  # rows of a pass. With fewer, the rows are simply not in order.


def _turning_rows(places: np.ndarray) -> list[int]:
    least, turns, direction, farthest = TURN * np.ptp(places), [], 0, 0
    for row in range(1, len(places)):
        move = places[row] - places[farthest]
        if direction * move > 0:
            farthest = row
        elif abs(move) > least:
            turns += [farthest] * bool(direction)
            direction, farthest = np.sign(move), row
    return turns


def passes_of(curve: Curve) -> np.ndarray:
    """Return the pass of each row, from 1. A jump back to the start is no pass of its own."""
    count, starts = len(curve.values), [0]
    turns = _turning_rows(curve.fields if curve.is_field_sweep else np.log(curve.temperatures))
    for turn in turns if len(turns) < 2 * count / FEWEST_ON_AVERAGE - 1 else ():
        if starts[-1] + FEWEST_ROWS <= turn + 1 <= count - FEWEST_ROWS:
            starts.append(turn + 1)
    return np.searchsorted(starts, np.arange(count), side="right")


def _in_words(curve: Curve, passes: np.ndarray) -> str:
    unit, places = "T" if curve.is_field_sweep else "K", curve.places
    ends = {number: places[passes == number][[0, -1]] for number in np.unique(passes)}
    return listed([f"{number} from {first:.3g} to {last:.3g} {unit}" for number, (first, last) in ends.items()])


def select_pass(curve: Curve, passes: np.ndarray, wanted: int) -> np.ndarray:
    if wanted > passes.max():
        raise InputError(f"fit.data.sweep = {wanted}, but it has only the pass(es) {_in_words(curve, passes)}")
    return passes == wanted


def tell_of_passes(curve: Curve, passes: np.ndarray, warn: Callable[[str], None]) -> None:
    if passes.min() < passes.max():
        warn(
            f"it passes its range more than once: {_in_words(curve, passes)}. All are taken; choose with "
            'fit.data.sweep = 1, or confirm it with "all"'
        )
