"""The jobs in jobs/paper are of full size. The other sizes override some of their keys."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

JOBS = Path(__file__).parents[2] / "jobs/paper"
COMMANDS = {
    "ladder": "run",
    "ladder-exact": "exact",
    "recovery": "run",
    "star": "run",
    "isotropic": "run",
    "more-points": "run",
    "points": "run",
    "nlce": "nlce",
    "phase-diagram": "run",
}


@dataclass(frozen=True)
class Size:
    settings: dict[str, list[str]]  # by job
    starts: int  # these three are for the studies of the ladders
    points: int
    sweeps: int


def _grid(count: int) -> list[str]:
    return [f"scan.theta.count={count}", f"scan.phi.count={count}"]


def _expansions(*orders: int) -> str:
    points = tomllib.loads((JOBS / "nlce.toml").read_text())["scan"]["point"]
    tables = [
        "{{couplings = {{theta = {theta}, phi = {phi}}}, order = {order}}}".format(**point["couplings"], order=order)
        for point, order in zip(points, orders, strict=True)
    ]
    return f"scan.point=[{', '.join(tables)}]"


QUICK = {
    "ladder": ["run.sweeps=200_000"],
    "recovery": ["run.sweeps=200_000"],
    "star": ["run.sweeps=200_000"],
    "isotropic": ["run.sweeps=300_000"],
    "more-points": ["run.sweeps=400_000"],
    "points": ["run.sweeps=30_000", "basis.starts=50"],
    "nlce": [_expansions(12, 5, 5, 6, 9)],
    "phase-diagram": ["run.sweeps=10_000", "run.chains=1", "run.thermalization=1000", "basis.starts=25", *_grid(8)],
}
_BRIEF = ["run.sweeps=1000", "run.thermalization=100", "run.temperatures=[1.2, 0.6]", "basis.starts=1"]
_SMALL = [*_BRIEF, "model.size=[2, 2]"]
_KNOWN = 'scan.method=[{kind = "computational", cluster = "site"}, {kind = "eigen", cluster = "dimer"}]'
TINY = {
    "ladder": [*_BRIEF, "model.size=[4]", _KNOWN],
    "ladder-exact": ["model.size=[4]"],
    "recovery": _SMALL,
    "star": [*_SMALL, _KNOWN],
    "isotropic": [*_SMALL, _KNOWN],
    "more-points": [*_SMALL, "basis.kind=eigen", "basis.cluster=dimer"],
    "points": [*_SMALL, _KNOWN],
    "nlce": [_expansions(3, 2, 2, 3, 3)],
    "phase-diagram": [*_SMALL, "run.temperatures=[1.2, 0.6, 0.5, 0.2]", _KNOWN, *_grid(2)],
}
SIZES = {"tiny": Size(TINY, 1, 3, 200), "quick": Size(QUICK, 100, 50, 60_000), "full": Size({}, 100, 100, 5_000_000)}
