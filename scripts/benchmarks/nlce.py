"""How long two ranks take to reach clusters of 15 spins on the star lattice and 13 on the maple-leaf lattice."""

import time
from pathlib import Path

from benchmarks.jobs import MPIRUN, STAR, launch, point_of, write_job

CASES = {"star": (STAR, 5), "maple-leaf": ('lattice = "maple-leaf", couplings = { theta = 0.9, phi = 0.7 }', 11)}


def measure(folder: Path, seconds: float) -> None:
    for name, (model, order) in CASES.items():
        job, started = write_job(folder / name, model, "", "temperatures = [0.5]"), time.perf_counter()
        launch(job, f"nlce.order={order}", command="nlce", launcher=[MPIRUN, "-n", "2"])
        point = point_of(job)
        print(
            f"{name}: order {order} of the {point['expansion']} expansion, {point['shapes']} shapes of up to "
            f"{point['largest_cluster']} spins, in {time.perf_counter() - started:.0f} s"
        )
