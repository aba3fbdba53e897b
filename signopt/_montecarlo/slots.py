"""Rank 0's record of each chain: what it is to do, and how far it has come."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from signopt._frame.session import Session
from signopt._montecarlo.plans import owner_of
from signopt._montecarlo.shares import chain_count, default_thermalization, equal_shares, level_shares
from signopt._montecarlo.turns import ChainOrder, PointOrder, Progress
from signopt._samplers.protocol import WORK_PER_SECOND, Setup
from signopt._statistics.bins import Bins
from signopt._storage.documents import newest_whole

Setups = dict[Session, list[Setup]]
Shares = Mapping[Setup, Sequence[int]]  # the sweeps of each chain, at the points whose job runs in stages


@dataclass(eq=False)
class Slot:
    point: PointOrder
    order: ChainOrder
    progress: Progress

    @property
    def has_begun(self) -> bool:
        return self.progress.thermalized > 0

    @property
    def sweeps_left(self) -> int:
        progress = self.progress
        return progress.thermalization - progress.thermalized + max(0, self.order.sweeps - progress.bins.sweeps)

    @property
    def guessed_work(self) -> float:
        """Return the work of one sweep. It does not change during a launch, so the progress bar counts in it."""
        return self.point.setup.work_per_sweep

    @property
    def seconds_left(self) -> float:
        bins = self.progress.bins
        work = bins.total("work") / bins.sweeps if bins.sweeps else self.guessed_work
        return self.sweeps_left * work / WORK_PER_SECOND


class _StoredPoint:
    def __init__(self, session: Session, setup: Setup, staged: Sequence[int]) -> None:
        self._session, self.setup, self._run, self._staged = session, setup, session.job.run, staged
        # A chain that grows by stages counts its first bins as thermalization, up to half of the usual share.
        least = self._thermalization(max(staged) // 2) if staged else self._run.thermalization or 0
        self._order = PointOrder(setup, owner_of(session, setup.temperature), self._run.seed, least)
        self._stored = list(map(self._read, range(session.folder.stored_chains(setup.temperature))))
        self._done = [progress.bins.sweeps if progress else 0 for progress in self._stored]
        self._sweeps = sum(staged) or self._run.sweeps_or(setup.default_sweeps)
        self.work_left = max(0, self._sweeps - sum(self._done)) * setup.work_per_sweep

    def _read(self, number: int) -> Progress | None:
        path = self._session.folder.chain_file(self.setup.temperature, number)
        checkpoint = newest_whole(path, self._session.screen.warn)
        return Progress.of(self._order.snapshot_in(checkpoint, number, path)) if checkpoint else None

    def _thermalization(self, sweeps: int) -> int:
        return self._run.thermalization or default_thermalization(self.setup, len(self._session.model.spins), sweeps)

    def _shares(self, ranks: float) -> list[int]:
        given, stored = self._run.chains, len(self._stored)
        if self._staged:
            return [*self._staged, *[0] * (stored - len(self._staged))]
        if not given:
            count = chain_count(self._done, self._sweeps, ranks, self._thermalization(0))
            return level_shares([*self._done, *[0] * (count - stored)], self._sweeps)
        if given < stored:
            finding = f"run.chains is {given}, but T = {self.setup.temperature:g} holds {stored} chains"
            self._session.warn(f"{finding}; all of them go on")
        return equal_shares(self._sweeps, max(given, stored))

    def slots(self, ranks: float) -> list[Slot]:
        shares, slots = self._shares(ranks), []
        thermalization = self._order.least_thermalization or self._thermalization(self._sweeps // len(shares))
        for number, share in enumerate(shares):
            path = self._session.folder.chain_file(self.setup.temperature, number)
            stored = self._stored[number] if number < len(self._stored) else None
            progress = stored or Progress(Bins.empty(self.setup.columns), thermalization)
            slots.append(Slot(self._order, ChainOrder(number, path, share, thermalization), progress))
        return slots


def slots_of(setups: Setups, workers: int, shares: Shares) -> dict[Setup, list[Slot]]:
    """The points share the ranks by the work that they have left."""
    points = [
        _StoredPoint(session, setup, shares.get(setup, ())) for session, group in setups.items() for setup in group
    ]
    total = sum(point.work_left for point in points) or 1
    return {point.setup: point.slots(workers * point.work_left / total) for point in points}
