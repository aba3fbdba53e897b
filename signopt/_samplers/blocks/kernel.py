"""A compiled chain of blocks, as a kernel of the protocol."""

import numpy as np

from signopt._errors import InputError
from signopt._kernels.blocks import EVENT, BlockChain
from signopt._samplers.blocks.tables import BlockTables
from signopt._samplers.compiled import CompiledKernel
from signopt._trees import Tree


class BlockKernel(CompiledKernel):
    def __init__(self, compiled: BlockChain, tables: BlockTables, seed: np.random.SeedSequence) -> None:
        self.compiled, self._tables = compiled, tables
        compiled.restore(np.random.SFC64(seed).state["state"]["state"], np.zeros(4))

    def snapshot(self) -> Tree:
        """Each vertex is kept once, with its time."""
        (rng, tuning), (_, events) = self.compiled.snapshot(), self.compiled.events()
        times, first = np.unique(events["time"], return_index=True)
        return {"rng": rng, "worm_tuning": tuning, "times": times, "vertices": events["vertex"][first]}

    def restore(self, snapshot: Tree) -> None:
        numbers, tables = snapshot["vertices"], self._tables
        if not ((numbers >= 0) & (numbers < len(tables.vertices))).all():
            raise InputError("a stored chain does not fit these blocks")
        events, blocks = np.zeros(2 * len(numbers), EVENT), tables.vertices["block"][numbers].ravel()
        events["time"], events["vertex"] = snapshot["times"].repeat(2), numbers.repeat(2)
        events["op"] = tables.vertices["op"][numbers].ravel()
        if np.bincount(blocks, tables.operators["charge"][events["op"]]).any():  # the kernel checks no bounds
            raise InputError("a stored chain does not fit these blocks")
        sizes = np.bincount(blocks, minlength=len(tables.blocks)).astype("i4")
        self.compiled.set_events(sizes, events[np.argsort(blocks, kind="stable")])
        self.compiled.restore(snapshot["rng"], snapshot["worm_tuning"])
