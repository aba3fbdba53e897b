"""Writes the folders by which later releases test that they can open this one's files.

    python scripts/write_fixtures.py tests/data/format-N

The folder must hold job.toml and blocks.toml. Run it only for a format that has not been released.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import signopt


def start(command: str, job: Path, out: Path, *settings: str) -> subprocess.Popen:
    shutil.rmtree(out, ignore_errors=True)
    line = [sys.executable, "-m", f"signopt.{command}", str(job), "--out", str(out)]
    return subprocess.Popen([*line, *(f"--set={setting}" for setting in settings)])


def stop_once(has_begun: Callable[[Path], bool], job: Path, out: Path) -> None:
    process = start("run", job, out, "run.checkpoint_interval=0.05")
    while process.poll() is None and not has_begun(out):
        time.sleep(0.01)
    process.terminate()
    if process.wait() != 75:
        raise RuntimeError(f"the job in {out} did not stop with work left")


def has_measured(out: Path) -> bool:
    return (out / "summary.json").exists() and any(point["sweeps"] for point in signopt.load(out).points)


def main(folder: Path) -> None:
    job = folder / "job.toml"
    if start("run", job, folder / "finished").wait() or start("run", folder / "blocks.toml", folder / "blocks").wait():
        raise RuntimeError("a job failed")
    stop_once(lambda out: (out / "search.h5").exists(), job, folder / "searching")
    stop_once(has_measured, job, folder / "sampling")
    with tempfile.TemporaryDirectory() as scratch:
        start("exact", job, Path(scratch), f'basis={{file = "{folder / "finished"}"}}').wait()
        shutil.copy(Path(scratch, "summary.json"), folder / "exact.json")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
