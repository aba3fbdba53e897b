"""Writes the folders by which later releases test that they can open this one's files.

    python scripts/write_fixtures.py tests/data/format-N [NAME ...]

It writes those of FIXTURES whose jobs the folder holds. A fixture that is there already is never written again.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from signopt import load


class Fixture(NamedTuple):
    command: str
    job: str
    is_far_enough: Callable[[Path], bool] | None = None  # of a folder whose job is stopped before its end


def has_measured(out: Path) -> bool:
    return (out / "summary.json").exists() and any(point["sweeps"] for point in load(out).points)


FIXTURES = {
    "finished": Fixture("run", "job.toml"),
    "searching": Fixture("run", "job.toml", lambda out: (out / "search.h5").exists()),
    "sampling": Fixture("run", "job.toml", has_measured),
    **{name: Fixture("run", f"{name}.toml") for name in ("blocks", "ports", "anisotropic", "crystal", "scan")},
    **{name: Fixture("nlce", f"{name}.toml") for name in ("expansion", "wrong-expansion")},
    "stages": Fixture("run", "stages.toml", lambda out: len(list(out.glob("points/*/chain0000.h5"))) > 1),
    "correlations": Fixture("run", "correlations.toml"),
    **{name: Fixture("exact", f"{name}.toml") for name in ("lanczos", "correlated-lanczos")},
    "fit": Fixture("fit", "fit.toml", lambda out: (out / "minima.h5").exists()),
}


def start(folder: Path, command: str, *arguments: str) -> subprocess.Popen:
    """From within the folder, so that no stored job holds a path of the machine."""
    return subprocess.Popen([sys.executable, "-m", f"signopt.{command}", *arguments], cwd=folder)


def write(folder: Path, name: str) -> None:
    command, job, is_far_enough = FIXTURES[name]
    often = ["--set=run.checkpoint_interval=0.05"] if is_far_enough else []
    process = start(folder, command, job, "--out", name, *often)
    if is_far_enough:
        while process.poll() is None and not is_far_enough(folder / name):
            time.sleep(0.01)
        process.terminate()
    if process.wait() != (75 if is_far_enough else 0):
        raise RuntimeError(f"the job in {folder / name} did not end as it should")


def write_exact_results(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        start(folder, "exact", "job.toml", "--out", scratch, '--set=basis={file = "finished"}').wait()
        shutil.copy(Path(scratch, "summary.json"), folder / "exact.json")


def main(folder: Path, names: list[str]) -> None:
    for name in names or FIXTURES:
        if (folder / FIXTURES[name].job).exists() and not (folder / name).exists():
            write(folder, name)
    if not (folder / "exact.json").exists():
        write_exact_results(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
