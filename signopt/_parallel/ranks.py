"""The only module that talks to mpi4py. Ranks exchange pickled messages, and sleep while they wait."""

import sys
import time
from collections import deque
from typing import Any, NoReturn

from signopt._parallel.launchers import refuse_lone_copies


def nap(waiting_since: float, longest: float = 0.1) -> None:
    """Sleep for a tenth of the wait so far: quick to answer, and cheap when it lasts."""
    time.sleep(min(longest, max(2e-4, (time.monotonic() - waiting_since) / 10)))


class Ranks:
    """The ranks of an mpi4py communicator, or with None this process alone."""

    def __init__(self, communicator: Any = None) -> None:
        self.rank: int = communicator.Get_rank() if communicator else 0
        self.size: int = communicator.Get_size() if communicator else 1
        # A copy keeps our messages apart from the caller's.
        self._communicator: Any = self._wait(*communicator.Idup()) if self.size > 1 else None
        self._sending: list[Any] = []
        self._receiving: dict[int, deque] = {}  # by sender, whose messages keep their order

    @staticmethod
    def _wait(result: Any, request: Any) -> Any:
        since = time.monotonic()
        while not request.Test():
            nap(since)
        return result

    def send(self, rank: int, message: Any) -> None:
        self._sending.append(self._communicator.isend(message, rank))

    @property
    def is_transferring(self) -> bool:
        """A large message moves only while both of its ranks poll."""
        return bool(self._sending or self._receiving)

    def poll(self) -> tuple[int, Any] | None:
        """A message that has arrived whole, with its sender. It never waits."""
        if self._communicator is None:
            return None
        self._sending = [request for request in self._sending if not request.Test()]
        status = sys.modules["mpi4py.MPI"].Status()
        # A probe may only start the transfer that the next one finds.
        if message := self._communicator.improbe(status=status) or self._communicator.improbe(status=status):
            self._receiving.setdefault(status.Get_source(), deque()).append(message.irecv())
        for sender, requests in self._receiving.items():
            has_arrived, content = requests[0].test()
            if has_arrived:
                requests.popleft()
                if not requests:
                    del self._receiving[sender]
                return sender, content
        return None

    def close(self) -> None:
        """Wait until every rank is done, since MPI_Finalize would spin."""
        if self._communicator is not None:
            for request in self._sending:
                self._wait(None, request)
            self._wait(None, self._communicator.Ibarrier())
            self._communicator.Free()
            self._communicator = None


def world() -> Any:
    """MPI's world communicator, or None where there is no MPI library."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        communicator, library = None, "no MPI library was found"
    else:
        communicator, library = MPI.COMM_WORLD, f"mpi4py runs on {MPI.get_vendor()[0]}"
    if communicator is None or communicator.Get_size() == 1:
        refuse_lone_copies(library)
    return communicator


def abort(communicator: Any) -> NoReturn:
    """End every rank."""
    sys.stdout.flush()
    sys.stderr.flush()
    if communicator is not None and communicator.Get_size() > 1:
        time.sleep(0.2)  # the launcher drops what it has not yet forwarded
        communicator.Abort(1)
    sys.exit(1)


def all_agree(communicator: Any, value: Any) -> bool:
    """Whether every rank has the same value."""
    return communicator is None or all(other == value for other in communicator.allgather(value))
