"""Kills a job again and again, and checks that its results are those of an undisturbed run, to the bit.

    python scripts/kill_test.py JOB.toml DIR [--kills 50]

The job must set run.chains or run.precision. Only processes that this script started are killed.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

MPIRUN = os.environ.get("SIGNOPT_TEST_MPIRUN", "mpirun").split()


def launch(job: Path, out: Path, ranks: int, *overrides: str) -> psutil.Popen:
    line = [*MPIRUN, "-n", str(ranks), sys.executable, "-m", "signopt.run", str(job), "--out", str(out)]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    settings = [word for override in overrides for word in ("--set", override)]
    return psutil.Popen([*line, *settings], stdout=subprocess.DEVNULL, env=os.environ | {"PATH": path})


def finish(process: psutil.Popen) -> None:
    if status := process.wait():
        raise RuntimeError(f"the job ended with status {status}")


def _checkpoint_times(out: Path) -> set[float]:
    times = set()
    for path in [*out.glob("search.h5"), *out.glob("points/*/chain0000.h5")]:
        with suppress(FileNotFoundError):
            times.add(path.stat().st_mtime)
    return times


def run_with_kills(job: Path, out: Path, kills: int, chance: random.Random, longest_life: float) -> list[str]:
    """Each launch lives until its first checkpoint, and a random while longer. Returns where the kills fell."""
    moments: list[str] = []
    for _ in range(kills):
        before, process = (
            _checkpoint_times(out),
            launch(job, out, chance.choice([1, 2, 3]), "run.checkpoint_interval=0.02"),
        )
        while process.poll() is None and _checkpoint_times(out) <= before:
            time.sleep(0.01)
        if len(moments) == kills // 2 and not (out / "basis.h5").exists():  # leave half for the chains
            while process.poll() is None and not any(out.glob("points/*/chain*")):
                time.sleep(0.01)
        time.sleep(chance.uniform(0, longest_life))
        if process.poll() is not None:
            finish(process)
            break
        family = [*process.children(recursive=True), process]
        deadline, aims_at_a_write = time.monotonic() + 1, chance.random() < 0.4
        while aims_at_a_write and time.monotonic() < deadline and not any(out.rglob(".*.unfinished")):
            pass
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()
        moments.append("sampling" if any(out.glob("points/*/chain*")) else "search")
        if any(out.rglob(".*.unfinished")):
            moments[-1] += ", in a write"
    finish(launch(job, out, 2))
    return moments


def results_in(folder: Path) -> list[dict]:
    return [point | {"cpu_seconds": 0} for point in json.loads((folder / "summary.json").read_text())["points"]]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--kills", type=int, default=50)
    options = parser.parse_args()
    finish(launch(options.job, options.folder / "undisturbed", 1))
    moments = run_with_kills(options.job, options.folder / "killed", options.kills, random.Random(1), 0.2)
    identical = results_in(options.folder / "killed") == results_in(options.folder / "undisturbed")
    print(f"{len(moments)} kills: {dict(Counter(moments))}. The results {'are identical' if identical else 'DIFFER'}.")
    return 0 if identical else 1


if __name__ == "__main__":
    sys.exit(main())
