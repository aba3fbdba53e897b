import numpy as np

from signopt._kernels.measurement import Measurement

class Densities(Measurement):
    def __init__(self, matrices: np.ndarray) -> None: ...
