"""A running job. A scan has a session, and a folder, for each of its jobs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from signopt._errors import Stopped
from signopt._frame.checks import Check, Trim, checked_jobs, stored_method
from signopt._frame.powder import Powder
from signopt._frame.saved_tasks import SavedTasks
from signopt._frame.screen import Screen
from signopt._job.scan import Variant, describe
from signopt._job.schema import Job
from signopt._model.spin_model import SpinModel
from signopt._parallel.farm import Farm
from signopt._samplers.protocol import Problem, Sampler
from signopt._storage.documents import read_with_fallback, write_twice
from signopt._storage.files import exists
from signopt._storage.folder import Folder
from signopt._storage.lock import LOSSES
from signopt._tasks import Task
from signopt._trees import Tree

Outcome = TypeVar("Outcome")


@dataclass(eq=False)
class Session:
    """One running job. It is also the Workshop that samplers are given."""

    variant: Variant
    problem: Problem
    folder: Folder
    farm: Farm
    tasks: SavedTasks
    screen: Screen
    heading: str  # in a scan: said once, in place of a search's progress
    powder: Powder | None = None  # of which this is one direction
    samplers: Sequence[Sampler] = ()  # its solver sets them
    neighbours: Sequence["Session"] = ()  # in a scan: the jobs whose searches come before its own
    has_searched: bool = False
    _recalled: dict[str, Tree] = field(default_factory=dict)

    @property
    def job(self) -> Job:
        return self.problem.job

    @property
    def model(self) -> SpinModel:
        return self.problem.model

    def run(self, tasks: Mapping[str, Task]) -> list[np.ndarray]:
        return self.tasks.results(tasks)

    def side_by_side(self, programs: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
        return self.farm.side_by_side(programs)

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
        self.farm.wait_until(lambda: all(neighbour.has_searched for neighbour in self.neighbours))
        paths = [neighbour.folder.kept_file(name) for neighbour in self.neighbours]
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


def solve_each(sessions: Sequence[Session], solve: Callable[[Session], Outcome]) -> dict[Session, Outcome]:
    if len(sessions) == 1:
        return {sessions[0]: solve(sessions[0])}
    outcomes = {}
    with sessions[0].screen.progress(f"Solving {len(sessions)} jobs", 0, len(sessions), only_if_slow=True) as advance:
        for session in sessions:
            outcomes[session] = solve(session)
            advance(1)
    return outcomes


def search_all(sessions: Sequence[Session], search: Callable[[Session], Outcome]) -> dict[Session, Outcome]:
    """The searches of a scan go on side by side. Those that start from their neighbours' outcomes come last."""

    def search_one(session: Session) -> Outcome:
        outcome = search(session)
        session.has_searched = True
        return outcome

    ordered = sorted(sessions, key=lambda session: bool(session.neighbours))
    outcomes = sessions[0].side_by_side([partial(search_one, session) for session in ordered])
    by_session = dict(zip(ordered, outcomes, strict=True))
    return {session: by_session[session] for session in sessions}


@contextmanager
def holding(top: Folder, method: str, job: Job, farm: Farm, screen: Screen) -> Iterator[Job | None]:
    """Claim the folder, watch for a stop, and leave word of how the launch ended. Gives the job that ran before."""
    with top.claimed(method, job, screen.warn, farm.watch.stop) as earlier:
        farm.watch.watch(job.run.walltime, top.take_stop_file)
        try:
            yield earlier
        except Stopped as stop:
            may_go_on = farm.watch.is_only_out_of_time and farm.has_worked_in_time
            if str(stop) not in LOSSES:
                top.store_status("out of time" if may_go_on else "stopped", str(stop))
            raise
        top.store_status("done", None)


@contextmanager
def open_sessions(
    method: str, job: Job, out: Path, farm: Farm, screen: Screen, check: Check, trim: Trim = lambda job: job
) -> Iterator[list[Session]]:
    """Check the job, then hold its folder. `method` names the solver, whose results no other may replace."""
    jobs, top = checked_jobs(method, job, out, screen, check, trim, farm.watch.raise_if_signalled), Folder(out)
    label, job = stored_method(method, job), trim(job if job.scan else top.with_own_symmetry(job))
    with holding(top, label, job, farm, screen) as earlier:
        if job.scan:
            top.store_job(label, job)
        for powder in dict.fromkeys(checked.powder for checked in jobs if checked.powder):
            powder.folder.store_job(method, powder.variant.job)
        sessions = {}
        with screen.progress(f"Opening {len(jobs)} folder(s)", 0, len(jobs), only_if_slow=True) as advance:
            for number, checked in enumerate(jobs, start=1):
                variant, folder = checked.variant, checked.folder
                earlier = folder.earlier_job(method, variant.job, screen.warn) if variant.values else earlier
                if variant.job != earlier or not exists(folder.job_file):
                    folder.store_job(method, variant.job)
                tasks = SavedTasks(farm, folder.search_file, variant.job.run.checkpoint_interval, screen)
                heading = f"Job {number} of {len(jobs)}: {describe(variant.values)}"
                sessions[variant.place] = Session(
                    variant, checked.problem, folder, farm, tasks, screen, heading, checked.powder
                )
                advance(1)
        for session in sessions.values():
            session.neighbours = [sessions[place] for place in session.variant.earlier_neighbours if place in sessions]
        yield list(sessions.values())
