"""Keeps a second job out of a folder, on file systems that have no locks.

The holder's claim is the file with the highest number, which it rewrites every second or so. A claim is dead if
its process on this host is gone, or, from another host, if it has stopped changing. Taking over means creating
the next number, which only one contender can do. The package flufl.lock would not spare us the heartbeat: its claims
last for a fixed time unless the holder renews them, and it needs hard links and clocks that agree.
"""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from signopt._errors import InputError
from signopt._storage import heartbeat

BEAT_SECONDS = 1.0
SILENCE_SECONDS = 15.0


def _host() -> str:
    """Containers on one host may share its name, but not its process numbers."""
    with suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _age_at_birth(process: psutil.Process) -> float:
    """Tells a process from a later one with the same number. Unlike the date, it survives a clock change."""
    return process.create_time() - psutil.boot_time()


def _claim() -> str:
    born = _age_at_birth(psutil.Process())
    return heartbeat.with_beat(json.dumps({"format": 1, "host": _host(), "pid": os.getpid(), "born": born}), 0)


def _read(path: Path) -> str | None:
    try:
        return path.read_text(errors="replace")
    except FileNotFoundError:
        return None


def _living_holder(path: Path) -> str | None:
    text = _read(path)
    try:
        claim = json.loads(text or "")
        holder = f"process {claim['pid']} on {claim['host'].split()[0]}"
    except (ValueError, KeyError, TypeError):
        claim, holder = {"host": None}, "a job that is just starting"
    if claim["host"] == _host():
        try:
            process = psutil.Process(claim["pid"])
            if abs(_age_at_birth(process) - claim["born"]) > 2 or process.status() == psutil.STATUS_ZOMBIE:
                return None
            if process.status() == psutil.STATUS_STOPPED:
                return holder
        except psutil.NoSuchProcess:
            return None
    deadline = time.monotonic() + (SILENCE_SECONDS if text else 2 * BEAT_SECONDS)
    while time.monotonic() < deadline:
        time.sleep(BEAT_SECONDS / 10)
        now = _read(path)
        if now is None or (claim["host"] == _host() and not psutil.pid_exists(claim["pid"])):
            return None
        if now != text:
            return holder
    return None


def _acquire(folder: Path, claim: str) -> int:
    while True:
        numbers = [int(path.suffix[1:]) for path in folder.glob(".lock.*") if path.suffix[1:].isdigit()]
        last = max(numbers, default=0)
        if last and (holder := _living_holder(folder / f".lock.{last}")):
            raise InputError(f"{folder} is in use by another job ({holder}); wait for it, or choose another --out")
        with suppress(FileExistsError):
            with (folder / f".lock.{last + 1}").open("x") as file:
                file.write(claim)
            for number in numbers:
                (folder / f".lock.{number}").unlink(missing_ok=True)
            return last + 1


@contextmanager
def locked(folder: Path, on_loss: Callable[[], None]) -> Iterator[None]:
    """`on_loss` is called, from another thread, if a later job has taken this one for dead."""
    claim = _claim()
    path = folder / f".lock.{_acquire(folder, claim)}"
    command = [sys.executable, "-I", "-S", heartbeat.__file__, str(path), str(BEAT_SECONDS), claim]
    heart = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def listen() -> None:
        if heart.wait() == heartbeat.CLAIM_IS_GONE:
            on_loss()

    threading.Thread(target=listen, daemon=True).start()
    try:
        yield
    finally:
        heart.kill()
        heart.communicate()
        with suppress(OSError):
            path.unlink()


def seems_in_use(folder: Path) -> bool:
    """At a glance, without waiting for a claim to change."""
    for path in folder.glob(".lock.*"):
        with suppress(FileNotFoundError):
            if time.time() - path.stat().st_mtime < SILENCE_SECONDS:
                return True
    return False
