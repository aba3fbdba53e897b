"""Rank 0 leads: it runs the program, and deals tasks to whichever rank is free, itself included."""

import os
import socket
import time
import traceback
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from signopt._errors import InputError, Stopped
from signopt._parallel.ranks import Ranks, nap
from signopt._parallel.stopping import StopWatch
from signopt._tasks import Task

Outcome = TypeVar("Outcome")
Place = tuple[str, set[int]]  # a host, and the cores that a rank may use
REPORT_SECONDS = 1.0


class TaskQueue:
    """Where a farm takes its tasks from, and returns their results to."""

    needs_torch = False

    def take(self) -> Task | None:
        raise NotImplementedError

    def finished(self, task: Task, result: Any) -> None:
        raise NotImplementedError

    def progressed(self, amount: float) -> None:
        """Called often, with 0 if there is no news."""

    def stopping(self) -> None:
        """Called once, before the tasks that are under way have returned."""


class _Batch(TaskQueue):
    def __init__(self, tasks: Sequence[Task]) -> None:
        self._waiting = list(reversed(tasks))
        self.results: dict[Task, Any] = {}

    def take(self) -> Task | None:
        return self._waiting.pop() if self._waiting else None

    def finished(self, task: Task, result: Any) -> None:
        self.results[task] = result


class Farm:
    def __init__(self, ranks: Ranks, watch: StopWatch) -> None:
        self._ranks, self.watch = ranks, watch
        self.size = ranks.size
        self._busy: dict[int, Task] = {}
        self._stopping = False
        self._has_worked = False
        self._failure: BaseException | None = None
        places = self._places()
        self._torch_ranks = _choose_torch_ranks(places)
        self.ranks_on_first_node = sum(host == places[0][0] for host, _ in places.values())

    def _places(self) -> dict[int, Place]:
        places, since = {0: _place()}, time.monotonic()
        while len(places) < self.size:
            if (received := self._ranks.poll()) is None:
                nap(since)
            elif received[1][0] == "hello":
                places[received[0]] = received[1][1]
            else:
                self.watch.stop(received[1][1])
        return places

    def results_of(self, tasks: Sequence[Task]) -> list[Any]:
        self.work_off(batch := _Batch(tasks))
        return [batch.results[task] for task in tasks]

    def work_off(self, queue: TaskQueue) -> None:
        """Returns when the queue is empty and every task is back; raises Stopped if the job stops before."""
        since = time.monotonic()
        while True:
            self._attend(queue)
            if not self._stopping and (task := queue.take()):
                self._run_here(queue, task)
                since = time.monotonic()
            elif self._busy:
                nap(since)
            else:
                break
        if self._failure:
            raise self._failure
        if self._stopping:
            raise Stopped(self.watch.reason())

    def _run_here(self, queue: TaskQueue, task: Task) -> None:
        try:
            result = task.run(lambda amount: self._attend(queue, amount))
            self._has_worked = True
            queue.finished(task, result)
        except Exception as error:
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        """The other ranks still get to save their work."""
        self._failure = self._failure or error
        self.watch.stop("a fault")

    def _attend(self, queue: TaskQueue, own_progress: float = 0) -> bool:
        try:
            self._has_worked |= own_progress > 0
            self._read_messages(queue)
            queue.progressed(own_progress)
        except Exception as error:
            self._fail(error)
        # However short its time limit, a launch gets something done.
        if not self._stopping and self.watch.reason(out_of_time_counts=self._has_worked):
            self._stopping = True
            for rank in self._busy:
                self._ranks.send(rank, ("stop", self.watch.reason()))
            try:
                queue.stopping()
            except Exception as error:
                self._fail(error)
        helpers = self._torch_ranks if queue.needs_torch else range(self.size)
        for rank in helpers if len(self._busy) < self.size - 1 else ():
            if rank and rank not in self._busy:
                if self._stopping or not (task := queue.take()):
                    break
                self._busy[rank] = task
                self._ranks.send(rank, ("task", task))
        return self._stopping

    def _read_messages(self, queue: TaskQueue) -> None:
        while received := self._ranks.poll():
            rank, (subject, content) = received
            if subject == "progress":
                self._has_worked = True
                queue.progressed(content)
            elif subject == "stop":
                self.watch.stop(content)
            elif subject == "failed":
                del self._busy[rank]
                self._fail(content)
            else:
                self._has_worked = True
                queue.finished(self._busy.pop(rank), content)


class _Helper:
    """A rank other than 0."""

    def __init__(self, ranks: Ranks, watch: StopWatch) -> None:
        self._ranks, self._watch = ranks, watch
        self._has_told_stop = False
        self._progress, self._reported = 0.0, 0.0

    def serve(self) -> Any:
        self._ranks.send(0, ("hello", _place()))
        since = time.monotonic()
        while True:
            self._pass_on_signal()
            if (received := self._ranks.poll()) is None:
                nap(since)
                continue
            subject, content = received[1]
            if subject == "end":
                return content
            if subject == "task":
                self._run(content)
                since = time.monotonic()

    def _run(self, task: Task) -> None:
        try:
            reply = ("done", task.run(self._pulse))
        except (InputError, OSError, MemoryError) as error:
            reply = ("failed", error)
        except Exception:
            reply = ("failed", RuntimeError(f"on rank {self._ranks.rank}:\n{traceback.format_exc()}"))
        self._report()
        self._ranks.send(0, reply)

    def _pulse(self, progress: float) -> bool:
        self._progress += progress
        if time.monotonic() > self._reported + REPORT_SECONDS:
            self._report()
        if received := self._ranks.poll():  # a busy rank is only ever told to stop
            self._watch.stop(received[1][1])
        return self._pass_on_signal()

    def _report(self) -> None:
        if self._progress:
            self._ranks.send(0, ("progress", self._progress))
        self._progress, self._reported = 0, time.monotonic()

    def _pass_on_signal(self) -> bool:
        if not self._has_told_stop and (reason := self._watch.reason()):
            self._ranks.send(0, ("stop", reason))
            self._has_told_stop = True
        return self._has_told_stop


def _choose_torch_ranks(places: dict[int, Place]) -> set[int]:
    """PyTorch is large, so a node lets no more ranks load it than it has cores."""
    cores: dict[str, set[int]] = defaultdict(set)
    for host, usable in places.values():
        cores[host] |= usable
    seen: Counter[str] = Counter()
    chosen = set()
    for rank, (host, _) in sorted(places.items()):
        seen[host] += 1
        if seen[host] <= len(cores[host]):
            chosen.add(rank)
    return chosen


def _place() -> Place:
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    return socket.gethostname(), set(usable)


def lead(
    communicator: Any, watch: StopWatch, program: Callable[[Farm], Outcome]
) -> tuple[Outcome | None, Exception | None]:
    """Every rank calls this. Rank 0 runs `program`; all return its result, and what it raised."""
    ranks = Ranks(communicator)
    if ranks.rank:
        result, error = _Helper(ranks, watch).serve()
    else:
        try:
            result, error = program(Farm(ranks, watch)), None
        except Exception as raised:
            result, error = None, raised
        plain = error is None or isinstance(error, InputError | Stopped | OSError | MemoryError)
        for rank in range(1, ranks.size):
            ranks.send(rank, ("end", (result, error if plain else RuntimeError(f"on rank 0: {error!r}"))))
    ranks.close()
    return result, error
