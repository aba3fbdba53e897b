"""Hunts for wrong numbers that are marked reliable.

    python scripts/hunt.py [--first 0] [--draws 300] [--processes 2] [--set run.sweeps=50000] [--log hunt.jsonl]

It draws small hard models, runs each with the defaults, and compares every result with exact diagonalization.
Draws that the log already has are not run again.
"""

import argparse
import json
import os
import sys
import tomllib
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from signopt._cli.launch import THREAD_LIMITS

LARGEST_PULL = 5
BOUND = 0.02  # a smaller pull mostly means that the error is a bound, as deep in a gap


def summarize(draws: list[dict[str, Any]]) -> bool:
    """Returns whether no reliable result is wrong."""
    by_name, wrong = defaultdict(list), []
    for draw in draws:
        for name, pull in draw["pulls"].items():
            by_name[name.split(".")[0]].append(abs(pull))
            if abs(pull) > LARGEST_PULL:
                wrong.append(f"Draw {draw['number']}: {name} is {pull:.1f} errors off, at T = {draw['temperature']:g}")
    reliable, tempered = sum(not draw["warnings"] for draw in draws), sum(draw["copies"] > 0 for draw in draws)
    print(f"{len(draws)} draws: {reliable / len(draws):.1%} reliable, {tempered} tempered, {len(wrong)} wrong results")
    for name, pulls in by_name.items():
        noisy = [pull for pull in pulls if pull > BOUND]
        shares = [sum(pull < 1 for pull in group) / max(1, len(group)) for group in (pulls, noisy)]
        print(f"{name}: one error covers {shares[0]:.0%} of {len(pulls)}, ", end="")
        print(f"and {shares[1]:.0%} of the {len(noisy)} with pulls above {BOUND}")
    print(*wrong, sep="\n")
    return not wrong


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--draws", type=int, default=300)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="of [run] or [basis], in TOML")
    parser.add_argument("--log", type=Path, default=Path("results/hunt.jsonl"))
    options = parser.parse_args()
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))  # before NumPy loads
    from hunting.comparison import compare

    settings = tomllib.loads("\n".join(options.set))
    options.log.parent.mkdir(parents=True, exist_ok=True)
    options.log.touch()
    draws = {draw["number"]: draw for draw in map(json.loads, options.log.read_text().splitlines())}
    numbers = range(options.first, options.first + options.draws)
    with ProcessPoolExecutor(options.processes) as pool, options.log.open("a", buffering=1) as log:
        run_draw = partial(compare, run=settings.get("run", {}), basis=settings.get("basis", {}))
        for draw in pool.map(run_draw, [number for number in numbers if number not in draws]):
            draws[draw["number"]] = draw
            print(json.dumps(draw), file=log)
    return 0 if summarize([draws[number] for number in numbers]) else 1


if __name__ == "__main__":
    sys.exit(main())
