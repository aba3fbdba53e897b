import numpy as np

from signopt._kernels.plain import Observer
from signopt._samplers.sse.measurements import Measurements
from signopt._samplers.sse.tables import Tables
from signopt._samplers.sse.tile_tables import TileTables

COLUMNS: tuple[str, ...]

class DensityObserver(Observer):
    def __init__(
        self,
        tables: Tables,
        measurements: Measurements,
        probes: np.ndarray,
        tiles: TileTables,
        members: np.ndarray,
        floor: float,
    ) -> None: ...
