import numpy as np

from signopt._kernels.plain import PlainChain
from signopt._sampling.tables import Tables
from signopt._sampling.traced_tables import BlockTables

class TracedEstimatorChain(PlainChain):
    def __init__(
        self,
        tables: Tables,
        beta: float,
        steps_per_operator: float,
        blocks: BlockTables,
        members: np.ndarray,
        most_lanes: int = 8,
    ) -> None: ...
