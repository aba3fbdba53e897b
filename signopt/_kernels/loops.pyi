import numpy as np

from signopt._kernels.plain import PlainChain
from signopt._samplers.sse.tables import Tables

class LoopChain(PlainChain):
    def __init__(self, tables: Tables, beta: float, turns: np.ndarray, flipped: np.ndarray) -> None: ...
