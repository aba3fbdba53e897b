"""Deals the chains of all points over the ranks, the one with the most work left first."""

import heapq
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from signopt._errors import Stopped
from signopt._frame.results import write_points, write_whole
from signopt._frame.session import Session
from signopt._job.schema import Job
from signopt._montecarlo.plans import owner_of
from signopt._montecarlo.points import sampled_point
from signopt._montecarlo.turns import ChainOrder, Progress, take_turn
from signopt._parallel.farm import TaskQueue
from signopt._points import Point, Summary
from signopt._samplers.protocol import WORK_PER_SECOND, Setup
from signopt._statistics.bins import Bins
from signopt._statistics.jackknife import Pool
from signopt._tasks import Task

SHORTEST_BALANCING_TURN = 1.0  # seconds
RESULTS_SECONDS = 60


def default_thermalization(setup: Setup, spins: int, sweeps: int) -> int:
    """A tenth of a chain's sweeps, within bounds. The lower one grows as 1 / T, so that cooling stays slow."""
    fewest = round(max(2000, 300 * setup.expected_operators / spins) * setup.settling_sweeps / Setup.settling_sweeps)
    return max(min(max(sweeps // 10, fewest), 200_000), setup.least_thermalization)


@dataclass(eq=False)
class _Slot:
    order: ChainOrder
    progress: Progress

    @property
    def sweeps_left(self) -> int:
        progress = self.progress
        return progress.thermalization - progress.thermalized + max(0, self.order.sweeps - progress.bins.sweeps)

    @property
    def guessed_work(self) -> float:
        """Of one sweep. It does not change during a launch, so the progress bar counts in it."""
        return self.order.setup.work_per_sweep

    @property
    def seconds_left(self) -> float:
        bins = self.progress.bins
        work = bins.total("work") / bins.sweeps if bins.sweeps else self.guessed_work
        return self.sweeps_left * work / WORK_PER_SECOND


def _slots(session: Session, setup: Setup) -> list[_Slot]:
    """One for each chain of a point."""
    run, owner, slots = session.job.run, owner_of(session, setup.temperature), []
    share, rest = divmod(run.sweeps or setup.default_sweeps, run.chains or 1)
    thermalization = run.thermalization or default_thermalization(setup, len(session.model.spins), share)
    for number in range(run.chains or 1):
        path, sweeps = session.folder.chain_file(setup.temperature, number), share + (number < rest)
        order = ChainOrder(setup, number, path, owner, run.seed, sweeps, thermalization, run.thermalization or 0)
        snapshot = order.read(session.screen.warn)
        progress = Progress.of(snapshot) if snapshot else Progress(Bins.empty(setup.columns), thermalization)
        slots.append(_Slot(order, progress))
    return slots


class _Chains(TaskQueue):
    def __init__(self, job: Job, setups: dict[Session, list[Setup]], out: Path) -> None:
        self._job, self._setups, self._out = job, setups, out
        self._session = session = next(iter(setups))  # for what all sessions share
        self._points = {setup: _slots(owner, setup) for owner in setups for setup in setups[owner]}
        self._summaries: dict[Session, Summary] = {}
        self.slots = [slot for slots in self._points.values() for slot in slots]
        self._waiting = [(-slot.seconds_left, place) for place, slot in enumerate(self.slots) if slot.sweeps_left]
        heapq.heapify(self._waiting)
        self._running: dict[Task, int] = {}
        self._analysed: dict[Setup, Point] = {}
        self._results_due = time.monotonic() + min(RESULTS_SECONDS, session.job.run.checkpoint_interval)
        self.advance: Callable[[float], None] = lambda amount: None

    def take(self) -> Task | None:
        if not self._waiting:
            return None
        slot = self.slots[place := heapq.heappop(self._waiting)[1]]
        seconds, ranks = self._session.job.run.checkpoint_interval, self._session.farm.size
        if ranks > 1 and len(self._waiting) + len(self._running) >= ranks:
            # More chains than ranks: they take turns, which shorten so that all finish together.
            seconds = min(seconds, max(SHORTEST_BALANCING_TURN, slot.seconds_left / 3))
        task = Task(take_turn, (slot.order, seconds, slot.guessed_work))
        self._running[task] = place
        return task

    def progressed(self, amount: float) -> None:
        self.advance(amount)

    def finished(self, task: Task, result: Progress) -> None:
        slot = self.slots[place := self._running.pop(task)]
        slot.progress = result
        self._analysed.pop(slot.order.setup, None)
        for note in result.notes:
            self._session.screen.warn(note)
        if slot.sweeps_left:
            heapq.heappush(self._waiting, (-slot.seconds_left, place))
        if time.monotonic() > self._results_due and not self._session.farm.watch.reason():
            self.write_results()

    def write_results(self) -> Summary:
        started = time.monotonic()
        for session, setups in self._setups.items():
            if changed := [setup for setup in setups if setup not in self._analysed]:
                chains = {setup: [slot.progress for slot in self._points[setup]] for setup in setups}
                self._analysed |= {setup: sampled_point(session, setup, chains[setup]) for setup in changed}
                sums = [Pool.of([chain.bins for chain in chains[setup]]) for setup in setups]
                self._summaries[session] = write_points(session, [self._analysed[setup] for setup in setups], sums)
        summary = write_whole(self._job, self._out, list(self._summaries.values()))
        interval = min(RESULTS_SECONDS, self._session.job.run.checkpoint_interval)
        self._results_due = time.monotonic() + max(interval, 50 * (time.monotonic() - started))
        return summary


def sample(job: Job, setups: dict[Session, list[Setup]], out: Path) -> tuple[Summary, Stopped | None]:
    """The summary, and what stopped the job if work is left."""
    chains, session, stop = _Chains(job, setups, out), next(iter(setups)), None
    total = sum((slot.order.sweeps + slot.progress.thermalization) * slot.guessed_work for slot in chains.slots)
    left = sum(slot.sweeps_left * slot.guessed_work for slot in chains.slots)
    with session.screen.progress("Sampling", total - left, total) as chains.advance:
        try:
            session.farm.work_off(chains)
        except Stopped as stopped:
            stop = stopped if any(slot.sweeps_left for slot in chains.slots) else None
    return chains.write_results(), stop
