"""A running job. A scan has a session, and a folder, for each of its jobs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from signopt._frame.checks import Check, Trim, checked_jobs, stored_method
from signopt._frame.saved_tasks import SavedTasks
from signopt._frame.screen import Screen
from signopt._job.scan import Variant, describe
from signopt._job.schema import Job
from signopt._model.spin_model import SpinModel
from signopt._parallel.farm import Farm
from signopt._samplers.protocol import Problem, Sampler
from signopt._storage.documents import read_with_fallback, write_twice
from signopt._storage.folder import Folder
from signopt._tasks import Task
from signopt._trees import Tree

# The job as it is run, from the job as it is given and the one that ran in its folder before.
Settle = Callable[[Job, Job | None], Job]


@dataclass(eq=False)
class Session:
    """It is also the Workshop that samplers are given."""

    variant: Variant
    problem: Problem
    folder: Folder
    farm: Farm
    tasks: SavedTasks
    screen: Screen
    neighbours: list[Folder]  # in a scan: of the jobs one step back along each axis
    heading: str  # in a scan: said once, in place of a search's progress
    samplers: Sequence[Sampler] = ()  # its solver sets them
    _recalled: dict[str, Tree] = field(default_factory=dict)

    @property
    def job(self) -> Job:
        return self.problem.job

    @property
    def model(self) -> SpinModel:
        return self.problem.model

    def run(self, tasks: Mapping[str, Task]) -> list[np.ndarray]:
        return self.tasks.results(tasks)

    def recall(self, name: str) -> Tree | None:
        if name not in self._recalled and (
            tree := read_with_fallback(self.folder.kept_file(name), name, self.screen.warn)
        ):
            self._recalled[name] = tree
        return self._recalled.get(name)

    def keep(self, name: str, tree: Tree) -> None:
        write_twice(self.folder.kept_file(name), name, tree)
        self._recalled.pop(name, None)

    def recall_nearby(self, name: str) -> list[Tree]:
        paths = [folder.kept_file(name) for folder in self.neighbours]
        return [tree for path in paths if (tree := read_with_fallback(path, name, self.screen.warn, repair=False))]

    def say(self, text: str) -> None:
        if not self.variant.values:
            self.screen.say(text)
        elif self.heading:
            self.screen.say(self.heading)
            self.heading = ""

    def warn(self, text: str) -> None:
        self.screen.warn(text)

    def table(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        if not self.variant.values:
            self.screen.table(headings, rows)


@contextmanager
def open_sessions(
    method: str,
    job: Job,
    out: Path,
    farm: Farm,
    screen: Screen,
    check: Check,
    settle: Settle = lambda job, _: job,
    trim: Trim = lambda job: job,
) -> Iterator[list[Session]]:
    """Check the job, then hold its folder. `method` names the solver, whose results no other may replace."""
    jobs, top = checked_jobs(method, job, out, screen, check, trim), Folder(out)
    folder_at = {checked.variant.place: checked.folder for checked in jobs}
    label, job = stored_method(method, job), trim(job)
    with top.claimed(label, job, screen.warn, lambda: farm.watch.stop("another job in its folder")) as earlier:
        if job.scan:
            top.store_job(label, job)
        sessions = []
        for number, checked in enumerate(jobs, start=1):
            variant, folder = checked.variant, checked.folder
            earlier = folder.earlier_job(method, variant.job, screen.warn) if job.scan else earlier
            settled = settle(variant.job, earlier)
            if settled != earlier or not folder.job_file.exists():
                folder.store_job(method, settled)
            sessions.append(
                Session(
                    variant,
                    replace(checked.problem, job=settled),
                    folder,
                    farm,
                    SavedTasks(farm, folder.search_file, settled.run.checkpoint_interval, screen),
                    screen,
                    neighbours=[folder_at[place] for place in variant.earlier_neighbours],
                    heading=f"Job {number} of {len(jobs)}: {describe(variant.values)}",
                )
            )
        farm.watch.watch(job.run.walltime, top.stop_file)
        yield sessions
