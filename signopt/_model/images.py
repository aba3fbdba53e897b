"""The nearest images of a place on a torus."""

import itertools
from typing import NamedTuple

import numpy as np

EQUALLY_NEAR = 1e-6


class Ways(NamedTuple):
    """The shortest vectors that lead where some given ones do. Those that are equally short share the given one."""

    given: np.ndarray  # its number, ascending
    vectors: np.ndarray
    shares: np.ndarray


def shortest_ways(direct: np.ndarray, periods: np.ndarray) -> Ways:
    periods = _shortened(periods)
    wrapped = direct - np.rint(direct @ np.linalg.pinv(periods)) @ periods
    images = wrapped[:, None] + np.array(list(itertools.product(range(-2, 3), repeat=len(periods)))) @ periods
    distances = np.linalg.norm(images, axis=2)
    is_nearest = distances <= (1 + EQUALLY_NEAR) * distances.min(axis=1, keepdims=True)
    given = np.nonzero(is_nearest)[0]
    return Ways(given, images[is_nearest], 1 / is_nearest.sum(axis=1)[given])


def _shortened(periods: np.ndarray) -> np.ndarray:
    """Return vectors with the same whole combinations, of which none shortens another."""
    periods = periods.astype(float)
    while len(periods) > 1:
        products = periods @ periods.T
        overlaps = products / products.diagonal() - np.eye(len(periods))
        longer, shorter = np.unravel_index(np.abs(overlaps).argmax(), overlaps.shape)
        if abs(overlaps[longer, shorter]) < 0.5 + EQUALLY_NEAR:
            break
        periods[longer] -= round(overlaps[longer, shorter]) * periods[shorter]
    return periods
