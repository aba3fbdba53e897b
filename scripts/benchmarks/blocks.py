"""The block sampler beside the signs and energies of a separate trial implementation, on the same partitions."""

import json
import math
from pathlib import Path

from benchmarks.jobs import measure_job
from signopt._estimate import Estimate
from signopt._frame.screen import Screen

TRIAL = json.loads(Path(__file__).with_name("blocks.json").read_text())


def measure(folder: Path, seconds: float) -> None:
    rows: list[list[str]] = []
    for name, system in TRIAL.items():
        for trial in system["points"]:
            run = (
                f'temperatures = [{trial["temperature"]}], sampler = "blocks", tempering = false, thermalization = 200'
            )
            model, blocks = f"bonds = {system['bonds']}", f"blocks = {system['blocks']}"
            found = measure_job(folder / str(len(rows)), model, blocks, run, seconds)
            rows.append([name, f"{trial['temperature']:g}"])
            for result in ("sign", "energy"):
                ours, theirs = Estimate(**found.point[result]), Estimate(*trial[result])
                pull = ((ours.mean or math.nan) - trial[result][0]) / math.hypot(ours.error or 0, trial[result][1])
                rows[-1] += [str(ours), str(theirs), f"{pull:.1f}"]
            rows[-1].append(str(found.cost))
    Screen().table(["system", "T", "sign", "trial", "errors apart", "E", "trial", "errors apart", "cost"], rows)
