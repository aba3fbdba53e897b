"""Two ranks against one, in sampling and in searches, and what checkpoints cost."""

import shutil
import time
from pathlib import Path
from statistics import median

from benchmarks.jobs import LADDER, MPIRUN, STAR, launch, point_of, write_job
from signopt._job.schema import RunSection

REPEATS = 3
SHORT_INTERVAL = 0.1


def _seconds(job: Path, ranks: int, *settings: str) -> tuple[float, float]:
    """From launch to exit, and the CPU time of the measured sweeps."""
    shutil.rmtree(job.parent / "out", ignore_errors=True)
    started = time.perf_counter()
    launch(job, *settings, launcher=[MPIRUN, "-n", str(ranks)])
    return time.perf_counter() - started, point_of(job)["cpu_seconds"]


def measure(folder: Path, seconds: float) -> None:
    run = f'temperatures = [0.3], sampler = "plain", chains = 2, thermalization = 100, sweeps = {round(2e5 * seconds)}'
    job = write_job(folder, STAR, 'kind = "eigen", cluster = "trimer"', run)
    start_up = {ranks: min(_seconds(job, ranks, "run.sweeps=2")[0] for _ in range(REPEATS)) for ranks in (1, 2)}
    speedups = []
    for _ in range(REPEATS):
        (one, one_cpu), (two, two_cpu) = (_seconds(job, ranks) for ranks in (1, 2))
        speedups.append((one - start_up[1]) / (two - start_up[2]))
        busy = two_cpu / 2 / (two - start_up[2])
        print(f"Speed-up {speedups[-1]:.2f}: the ranks sample {busy:.1%} of the time, at {one_cpu / two_cpu:.2f} speed")
    print(f"Two ranks sample {median(speedups):.2f} times as fast as one, without the {start_up[2]:.1f} s of start-up")

    wall, sampling = _seconds(job, 1, f"run.checkpoint_interval={SHORT_INTERVAL}")
    each = (wall - start_up[1] - sampling) / (sampling / SHORT_INTERVAL)
    default = RunSection.model_fields["checkpoint_interval"].default
    print(f"A checkpoint takes {1e3 * each:.1f} ms, which is {each / default:.4%} of the default interval")

    scan = write_job(folder / "scan", LADDER, 'cluster = "dimer"', 'temperatures = [0.5], sampler = "plain"')
    one, two = (_seconds_of_searches(scan, ranks) for ranks in (1, 2))
    print(f"A scan of 16 searches takes {one:.0f} s on one rank, and is {one / two:.2f} times as fast on two")


def _seconds_of_searches(job: Path, ranks: int) -> float:
    shutil.rmtree(job.parent / "out", ignore_errors=True)
    started = time.perf_counter()
    launch(job, "scan.J2={start=0.7, stop=1.3, count=16}", command="optimize", launcher=[MPIRUN, "-n", str(ranks)])
    return time.perf_counter() - started
