"""Deals the chains of all points over the ranks, the one with the most work left first."""

import heapq
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from signopt._errors import Stopped
from signopt._frame.results import write_points, write_whole
from signopt._frame.session import Session
from signopt._job.schema import Job
from signopt._montecarlo.finishing import finished_points
from signopt._montecarlo.points import sampled_point
from signopt._montecarlo.response import Stencil
from signopt._montecarlo.slots import Setups, Shares, Slot, slots_of
from signopt._montecarlo.turns import Progress, take_turn
from signopt._parallel.queues import TaskQueue
from signopt._points import Point, Summary
from signopt._samplers.protocol import Setup
from signopt._statistics.jackknife import Pool
from signopt._storage.checkpoints import Checkpoints
from signopt._tasks import Task

SHORTEST_TURN, SHORTEST_TURN_SHARE = 1.0, 0.01  # in seconds, and of the time since sampling began
RESULTS_SECONDS = 60

Stencils = dict[Session, list[Stencil]]  # for each session that is the user's, and no helper


class Stage(NamedTuple):
    """What a stage of sampling leaves."""

    summary: Summary
    stop: Stopped | None  # if work is left
    points: dict[Session, dict[float, Point]]  # at all temperatures that were sampled, in the model's own units
    slots: dict[Setup, list[Slot]]


def turn_seconds(interval: float, seconds_left: float, elapsed: float) -> float:
    """With more chains than ranks, they take turns, which shorten so that all finish together."""
    return min(interval, max(SHORTEST_TURN, SHORTEST_TURN_SHARE * elapsed, seconds_left / 3))


class _Chains(TaskQueue):
    def __init__(
        self, job: Job, setups: Setups, stencils: Stencils, out: Path, shares: Shares, checkpoints: Checkpoints
    ) -> None:
        self._job, self._setups, self._stencils, self._out, self._checkpoints = job, setups, stencils, out, checkpoints
        self._farm, self._interval = next(iter(setups)).farm, job.run.checkpoint_interval
        self.by_point = slots_of(setups, self._farm.workers, shares)
        self.points: dict[Session, dict[float, Point]] = {}
        self._summaries: dict[Session, Summary] = {}
        self.slots = [slot for slots in self.by_point.values() for slot in slots]
        self._waiting = [(-slot.seconds_left, place) for place, slot in enumerate(self.slots) if slot.sweeps_left]
        heapq.heapify(self._waiting)
        self._running: dict[Task, int] = {}
        self._analysed: dict[Setup, Point] = {}
        self._started = time.monotonic()
        self._results_due = self._started + min(RESULTS_SECONDS, self._interval)
        self.advance: Callable[[float], None] = lambda amount: None

    def has_tasks(self) -> bool:
        return bool(self._waiting)

    def take(self) -> Task:
        slot, seconds = self.slots[place := heapq.heappop(self._waiting)[1]], self._interval
        if 1 < self._farm.workers <= len(self._waiting) + len(self._running):
            seconds = turn_seconds(self._interval, slot.seconds_left, time.monotonic() - self._started)
        checkpoint = self._checkpoints.read(slot.order.path) if slot.has_begun else None
        task = Task(take_turn, (slot.order, checkpoint, seconds), plan=slot.point)
        self._running[task] = place
        return task

    def progressed(self, amount: float) -> None:
        self._checkpoints.raise_failures()
        self.advance(amount)

    def finished(self, task: Task, result: tuple[Progress, bytes]) -> None:
        slot = self.slots[place := self._running.pop(task)]
        slot.progress, checkpoint = result
        self._checkpoints.write(slot.order.path, checkpoint)
        self._analysed.pop(slot.point.setup, None)
        if slot.sweeps_left:
            heapq.heappush(self._waiting, (-slot.seconds_left, place))
        if time.monotonic() > self._results_due and not self._farm.watch.reason():
            self.write_results()

    def write_results(self) -> Summary:
        """Write the results, once the checkpoints on the disk hold all that they do."""
        started = time.monotonic()
        self._checkpoints.flush()
        changed = {session for session, setups in self._setups.items() if not set(setups) <= self._analysed.keys()}
        for session in changed:
            for setup in set(self._setups[session]) - self._analysed.keys():
                slots = self.by_point[setup]
                chains, planned = [slot.progress for slot in slots], sum(slot.order.sweeps for slot in slots)
                self._analysed[setup] = sampled_point(session, setup, chains, planned)
        for session, stencils in self._stencils.items():
            if {session, *(side.session for stencil in stencils for side in stencil.sides)} & changed:
                self._summaries[session] = self._write_points(session, stencils)
        summary = write_whole(self._job, self._out, self._summaries)
        pause = max(min(RESULTS_SECONDS, self._interval), 50 * (time.monotonic() - started))
        self._results_due = time.monotonic() + pause
        return summary

    def _write_points(self, session: Session, stencils: list[Stencil]) -> Summary:
        family = [session, *(side.session for stencil in stencils for side in stencil.sides)]
        sampled = {
            member: {setup.temperature: self._analysed[setup] for setup in self._setups[member]} for member in family
        }
        self.points[session] = finished_points(session, stencils, sampled)
        listed = self._setups[session][: len(session.job.run.temperatures)]
        sums = [Pool.of([slot.progress.bins for slot in self.by_point[setup]]) for setup in listed]
        return write_points(session, [self.points[session][setup.temperature] for setup in listed], sums)


def sample(job: Job, setups: Setups, stencils: Stencils, out: Path, shares: Shares) -> Stage:
    session, stop = next(iter(setups)), None
    with Checkpoints(session.warn) as checkpoints:
        chains = _Chains(job, setups, stencils, out, shares, checkpoints)
        total = sum((slot.order.sweeps + slot.progress.thermalization) * slot.guessed_work for slot in chains.slots)
        left = sum(slot.sweeps_left * slot.guessed_work for slot in chains.slots)
        with session.screen.progress(f"Sampling {len(chains.slots)} chains", total - left, total) as chains.advance:
            try:
                session.farm.work_off(chains)
            except Stopped as stopped:
                stop = stopped if any(slot.sweeps_left for slot in chains.slots) else None
        return Stage(chains.write_results(), stop, chains.points, chains.by_point)
