"""Whether a long search for blocks finds better ones than the default search, on each frustrated lattice."""

from pathlib import Path

from benchmarks.jobs import cost_of, pool_of
from benchmarks.reach import SYSTEMS, blocks_in, default_run
from signopt._estimate import PlusMinus
from signopt._frame.screen import Screen
from signopt._statistics.sums import total_energy

SEARCHES = {"default": "", "long": 'search_time = "10m"'}


def row_of(folder: Path, name: str) -> list[str]:
    (model, temperature, _), row, costs = SYSTEMS[name], [name], []
    for label, basis in SEARCHES.items():
        point, _ = default_run(folder / label, model, f'temperatures = [{temperature}], sampler = "blocks"', basis)
        costs.append(cost_of(pool_of(folder / label / "job.toml")[0], total_energy, point["cpu_seconds"]))
        row += [blocks_in(folder / label, temperature), str(PlusMinus(**point["sign"]))]
    return [*row, costs[0].over(costs[1])]


def measure(folder: Path, seconds: float) -> None:
    rows: list[list[str]] = []
    for name in SYSTEMS:
        rows.append(row_of(folder / str(len(rows)), name))
        print(*rows[-1], sep=", ", flush=True)
    Screen().table(["system", "default blocks", "sign", "after a long search", "sign", "gain in cost"], rows)
