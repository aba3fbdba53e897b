"""Makes a counterpart of every figure in Herz et al., "Sign-optimized Quantum Monte Carlo".

    mpirun -n 2 python scripts/figures.py [--size quick] [--out DIR]

The same command resumes. The pictures go to DIR/figures.
"""

import argparse
import os
import sys
import warnings
from pathlib import Path

from paper.sizes import COMMANDS, JOBS, SIZES

from signopt import Stopped
from signopt._cli.launch import THREAD_LIMITS, WORK_LEFT, launch
from signopt._parallel.ranks import world


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--size", choices=SIZES, default="quick", help="full is for a cluster, and tiny for tests")
    parser.add_argument("--out", type=Path, help="default: results/paper-SIZE")
    options = parser.parse_args()
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))  # before NumPy loads
    from paper.ladder_figures import ladder_figures
    from paper.ladder_studies import study_ladders
    from paper.maple_leaf_figures import maple_leaf_figures

    from signopt._report.style import save

    size, out, comm = SIZES[options.size], options.out or Path("results", f"paper-{options.size}"), world()
    warnings.filterwarnings("ignore", ".* points are unreliable")  # the figures mark them
    try:
        studies = study_ladders(size, out, comm)
    except Stopped:
        return WORK_LEFT
    for job, command in COMMANDS.items():
        settings = [f"--set={setting}" for setting in size.settings.get(job, [])]
        if status := launch(command, [str(JOBS / f"{job}.toml"), "--out", str(out / job), *settings]):
            return status
    if comm is None or comm.Get_rank() == 0:
        for name, figure in [*ladder_figures(studies, out), *maple_leaf_figures(out)]:
            save(figure, out / "figures" / f"{name}.png")
        print(f"The figures are in {out / 'figures'}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
