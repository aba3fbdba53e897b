"""Random rotations."""

from collections.abc import Iterable

import numpy as np


def haar_unitaries(dimensions: Iterable[int], generator: np.random.Generator) -> list[np.ndarray]:
    from scipy.stats import unitary_group  # slow to import, and most jobs never need it

    return [unitary_group.rvs(size, random_state=generator) if size > 1 else np.eye(1) + 0j for size in dimensions]
