"""Deals the chains of all points over the ranks, the one with the most work left first."""

import heapq
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from signopt._errors import Stopped
from signopt._parallel.farm import Task, TaskQueue
from signopt._run.plans import Plan
from signopt._run.results import point_results, write_own_results, write_whole
from signopt._run.session import Session
from signopt._run.turns import ChainOrder, Progress, take_turn
from signopt._sampling.bins import Bins
from signopt._sampling.ensemble import Ensemble

# A first guess at the nanoseconds for each operator, until a chain has counted its own work.
WORK_PER_OPERATOR = {"plain": 50, "traced-estimator": 120, "traced": 250}
SHORTEST_BALANCING_TURN = 1.0  # seconds
RESULTS_SECONDS = 60


def default_thermalization(ensemble: Ensemble, sweeps: int) -> int:
    """A tenth of a chain's sweeps, within bounds. The lower one grows as 1 / T, so that cooling stays slow."""
    fewest = max(2000, round(300 * ensemble.expected_operators / ensemble.model.spin_count))
    return min(max(sweeps // 10, fewest), 200_000)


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
        ensemble = self.order.plan.ensemble
        return WORK_PER_OPERATOR[ensemble.method.sampler] * (ensemble.expected_operators + 2)

    @property
    def seconds_left(self) -> float:
        bins = self.progress.bins
        return 1e-9 * self.sweeps_left * (bins.total("work") / bins.sweeps if bins.sweeps else self.guessed_work)


def _slot(session: Session, plan: Plan, number: int) -> _Slot:
    run = session.job.run
    share, rest = divmod(run.sweeps, run.chains or 1)
    thermalization = run.thermalization or default_thermalization(plan.ensemble, share)
    path = session.folder.chain_file(plan.temperature, number)
    order = ChainOrder(plan, number, path, run.seed, share + (number < rest), thermalization)
    snapshot = order.read(session.screen.warn)
    return _Slot(
        order, Progress.of(snapshot) if snapshot else Progress(Bins.empty(plan.ensemble.columns), thermalization)
    )


class _Chains(TaskQueue):
    def __init__(self, plans: dict[Session, list[Plan]], out: Path) -> None:
        self._plans, self._out = plans, out
        self._session = session = next(iter(plans))  # for what all sessions share
        self._points = {
            plan: [_slot(own, plan, number) for number in range(own.job.run.chains or 1)]
            for own in plans
            for plan in plans[own]
        }
        self._summaries: dict[Session, dict[str, Any]] = {}
        self.slots = [slot for slots in self._points.values() for slot in slots]
        self._waiting = [(-slot.seconds_left, place) for place, slot in enumerate(self.slots) if slot.sweeps_left]
        heapq.heapify(self._waiting)
        self._running: dict[Task, int] = {}
        self._analysed: dict[Plan, dict[str, Any]] = {}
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
        self._analysed.pop(slot.order.plan, None)
        for note in result.notes:
            self._session.screen.warn(note)
        if slot.sweeps_left:
            heapq.heappush(self._waiting, (-slot.seconds_left, place))
        if time.monotonic() > self._results_due and not self._session.farm.watch.reason():
            self.write_results()

    def write_results(self) -> dict[str, Any]:
        started = time.monotonic()
        for session, plans in self._plans.items():
            if changed := [plan for plan in plans if plan not in self._analysed]:
                chains = {plan: [slot.progress for slot in self._points[plan]] for plan in plans}
                self._analysed |= {plan: point_results(session, plan, chains[plan]) for plan in changed}
                bins = [[chain.bins for chain in own] for own in chains.values()]
                self._summaries[session] = write_own_results(session, [self._analysed[plan] for plan in plans], bins)
        summary = write_whole(self._out, list(self._summaries.values()))
        interval = min(RESULTS_SECONDS, self._session.job.run.checkpoint_interval)
        self._results_due = time.monotonic() + max(interval, 50 * (time.monotonic() - started))
        return summary


def sample(plans: dict[Session, list[Plan]], out: Path) -> tuple[dict[str, Any], Stopped | None]:
    """The summary, and what stopped the job if work is left."""
    chains, session, stop = _Chains(plans, out), next(iter(plans)), None
    total = sum((slot.order.sweeps + slot.progress.thermalization) * slot.guessed_work for slot in chains.slots)
    left = sum(slot.sweeps_left * slot.guessed_work for slot in chains.slots)
    with session.screen.progress("Sampling", total - left, total) as chains.advance:
        try:
            session.farm.work_off(chains)
        except Stopped as stopped:
            stop = stopped if any(slot.sweeps_left for slot in chains.slots) else None
    return chains.write_results(), stop
