"""Measures signopt against its peers and against itself. Every figure is a ratio within this run.

    python scripts/benchmark.py [--seconds 10] [SECTION ...]

Run it on an idle machine. It needs a C compiler for the yardstick, and measures ALPS if pyalps is installed.
"""

import argparse
import importlib
import os
import tempfile
from pathlib import Path

from signopt._cli.launch import THREAD_LIMITS

SECTIONS = [
    "peers",
    "size",
    "search",
    "traced",
    "parallel",
    "many_ranks",
    "nlce",
    "lanczos",
    "fit",
    "blocks",
    "block_size",
    "reach",
    "long_search",
    "anisotropic",
    "choice",
    "dense",
    "correlations",
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default the first two")
    parser.add_argument("--seconds", type=float, default=10, help="of sampling, for each case")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    for name in options.sections or SECTIONS[:2]:
        with tempfile.TemporaryDirectory() as folder:
            importlib.import_module(f"benchmarks.{name}").measure(Path(folder), options.seconds)


if __name__ == "__main__":
    main()
