"""summary.json and results.h5."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from signopt._analysis.estimators import estimator_of, thermodynamics
from signopt._analysis.jackknife import Estimator, Pool
from signopt._analysis.point import analyse, estimate, unsigned_estimates
from signopt._job.couplings import couplings_of
from signopt._model.quantities import place_result
from signopt._run.plans import Plan
from signopt._run.session import Session
from signopt._run.turns import Progress
from signopt._sampling.bins import Bins
from signopt._sampling.ensemble import is_sign_free
from signopt._storage.atomic import write_atomically
from signopt._storage.documents import FORMAT, Tree, encode
from signopt._storage.folder import Folder
from signopt._storage.summary import Point, estimates_in


def point_heading(session: Session, temperature: float, basis: str | None, sampler: str) -> dict[str, Any]:
    """The fields that every method's points begin with."""
    scan = {"scan": session.variant.values, "spins": len(session.model.spins)} if session.variant.values else {}
    return {
        "temperature": temperature,
        **scan,
        "couplings": couplings_of(session.job.model),
        "basis": basis,
        "sampler": sampler,
        "chains": 0,
        "sweeps": 0,
        "cpu_seconds": 0.0,
        "reliable": True,
        "warnings": [],
    }


def point_results(session: Session, plan: Plan, chains: Sequence[Progress]) -> dict[str, Any]:
    counts = {
        "chains": len(chains),
        "sweeps": sum(chain.bins.sweeps for chain in chains),
        "cpu_seconds": sum(chain.cpu_seconds for chain in chains),
    }
    bins, named = [chain.bins for chain in chains], {" ".join(result.path): result for result in session.results}
    signed, unsigned, exact = thermodynamics(plan.temperature, len(session.model.spins)), dict[str, Estimator](), {}
    for name, result in named.items():
        if result.quantities:
            (unsigned if result.is_unsigned else signed)[name] = estimator_of(result, plan.temperature)
        else:  # fixed by symmetry
            exact[name] = estimate(result.formula(plan.temperature), 0)
    thermalization = min(chain.thermalization for chain in chains)
    results = analyse(bins, signed, thermalization, is_sign_free(plan.ensemble.model))
    results |= unsigned_estimates(bins, unsigned) | exact
    for name, result in named.items():
        place_result(results, result.path, results.pop(name))
    return point_heading(session, plan.temperature, plan.basis.label, plan.ensemble.method.sampler) | counts | results


def write_results(
    folder: Folder, spins: int | None, points: list[Point], bins: Sequence[Sequence[Bins]] = ()
) -> dict[str, Any]:
    summary = {"format": FORMAT, "spins": spins, "points": points}
    text = json.dumps(summary, indent=1, allow_nan=False) + "\n"
    tree: Tree = {"summary": text, "temperature": np.array([point["temperature"] for point in points])}
    for name in dict.fromkeys(path[0] for point in points for path, _ in estimates_in(point) if len(path) == 1):
        tree[name] = {part: np.array([point.get(name, {}).get(part) for point in points], float) for part in estimate()}
    pools = map(Pool.of, bins)
    tree["bins"] = {
        str(number): {"columns": " ".join(pool.columns), "sums": pool.sums, "chain": pool.chain_of}
        for number, pool in enumerate(pools)
    }
    write_atomically(folder.results_file, encode("results", tree))
    write_atomically(folder.summary_file, text.encode())
    return summary


def write_own_results(session: Session, points: list[Point], bins: Sequence[Sequence[Bins]] = ()) -> dict[str, Any]:
    return write_results(session.folder, len(session.model.spins), points, bins)


def write_whole(out: Path, summaries: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """A scan's summary has the points of all its jobs."""
    if "scan" not in summaries[0]["points"][0]:
        return summaries[0]
    sizes, points = {summary["spins"] for summary in summaries}, [p for summary in summaries for p in summary["points"]]
    return write_results(Folder(out), sizes.pop() if len(sizes) == 1 else None, points)
