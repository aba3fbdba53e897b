import numpy as np

from signopt._kernels.measurement import Measurement

class Populations(Measurement):
    def __init__(self, times: np.ndarray, marks: np.ndarray, plain: np.ndarray, marked: np.ndarray) -> None: ...
