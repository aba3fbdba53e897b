"""The yardstick, a textbook SSE code with deterministic loops, and ALPS. Both run at T = 1/16."""

import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from benchmarks.jobs import Cost, children_seconds

LENGTHS = {"chain": 64, "square": 16}
SWEEPS_PER_SECOND = {"chain": 40_000, "square": 6000}  # roughly, of the yardstick
YARDSTICK_BINS = 500


def yardstick(folder: Path, lattice: str, seconds: float, seed: int = 1) -> tuple[Cost, float]:
    """Its cost, and its nanoseconds for each operator and sweep."""
    program, source = folder / "yardstick", Path(__file__).with_name("heisenberg_sse.c")
    if not program.exists():
        subprocess.run([os.environ.get("CC", "cc"), "-O3", "-o", program, source, "-lm"], check=True)
    sweeps = max(YARDSTICK_BINS, round(seconds * SWEEPS_PER_SECOND[lattice]))
    line = [str(word) for word in (program, lattice, LENGTHS[lattice], 16, sweeps, seed)]
    fields = dict(re.findall(r"(\w+)=(\S+)", subprocess.run(line, check=True, capture_output=True, text=True).stdout))
    return Cost(float(fields["fom"]), math.sqrt(2 / YARDSTICK_BINS)), float(fields["ns_per_op"])


def alps(folder: Path, lattice: str, seconds: float) -> Cost | None:
    """The lower cost of its two samplers, or None if it is not installed."""
    found = shutil.which("parameter2xml", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    if found is None:
        return None
    sweeps, costs = round(seconds * SWEEPS_PER_SECOND[lattice] / 3), []
    for sampler in ("loop", "dirloop_sse"):
        name = f"{sampler}-{lattice}"
        (folder / name).write_text(
            f'LATTICE="{lattice} lattice"\nMODEL="spin"\nALGORITHM="loop"\nlocal_S=1/2\nJ=1\nL={LENGTHS[lattice]}\n'
            f"SEED=1\nTHERMALIZATION={sweeps // 10}\nSWEEPS={sweeps}\n{{T=0.0625}}\n"
        )
        subprocess.run([found, "-f", name], cwd=folder, check=True, capture_output=True)
        before = children_seconds()
        line = [str(Path(found).with_name(sampler)), "--Tmin", "1", "--Tmax", "1", "--write-xml", f"{name}.in.xml"]
        subprocess.run(line, cwd=folder, check=True, capture_output=True)
        measuring = (children_seconds() - before) / 1.1  # without the thermalization
        levels = ElementTree.parse(folder / f"{name}.task1.out.xml").findall(
            "AVERAGES/SCALAR_AVERAGE[@name='Energy Density']/BINNED"
        )
        level = min(levels, key=lambda level: abs(int(level.get("size", 0)) - 64))
        error, bins = float(level.findtext("ERROR", "nan")), int(level.findtext("COUNT", "0"))
        costs.append(Cost(error**2 * measuring, math.sqrt(2 / bins)))
    return min(costs, key=lambda cost: cost.value)
