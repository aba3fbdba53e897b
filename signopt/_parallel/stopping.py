"""Reasons to stop early: signals, time limits and a STOP file."""

import os
import re
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)


class StopWatch:
    """Knows whether this process should stop."""

    def __init__(self) -> None:
        self._started = time.time()
        self._deadlines: list[tuple[float, str]] = []
        self._stop_file: Path | None = None
        self._file_checked = 0.0
        self._reason: str | None = None
        self._catches_signals = False

    def stop(self, reason: str) -> None:
        self._reason = self._reason or reason

    def catch_signals(self) -> None:
        """For the rest of the process, so that a second signal cannot spoil its exit."""
        self._catches_signals = True
        for number in SIGNALS:
            signal.signal(number, lambda caught, frame: self.stop(signal.Signals(caught).name))

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """For a call from another program, whose own handlers come back afterwards."""
        is_main = threading.current_thread() is threading.main_thread()
        handlers = {number: signal.getsignal(number) for number in SIGNALS if is_main}
        if handlers and None not in handlers.values():  # None is a handler that Python could not put back
            self.catch_signals()
        try:
            yield
        finally:
            for number, handler in handlers.items() if self._catches_signals else ():
                signal.signal(number, handler)

    @contextmanager
    def dying_on_signals(self) -> Iterator[None]:
        """For work that has nothing to save, and would not notice a stop."""
        for number in SIGNALS if self._catches_signals else ():
            signal.signal(number, signal.SIG_DFL)
        try:
            yield
        finally:
            if self._catches_signals:
                self.catch_signals()

    def watch(self, walltime: float | None, stop_file: Path | None) -> None:
        """Rank 0 alone watches the clock and the file system."""
        self._stop_file = stop_file
        if walltime is not None:
            self._deadlines.append((self._started + walltime, "walltime"))
        if (end := slurm_end_time()) is not None:
            margin = min(120, max(15, (end - self._started) / 20))
            self._deadlines.append((end - margin, "Slurm's time limit"))

    def reason(self, out_of_time_counts: bool = True) -> str | None:
        now = time.time()
        if self._stop_file and now > self._file_checked + 1:
            self._file_checked = now
            if self._stop_file.exists():
                self._stop_file.unlink(missing_ok=True)
                self.stop("the STOP file")
        if out_of_time_counts and self._deadlines and now >= min(self._deadlines)[0]:
            self.stop(min(self._deadlines)[1])
        return self._reason


def slurm_end_time() -> float | None:
    """When Slurm will kill this job. Versions before 23.02 only tell squeue."""
    if os.environ.get("SLURM_JOB_END_TIME", "").isdigit():
        return float(os.environ["SLURM_JOB_END_TIME"])
    if "SLURM_JOB_ID" not in os.environ:
        return None
    command = ["squeue", "--noheader", "--format=%L", f"--jobs={os.environ['SLURM_JOB_ID']}"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, timeout=20, check=False).stdout
    except (OSError, subprocess.TimeoutExpired):
        return None
    # The jobs of an array share the number of its last one, so there may be several lines.
    left = [
        86400 * int(days or 0) + 3600 * int(hours or 0) + 60 * int(minutes) + int(seconds)
        for days, hours, minutes, seconds in re.findall(r"(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)", answer)
    ]
    return time.time() + min(left) if left else None
