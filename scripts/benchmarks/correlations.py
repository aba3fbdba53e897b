"""What all the correlations and the neutron's intensity add to a job, and how that grows with the spins."""

from pathlib import Path

from benchmarks.jobs import STAR, children_seconds, launch, point_of, write_job
from signopt._frame.screen import Screen

EVERYTHING = [
    'run.observables=["correlations", "imaginary_time", "static_susceptibility", "binder_ratio"]',
    "neutron={ powder = [0.5, 1, 1.5, 2, 2.5, 3], hkl = [[0.5, 0, 0], [1, 0, 0], [1, 1, 0]] }",
]
KAGOME = 'lattice = "kagome", size = [4, 4]', "", "temperatures = [0.3]"
STARS = STAR, 'blocks = "trimer"', 'temperatures = [0.3], sampler = "blocks", sweeps = 2000, chains = 1'
CASES = {
    "kagome of 48, all defaults": (KAGOME, []),
    "star of 54": (STARS, []),
    "star of 540": (STARS, ["model.size=[9, 10]"]),
}


def _figures(job: Path, settings: list[str]) -> list[str]:
    before = children_seconds()
    megabytes, point = launch(job, *settings), point_of(job)
    figures = children_seconds() - before, 1e3 * point["cpu_seconds"] / point["sweeps"], megabytes
    return [f"{figure:.3g}" for figure in (*figures, point["sign"]["mean"], point["energy"]["error"])]


def measure(folder: Path, seconds: float) -> None:
    rows = []
    for name, (sections, settings) in CASES.items():
        for asked, more in {"none": [], "all": EVERYTHING}.items():
            rows.append([name, asked, *_figures(write_job(folder / name / asked, *sections), settings + more)])
    Screen().table(["case", "correlations", "CPU seconds", "ms / sweep", "MB", "sign", "error of E"], rows)
