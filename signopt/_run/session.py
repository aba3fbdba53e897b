"""What every stage of a job works with. A scan has a session, and a folder, for each of its jobs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from signopt._basis.basis import Bases
from signopt._job.clusterings import clusterings_for
from signopt._job.hamiltonian import build_model
from signopt._job.scan import Variant, naming, variants_of
from signopt._job.schema import Job
from signopt._model.quantities import Result
from signopt._model.spin_model import SpinModel
from signopt._observables import results_for
from signopt._parallel.farm import Farm
from signopt._run.given_basis import read_given_bases
from signopt._run.saved_tasks import SavedTasks
from signopt._run.screen import Screen
from signopt._storage.folder import Folder

Check = Callable[[Job, SpinModel], None]  # raises InputError if a command cannot take the job


@dataclass(frozen=True, eq=False)
class Checked:
    """A job that has passed every check that needs no work."""

    variant: Variant
    model: SpinModel
    results: list[Result]  # of the job's observables
    folder: Folder
    given_bases: Bases | None  # from basis.file


@dataclass(frozen=True, eq=False)
class Session(Checked):
    job: Job
    farm: Farm
    tasks: SavedTasks
    screen: Screen


def checked_jobs(method: str, job: Job, out: Path, screen: Screen, check: Check) -> list[Checked]:
    """Changes nothing on the disk."""
    jobs = []
    for variant in variants_of(job, screen.warn):
        own, folder = variant.job, Folder(out).for_scan(variant.folder_name) if job.scan else Folder(out)
        with naming(variant.values):
            model = build_model(own.model)
            check(own, model)
            clusterings_for(model, own.basis.cluster)
            results = results_for(model, own.run)
            jobs.append(Checked(variant, model, results, folder, read_given_bases(own, model, folder, screen)))
            if job.scan:
                folder.check(method, own, lambda text: None)
    return jobs


def stored_method(method: str, job: Job) -> str:
    return f"{method} scan" if job.scan else method


@contextmanager
def open_sessions(
    method: str, job: Job, out: Path, farm: Farm, screen: Screen, check: Check, samples: bool = True
) -> Iterator[list[Session]]:
    """Check the job, then hold its folder. If it `samples`, its number of chains is settled."""
    jobs, top, ranks = checked_jobs(method, job, out, screen, check), Folder(out), farm.size if samples else None
    label = stored_method(method, job)
    with top.claimed(label, job, screen.warn, lambda: farm.watch.stop("another job in its folder")) as earlier:
        if job.scan:
            top.store_job(label, job)
        sessions = []
        for checked in jobs:
            own, folder = checked.variant.job, checked.folder
            earlier = folder.earlier_job(method, own, screen.warn) if job.scan else earlier
            own = _with_chains(own, earlier, ranks, screen)
            if own != earlier or not folder.job_file.exists():
                folder.store_job(method, own)
            tasks = SavedTasks(farm, folder.search_file, own.run.checkpoint_interval, screen)
            sessions.append(Session(**vars(checked), job=own, farm=farm, tasks=tasks, screen=screen))
        farm.watch.watch(job.run.walltime, top.stop_file)
        yield sessions


def _with_chains(job: Job, earlier: Job | None, ranks: int | None, screen: Screen) -> Job:
    stored = earlier.run.chains if earlier else None
    chains = job.run.chains or stored or (ranks and min(ranks, job.run.sweeps))
    if chains and stored and chains < stored:
        screen.warn(f"run.chains is {chains}, but the folder holds {stored} chains; all of them go on")
        chains = stored
    return job.model_copy(update={"run": job.run.model_copy(update={"chains": chains})})
