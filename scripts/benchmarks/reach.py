"""How cold the defaults go: what a bare job gets on each lattice, and on one as a shuffled list of bonds."""

import json
import time
import tomllib
from collections import Counter
from pathlib import Path

import h5py
import numpy as np

from benchmarks.jobs import LADDER, MPIRUN, STAR, launch, point_of, write_job
from signopt._estimate import PlusMinus
from signopt._frame.screen import Screen
from signopt._job.hamiltonian import build_model
from signopt._job.model_schema import ModelSection

ISOTROPIC = ", ".join(f"{name} = {3**-0.5}" for name in ("Jh", "Jt", "Jd"))
REACHING_SIGN = 0.05
# A model, the temperature of its default job, and a second one, at which the same blocks run briefly.
SYSTEMS = {
    "kagome": ('lattice = "kagome", size = [4, 4]', 0.2, 0.175),
    "isotropic maple-leaf": (f'lattice = "maple-leaf", size = [3, 3], couplings = {{ {ISOTROPIC} }}', 0.21, 0.185),
    "pyrochlore": ('lattice = "pyrochlore", supercell = [[-3, 2, 0], [-1, 0, -2], [-2, -2, 2]]', 0.46, 0.42),
    "star": (STAR, 0.04, 0.033),
    "Shastry-Sutherland": (
        'lattice = "shastry-sutherland", size = [3, 3], couplings = { J = 0.7, Jd = 1 }',
        0.25,
        0.22,
    ),
    "spin-1 kagome": ('lattice = "kagome", size = [4, 4], spin = 1', 0.68, 0.55),
    "triangular": ('lattice = "triangular", size = [6, 6]', 0.6, 0.52),
    "triangular ladder": (LADDER, 0.16, 0.06),
}


def shuffled(model: str) -> str:
    """The same spin-1/2 Heisenberg model, with its spins and bonds in a random order."""
    built, chance = (
        build_model(ModelSection(**tomllib.loads(f"model = {{ {model} }}")["model"])),
        np.random.default_rng(1),
    )
    numbers = chance.permutation(len(built.spins))
    bonds = [[*numbers[list(term.sites)].tolist(), 4 * float(term.matrix[0, 0].real)] for term in built.terms]
    return f"bonds = {[bonds[place] for place in chance.permutation(len(bonds))]}"


def reach_of(points: list[dict]) -> float:
    """From a line of ln(sign) against 1 / T through two points. Its error stands in for a smaller sign."""
    logs = np.log([max(point["sign"].values()) for point in points])
    return float(
        1 / np.polyval(np.polyfit(logs, [1 / point["temperature"] for point in points], 1), np.log(REACHING_SIGN))
    )


def default_run(folder: Path, model: str, run: str, basis: str = "") -> tuple[dict, float]:
    """Return the point, and the minutes that it took with its search."""
    job, started = write_job(folder, model, basis, run), time.monotonic()
    launch(job, launcher=[MPIRUN, "-n", "2"])
    return point_of(job), (time.monotonic() - started) / 60


def blocks_in(folder: Path, temperature: float) -> str:
    with h5py.File(folder / "out/points" / f"T{temperature}" / "plan.h5") as plan:
        sizes = Counter(map(len, json.loads(plan.attrs["groups"])))
    return " + ".join(f"{count} of {size}" for size, count in sorted(sizes.items(), reverse=True))


def row_of(folder: Path, name: str, is_shuffled: bool = False) -> list[str]:
    """Each job takes the time that its defaults ask for."""
    lattice, temperature, second = SYSTEMS[name]
    point, minutes = default_run(
        folder, shuffled(lattice) if is_shuffled else lattice, f"temperatures = [{temperature}]"
    )
    blocks = blocks_in(folder, temperature)
    results = [str(PlusMinus(**point[result])) + "?" * (not point["reliable"]) for result in ("sign", "energy")]
    row = [name + ", shuffled" * is_shuffled, f"{temperature}", blocks, *results, f"{minutes:.1f}"]
    if is_shuffled:
        return [*row, "", ""]
    settings = f"run.temperatures=[{temperature}, {second}]", "run.effort=0.4"
    launch(folder / "job.toml", *settings, launcher=[MPIRUN, "-n", "2"])
    points = json.loads((folder / "out/summary.json").read_text())["points"]
    return [*row, f"{PlusMinus(**points[1]['sign'])} at {second}", f"{reach_of(points):.3f}"]


def measure(folder: Path, seconds: float) -> None:
    rows: list[list[str]] = []
    for name, is_shuffled in [("kagome", True), *((name, False) for name in SYSTEMS)]:
        rows.append(row_of(folder / str(len(rows)), name, is_shuffled))
        print(*rows[-1], sep=", ", flush=True)
    Screen().table(["system", "T", "blocks", "sign", "E", "minutes on two ranks", "colder sign", "reach"], rows)
