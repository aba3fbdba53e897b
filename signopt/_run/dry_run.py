"""Checks a job, and says how large it is, without running it."""

from pathlib import Path

import numpy as np

from signopt._job.clusterings import clusterings_for
from signopt._job.scan import describe
from signopt._job.schema import Job
from signopt._kernels.plain import COLUMNS
from signopt._model.clusters import ClusterModel, cluster_model
from signopt._model.quantities import quantities_of
from signopt._run.limits import check_order
from signopt._run.screen import Screen
from signopt._run.session import checked_jobs, stored_method
from signopt._sampling.bins import MOST_BINS
from signopt._sampling.ensemble import Ensemble, choose_method
from signopt._storage.folder import Folder

PYTHON_MEGABYTES, TORCH_MEGABYTES = 120, 300
STRING_BYTES = 54  # for each operator
MOVE_BYTES = 32  # for each way into a vertex


def megabytes(model: ClusterModel, job: Job) -> tuple[float, float]:
    """The expected operators of a chain at the lowest temperature, and a rank's memory if its basis is dense."""
    ensemble = Ensemble(model, choose_method(model, "plain"), min(job.run.temperatures))
    operators = 1.5 * ensemble.expected_operators
    largest = int(model.dimensions.max())
    blocks = 0 if job.run.sampler == "plain" else 2.5 * 3 * 8 * largest**2
    tables = sum(bond.matrix.size * 4 * largest * MOVE_BYTES for bond in model.types)
    return operators, PYTHON_MEGABYTES + (operators * (STRING_BYTES + blocks) + tables) / 1e6


def dry_run(job: Job, out: Path, ranks: int, screen: Screen) -> None:
    jobs = checked_jobs("qmc", job, out, screen, check_order)
    Folder(out).check(stored_method("qmc", job), job, screen.warn)
    largest = max(jobs, key=lambda own: len(own.model.terms) / min(own.variant.job.run.temperatures))
    if job.scan:
        screen.say(f"A scan of {len(jobs)} jobs. The largest has {describe(largest.variant.values)}:")
    job, model, given = largest.variant.job, largest.model, largest.given_bases
    columns = len(COLUMNS) + len(quantities_of(largest.results))
    if given:
        clusterings = {basis.cluster_name: basis.clusters for basis in (given.plain, given.traced)}
    else:
        is_single = job.basis.cluster == "auto" and job.basis.kind in ("computational", "random")
        clusterings = clusterings_for(model, "site" if is_single else job.basis.cluster)
    bonds = sum(len(term.sites) == 2 for term in model.terms)
    chains, points = job.run.chains or ranks, len(job.run.temperatures)
    screen.say(f"{len(model.spins)} spins, {bonds} bonds; {points} point(s) of {chains} chain(s)")
    rows = []
    for name, clusters in clusterings.items():
        clustered = cluster_model(model, clusters)
        operators, memory = megabytes(clustered, job)
        counts = [len(clusters), np.max(clustered.dimensions), len(clustered.bonds)]
        rows.append([name, *map(str, counts), f"{operators:.0f}", f"{memory:.0f} MB"])
    screen.table(["clustering", "clusters", "states", "bonds", "operators", "memory of a rank"], rows)
    bins = 4 * len(jobs) * chains * points * MOST_BINS * 8 * columns / 1e6
    screen.say(f"Rank 0 needs {bins:.0f} MB more for bins, and a rank that searches {TORCH_MEGABYTES} MB for PyTorch.")
    screen.say("The job is valid. Nothing was run or written.")
