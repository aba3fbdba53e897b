import numpy as np

from signopt._kernels.plain import PlainChain
from signopt._samplers.sse.tables import Tables
from signopt._samplers.sse.tile_tables import TileTables

def multiply_tiles(
    out: np.ndarray, left: np.ndarray, right: np.ndarray, most_lanes: int
) -> tuple[int, tuple[float, float, float]]: ...

class TracedChain(PlainChain):
    def __init__(
        self,
        tables: Tables,
        beta: float,
        steps_per_operator: float,
        tiles: TileTables,
        end_of: np.ndarray,
        floor: float,
    ) -> None: ...
