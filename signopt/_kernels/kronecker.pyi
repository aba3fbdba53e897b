from enum import IntEnum

import numpy as np

class Form(IntEnum):
    IDENTITY = 0
    DIAGONAL = 1
    SPARSE = 2

def add_product(
    result: np.ndarray,
    vector: np.ndarray,
    steps: np.ndarray,
    factors: np.ndarray,
    elements: np.ndarray,
    places: np.ndarray,
) -> None: ...
