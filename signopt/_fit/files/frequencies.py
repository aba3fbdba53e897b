"""Selects one frequency of an AC measurement, and tells whether the sample kept up with it."""

from collections.abc import Callable

import numpy as np

from signopt._fit.files.set_points import FEWEST_ROWS, FREQUENCY, listed

RELAXING = 0.1  # the out-of-phase response, over the other


def at_one_frequency(frequencies: np.ndarray, wanted: float | None, warn: Callable[[str], None]) -> np.ndarray:
    """Take by default the rows at the lowest, which is nearest to equilibrium."""
    if wanted:
        return FREQUENCY.select(frequencies, wanted, warn)
    if len(found := sorted(FREQUENCY.groups_in(frequencies))) > 1:
        several = f"it holds the frequencies {listed([f'{value:.4g}' for value in found])} Hz"
        if (lowest := FREQUENCY.rows_at(frequencies, found[0])).sum() >= FEWEST_ROWS:
            warn(f"{several}. The lowest is taken; choose with fit.data.frequency")
            return lowest
        warn(f"{several}, and too few rows at the lowest. All are taken; choose with fit.data.frequency")
    return np.ones(len(frequencies), bool)


def warn_if_relaxing(in_phase: np.ndarray, out_of_phase: np.ndarray, warn: Callable[[str], None]) -> None:
    following, lagging = (np.nan_to_num(np.abs(part)).max(initial=0) for part in (in_phase, out_of_phase))
    if (share := lagging / (following or 1)) > RELAXING:
        warn(f"its out-of-phase response reaches {share:.0%} of the other, so the sample is not in equilibrium")
