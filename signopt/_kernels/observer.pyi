import numpy as np

from signopt._kernels.plain import Observer
from signopt._sampling.measurements import Measurements
from signopt._sampling.tables import Tables
from signopt._sampling.traced_tables import BlockTables

COLUMNS: tuple[str, ...]

class DensityObserver(Observer):
    def __init__(
        self,
        tables: Tables,
        measurements: Measurements,
        probes: np.ndarray,
        blocks: BlockTables,
        members: np.ndarray,
        floor: float,
        most_lanes: int = 8,
    ) -> None: ...
