"""A chain's turn on a rank: from its checkpoint, some sweeps on, to its next checkpoint."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from signopt._errors import InputError
from signopt._samplers.chain import Chain, bins_of, with_thermalization
from signopt._samplers.protocol import CHAIN_STARTS, Setup
from signopt._statistics.bins import Bins
from signopt._statistics.seeds import seed_sequence
from signopt._storage.documents import read_with_fallback, write_checkpoint
from signopt._storage.ownership import Owner
from signopt._tasks import pulse
from signopt._trees import Tree

CONTENT = "chain"


@dataclass(eq=False)
class Progress:
    """What rank 0 keeps of a chain."""

    bins: Bins
    thermalization: int
    thermalized: int = 0
    cpu_seconds: float = 0.0
    notes: list[str] = field(default_factory=list)  # for the user

    @classmethod
    def of(cls, snapshot: Tree) -> "Progress":
        return cls(bins_of(snapshot), snapshot["thermalization"], snapshot["thermalized"], snapshot["cpu_seconds"])


@dataclass(frozen=True, eq=False)
class ChainOrder:
    setup: Setup
    number: int
    path: Path
    owner: Owner
    seed: int
    sweeps: int
    thermalization: int  # if the chain is new
    least_thermalization: int  # that the job asks for, which also holds for a chain that has begun

    def read(self, warn: Callable[[str], None]) -> Tree | None:
        if not (snapshot := read_with_fallback(self.path, CONTENT, warn)):
            return None
        self.owner.check(self.path, snapshot)
        if snapshot["identity"] != self.identity or snapshot["columns"] != " ".join(self.setup.columns):
            raise InputError(f"{self.path} belongs to another chain, seed, basis or set of observables; move it away")
        return with_thermalization(snapshot, self.least_thermalization)

    @property
    def identity(self) -> str:
        return f"{self.setup.signature} {self.setup.temperature!r} {self.seed} {self.number}"


def take_turn(order: ChainOrder, seconds: float, work_per_sweep: float) -> Progress:
    seed = seed_sequence(order.seed, order.setup.temperature, order.number)
    start = CHAIN_STARTS[order.number % len(CHAIN_STARTS)]
    chain, notes = Chain(order.setup, seed, order.thermalization, start), list[str]()
    if snapshot := order.read(notes.append):
        chain.restore(snapshot)
    deadline = time.monotonic() + seconds
    chain.run(order.sweeps, lambda sweeps: pulse(sweeps * work_per_sweep) or time.monotonic() > deadline)
    snapshot = chain.snapshot()
    write_checkpoint(order.path, CONTENT, snapshot | order.owner.stamp() | {"identity": order.identity})
    progress = Progress.of(snapshot)
    progress.notes = notes
    return progress
