"""A chain's turn on a rank: from its checkpoint, some sweeps on, to its next checkpoint."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from signopt._errors import InputError
from signopt._parallel.farm import pulse
from signopt._run.plans import Plan
from signopt._sampling.bins import Bins
from signopt._sampling.chain import Chain, bins_of, seed_sequence
from signopt._storage.documents import Tree, read_with_fallback, write_checkpoint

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
    plan: Plan
    number: int
    path: Path
    seed: int
    sweeps: int
    thermalization: int  # if the chain is new

    def read(self, warn: Callable[[str], None]) -> Tree | None:
        snapshot = read_with_fallback(self.path, CONTENT, warn)
        if snapshot and snapshot["identity"] != self.identity:
            raise InputError(f"{self.path} belongs to another chain or job; move it away")
        return snapshot

    @property
    def identity(self) -> str:
        return f"{self.plan.signature} {self.plan.temperature!r} {self.seed} {self.number}"


def take_turn(order: ChainOrder, seconds: float, work_per_sweep: float) -> Progress:
    seed = seed_sequence(order.seed, order.plan.temperature, order.number)
    chain, notes = Chain(order.plan.ensemble, seed, order.thermalization), list[str]()
    if snapshot := order.read(notes.append):
        chain.restore(snapshot)
    deadline = time.monotonic() + seconds
    chain.run(order.sweeps, lambda sweeps: pulse(sweeps * work_per_sweep) or time.monotonic() > deadline)
    snapshot = chain.snapshot()
    write_checkpoint(order.path, CONTENT, snapshot | {"identity": order.identity})
    progress = Progress.of(snapshot)
    progress.notes = notes
    return progress
