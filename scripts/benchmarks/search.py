"""The default search on U(8) x U(8), against the paper's recipe in plain PyTorch, one start at a time."""

import time
from pathlib import Path

from benchmarks.jobs import STAR, children_seconds, launch, write_job
from signopt._job.hamiltonian import build_model
from signopt._job.loading import load_job
from signopt._model.clusters import cluster_model
from signopt._samplers.sse.search.descent import paper_adam, paper_lbfgs, paper_starts
from signopt._samplers.sse.search.recipes import PAPER_STEPS
from signopt._statistics.seeds import seed_sequence

TIMED_STARTS, STARTS = 3, 100


def measure(folder: Path, seconds: float) -> None:
    job = write_job(folder, STAR, 'cluster = "trimer"', 'temperatures = [0.3], sampler = "plain"')
    before = children_seconds()
    launch(job, command="optimize")
    default = children_seconds() - before

    spins = build_model(load_job(job).model)
    types, before = cluster_model(spins, spins.clusterings["trimer"]).types, time.process_time()
    for start in range(TIMED_STARTS):
        state = paper_starts([8, 8], [seed_sequence(1, start)])
        state = paper_adam(types, [8, 8], state, (0, PAPER_STEPS, PAPER_STEPS), fused=False)
        paper_lbfgs(types, [8, 8], state[0, 0], fused=False)
    paper = (time.process_time() - before) * STARTS / TIMED_STARTS
    print(f"The default search, with start-up, races and polish: {default:.1f} s")
    print(f"The paper's recipe, {TIMED_STARTS} starts scaled to {STARTS}, with no races: {paper:.0f} s")
    print(f"Ratio: {paper / default:.0f}")
