"""Runs a job over two hosts that share no disk, takes one away, and checks what that has cost.

    python scripts/two_hosts_test.py

The hosts are network namespaces, which it makes and removes. It needs root, iproute2, and the MPICH of scripts/setup.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

HOSTS = {f"signopt{os.getpid()}-{number}": f"10.213.7.{number}" for number in (1, 2)}
INTERVAL, SAMPLING_SECONDS = 3, 20
JOB = f"""
model = {{ lattice = "triangular-ladder", size = [4] }}
basis = {{ kind = "eigen", cluster = "dimer" }}
run = {{ temperatures = [0.5], sampler = "plain", sweeps = 1e12, chains = 2, checkpoint_interval = {INTERVAL} }}
"""
# In place of ssh: gives the command its host's network, name and disk.
REMOTE_SHELL = """#!/bin/sh
[ "$1" = -x ] && shift
host={prefix}${{1##*.}}
shift
exec ip netns exec "$host" unshare --uts sh -c "hostname $host; mount --bind {folder}/$host {folder}/disk; $*"
"""


def ip(words: str) -> str:
    return subprocess.run(["ip", *words.split()], capture_output=True, text=True, check=True).stdout


def switch_off(host: str) -> None:
    for pid in ip(f"netns pids {host}").split():
        with suppress(ProcessLookupError):
            os.kill(int(pid), signal.SIGKILL)


@contextmanager
def two_hosts() -> Iterator[None]:
    with ExitStack() as stack:
        for host in HOSTS:
            ip(f"netns add {host}")
            stack.callback(ip, f"netns delete {host}")
            stack.callback(switch_off, host)
        ip("link add wire netns {} type veth peer name wire netns {}".format(*HOSTS))
        for host, address in HOSTS.items():
            ip(f"-n {host} address add {address}/24 dev wire")
            ip(f"-n {host} link set wire up")
            ip(f"-n {host} link set lo up")
        yield


def launch(folder: Path, addresses: list[str], *settings: str) -> subprocess.Popen:
    mpirun = [Path(sys.executable).with_name("mpirun"), "-launcher", "ssh", "-launcher-exec", folder / "remote"]
    places = ["-localhost", addresses[0], "-hosts", ",".join(addresses), "-n", "2", "-wdir", folder / "disk"]
    job = [sys.executable, "-m", "signopt.run", "job.toml", "--out", "out", *settings]
    line = [folder / "remote", addresses[0], *mpirun, *places, *job]
    return subprocess.Popen(list(map(str, line)), stdout=subprocess.DEVNULL)


def sampled_seconds(out: Path) -> float:
    """Of each of the two chains."""
    return json.loads((out / "summary.json").read_text())["points"][0]["cpu_seconds"] / 2


def main() -> int:
    (first, second), addresses = HOSTS, list(HOSTS.values())
    with tempfile.TemporaryDirectory() as name, two_hosts():
        folder = Path(name)
        for disk in ("disk", first, second):
            (folder / disk).mkdir()
        (folder / first / "job.toml").write_text(JOB)
        (folder / "remote").write_text(REMOTE_SHELL.format(prefix=first[:-1], folder=folder))
        (folder / "remote").chmod(0o755)
        job, out = launch(folder, addresses), folder / first / "out"
        while job.poll() is None and not any(out.glob("points/*/plan.h5")):
            time.sleep(0.05)
        time.sleep(SAMPLING_SECONDS)
        used_both = job.poll() is None and bool(ip(f"netns pids {second}"))
        switch_off(second)
        job.wait(60)
        status = launch(folder, addresses[:1], "--set", "run.walltime=0.1").wait(60)
        lost, strays = SAMPLING_SECONDS - sampled_seconds(out), list((folder / second).iterdir())
    print(f"Each chain lost {lost:.1f} s, at an interval of {INTERVAL} s. The second disk got {len(strays)} files.")
    return 0 if used_both and status == 75 and lost < 1.3 * INTERVAL and not strays else 1


if __name__ == "__main__":
    sys.exit(main())
