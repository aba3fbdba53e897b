"""A process that keeps rewriting a claim, until its input closes. A thread would stall in a long LAPACK call.

python heartbeat.py PATH SECONDS CLAIM
"""

import json
import select
import signal
import sys

CLAIM_IS_GONE = 3  # an exit status


def with_beat(claim: str, beat: int) -> str:
    """All beats have one length, so that each covers the last."""
    return json.dumps(json.loads(claim) | {"beat": f"{beat:012}"})


def _keep_beating(path: str, seconds: float, claim: str) -> int:
    for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT):  # the job still needs its claim while it stops
        signal.signal(number, signal.SIG_IGN)
    beat = 0
    while not select.select([sys.stdin], [], [], seconds)[0]:
        beat += 1
        try:
            with open(path, "r+") as file:  # in place, so that it works on a full disk
                file.write(with_beat(claim, beat))
        except FileNotFoundError:
            return CLAIM_IS_GONE
        except OSError:
            continue
    return 0


if __name__ == "__main__":
    sys.exit(_keep_beating(sys.argv[1], float(sys.argv[2]), sys.argv[3]))
