"""What every stage of a job works with."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from signopt._basis.basis import Bases
from signopt._job.clusterings import clusterings_for
from signopt._job.hamiltonian import build_model
from signopt._job.schema import Job
from signopt._model.quantities import Result
from signopt._model.spin_model import SpinModel
from signopt._observables import results_for
from signopt._parallel.farm import Farm
from signopt._run.given_basis import read_given_bases
from signopt._run.saved_tasks import SavedTasks
from signopt._run.screen import Screen
from signopt._storage.folder import Folder


@dataclass(frozen=True, eq=False)
class Session:
    job: Job
    model: SpinModel
    results: list[Result]  # of the job's observables
    folder: Folder
    farm: Farm
    tasks: SavedTasks
    screen: Screen
    given_bases: Bases | None  # from basis.file


@contextmanager
def open_session(
    method: str, job: Job, out: Path, farm: Farm, screen: Screen, samples: bool = True
) -> Iterator[Session]:
    """Check the job, then hold its folder. If it `samples`, its number of chains is settled."""
    model, folder = build_model(job.model), Folder(out)
    clusterings_for(model, job.basis.cluster)
    results = results_for(model, job.run)
    given = read_given_bases(job, model, folder, screen)
    with folder.claimed(method, job, screen.warn, lambda: farm.watch.stop("another job in its folder")) as earlier:
        job = _with_chains(job, earlier, farm.size if samples else None, screen)
        folder.store_job(method, job)
        farm.watch.watch(job.run.walltime, folder.stop_file)
        tasks = SavedTasks(farm, folder.search_file, job.run.checkpoint_interval, screen)
        yield Session(job, model, results, folder, farm, tasks, screen, given)


def _with_chains(job: Job, earlier: Job | None, ranks: int | None, screen: Screen) -> Job:
    stored = earlier.run.chains if earlier else None
    chains = job.run.chains or stored or (ranks and min(ranks, job.run.sweeps))
    if chains and stored and chains < stored:
        screen.warn(f"run.chains is {chains}, but the folder holds {stored} chains; all of them go on")
        chains = stored
    return job.model_copy(update={"run": job.run.model_copy(update={"chains": chains})})
