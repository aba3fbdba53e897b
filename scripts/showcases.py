"""Runs and draws the showcases: Monte Carlo beside the expansion and Lanczos, and the sign of each sampler.

    mpirun -n 2 python scripts/showcases.py [--out DIR] [--effort 6] [LATTICE ...]

The same command resumes, and a larger effort adds sweeps. The pictures go to DIR/figures.
"""

import argparse
import os
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

from signopt._cli.launch import THREAD_LIMITS, launch
from signopt._parallel.launchers import is_first_copy
from signopt._parallel.ranks import world

JOBS = Path(__file__).resolve().parent.parent / "jobs/showcases"
# For each lattice: a supercell of 24 spins, the clusters of the SSE samplers, and temperatures that span their reach.
LATTICES = {
    "kagome": ([[2, 1], [-2, 3]], "trimer", [1.6, 1.2, 0.95, 0.8, 0.68, 0.58]),
    "pyrochlore": ([[2, 0, 0], [0, 2, 1], [1, -1, 1]], "dimer", [4, 3, 2.3, 1.8, 1.45, 1.2]),
    "maple-leaf": ([[2, 0], [0, 2]], "dimer", [1.3, 1, 0.75, 0.6, 0.48, 0.38]),
}
KITAEV, PINCH_POINTS = "kitaev", "pinch-points"


def jobs_of(lattice: str, effort: float | None) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """A name, a command and a job."""
    job = tomllib.loads((JOBS / f"{lattice}.toml").read_text())
    if lattice == PINCH_POINTS:
        yield "run", "run", job
        return
    infinite = {key: value for key, value in job["model"].items() if key not in ("size", "supercell")}
    temperatures = job["run"]["temperatures"]
    dense = {
        "temperatures": {"start": 0.8 * min(temperatures), "stop": max(temperatures), "count": 50, "spacing": "log"}
    }
    yield "run", "run", job | {"run": job["run"] | {"effort": effort or job["run"]["effort"]}}
    if lattice == KITAEV:  # it has no sectors, so Lanczos takes 18 spins
        small = job | {
            "basis": {},
            "model": infinite | {"size": [3, 3]},
            "run": dense | {"observables": ["susceptibility"]},
        }
        yield "lanczos", "exact", small | {"exact": {"vectors": 14}}
        return
    supercell, cluster, warm = LATTICES[lattice]
    yield "expansion", "nlce", {"model": infinite, "run": dense, "nlce": job.get("nlce", {})}
    yield "lanczos", "exact", {"model": infinite | {"supercell": supercell}, "run": dense}
    methods: list[dict[str, Any]] = [{"kind": "computational", "cluster": "site", "sampler": "plain"}]
    methods += [{"cluster": cluster, "starts": 10, "sampler": sampler} for sampler in ("plain", "traced")]
    signs = {"temperatures": warm, "sweeps": 20_000, "thermalization": 500, "tempering": False}
    yield "signs", "run", {"model": job["model"], "run": signs, "scan": {"method": methods}}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("lattices", nargs="*", default=[*LATTICES, KITAEV, PINCH_POINTS])
    parser.add_argument("--effort", type=float, help="in place of the jobs' run.effort")
    parser.add_argument("--out", type=Path, default=Path("results/showcases"))
    options = parser.parse_args()
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))  # before NumPy loads
    world()
    for lattice in options.lattices:
        for name, command, job in jobs_of(lattice, options.effort):
            path = options.out / lattice / f"{name}.toml"
            if is_first_copy():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(tomli_w.dumps(job))
            if status := launch(command, [str(path), "--out", str(path.with_suffix(""))]):
                return status
    if is_first_copy():
        from showcase_figures import draw_all, draw_fields, draw_plane

        if isotropic := [lattice for lattice in options.lattices if lattice in LATTICES]:
            draw_all(JOBS, options.out, isotropic)
        if KITAEV in options.lattices:
            draw_fields(options.out, KITAEV)
        if PINCH_POINTS in options.lattices:
            draw_plane(options.out, PINCH_POINTS)
    return 0


if __name__ == "__main__":
    sys.exit(main())
