"""Checks the block sampler against Lanczos on 24 spins of the kagome lattice, down to T = 0.2.

    python scripts/blocks_against_lanczos.py [DIR]

It takes about ten minutes on two ranks, and resumes.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
from benchmarks.jobs import MPIRUN, write_job

import signopt

MODEL = 'lattice = "kagome", supercell = [[2, 1], [-2, 3]]'
RUN = 'temperatures = [0.5, 0.3, 0.2], observables = ["susceptibility"], sampler = "blocks", effort = 20'
LARGEST_ERRORS = {"energy": 0.006, "susceptibility": 0.015}


def main() -> int:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results/kagome-24")
    job, agreements = write_job(folder, MODEL, "", RUN), []
    for command in ("exact", "run"):
        line = [MPIRUN, "-n", "2", sys.executable, "-m", f"signopt.{command}", str(job), "--out", str(folder / command)]
        subprocess.run(line, check=True)
    exact, sampled = signopt.load(folder / "exact"), signopt.load(folder / "run")
    for name, largest in LARGEST_ERRORS.items():
        errors = np.hypot(exact[name].error, sampled[name].error)
        pulls = (sampled[name].mean - exact[name].mean) / errors
        print(f"{name}: they differ by {pulls.round(1)} errors of {errors.round(5)}")
        agreements.append((np.abs(pulls) < 4).all() and (errors < largest).all() and sampled.is_reliable(name).all())
    return 0 if all(agreements) else 1


if __name__ == "__main__":
    sys.exit(main())
