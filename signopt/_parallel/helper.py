"""A rank other than 0. It runs the tasks that it is sent, and touches no file."""

import time
import traceback
from typing import Any

from signopt._errors import InputError
from signopt._parallel.parcels import Parcel, Unpacker
from signopt._parallel.places import own_place
from signopt._parallel.ranks import Ranks, nap
from signopt._parallel.stopping import StopWatch

REPORTS_PER_SECOND = 50  # of progress, from all ranks together; one rank sends at most one


class Helper:
    def __init__(self, ranks: Ranks, watch: StopWatch) -> None:
        self._ranks, self._watch, self._unpacker = ranks, watch, Unpacker()
        self._has_told_stop = False
        self._progress, self._next_report = 0.0, 0.0

    def serve(self) -> Any:
        """Returns what rank 0 sends at the end."""
        self._ranks.send(0, ("hello", own_place()))
        since = time.monotonic()
        while True:
            self._pass_on_signal()
            if (received := self._ranks.poll()) is None:
                nap(time.monotonic() if self._ranks.is_transferring else since)
                continue
            subject, content = received[1]
            if subject == "end":
                return content
            if subject == "task":
                self._run(content)
                since = time.monotonic()

    def _run(self, parcel: Parcel) -> None:
        try:
            reply = ("done", self._unpacker.unpack(parcel).run(self._pulse))
        except (InputError, OSError, MemoryError) as error:
            reply = ("failed", error)
        except Exception:
            reply = ("failed", RuntimeError(f"on rank {self._ranks.rank}:\n{traceback.format_exc()}"))
        self._report()
        self._ranks.send(0, reply)

    def _pulse(self, progress: float) -> bool:
        self._progress += progress
        if time.monotonic() > self._next_report:
            self._report()
        if received := self._ranks.poll():  # a busy rank is only ever told to stop
            self._watch.stop(received[1][1])
        return self._pass_on_signal()

    def _report(self) -> None:
        if self._progress:
            self._ranks.send(0, ("progress", self._progress))
            self._progress = 0
            self._next_report = time.monotonic() + max(1, self._ranks.size / REPORTS_PER_SECOND)

    def _pass_on_signal(self) -> bool:
        if not self._has_told_stop and (reason := self._watch.reason()):
            self._ranks.send(0, ("stop", reason))
            self._has_told_stop = True
        return self._has_told_stop
