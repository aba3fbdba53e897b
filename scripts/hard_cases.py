"""Runs the jobs in tests/data/cases, on which Monte Carlo easily goes wrong, as they are and with many seeds.

python scripts/hard_cases.py [--seeds 10] [NAME ...]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from signopt._storage.summary import read_summary

CASES = Path(__file__).parent.parent / "tests/data/cases"
LARGEST_PULL = 4


def passes(name: str, seed: int, expected: dict[str, float]) -> bool:
    with tempfile.TemporaryDirectory() as out:
        line = [
            sys.executable,
            "-m",
            "signopt.run",
            str(CASES / f"{name}.toml"),
            "--out",
            out,
            f"--set=run.seed={seed}",
        ]
        subprocess.run(line, check=True, stdout=subprocess.DEVNULL)
        (point,) = read_summary(Path(out)).points
    results = {key: point.result(*key.split()) for key in expected}
    pulls = [abs((mean or 0) - expected[key]) / (error or 1e-300) for key, (mean, error) in results.items()]
    print(name, seed, *results.values(), f"largest pull {max(pulls):.1f}", *point.warnings, flush=True)
    return point.reliable and max(pulls) < LARGEST_PULL


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, default=10)
    options, exact = parser.parse_args(), json.loads((CASES / "exact.json").read_text())
    verdicts = [passes(name, 1 + seed, exact[name]) for seed in range(options.seeds) for name in options.names or exact]
    print(f"{sum(verdicts)} of {len(verdicts)} runs are right and reliable")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
