"""How many chains a point has, and how they share its sweeps."""

import math
from collections.abc import Sequence

from signopt._samplers.protocol import CHAIN_STARTS, WORK_PER_SECOND, Setup

FEWEST_CHAINS = len(CHAIN_STARTS)
FEWEST_STAGED_SWEEPS, MOST_STAGED_CHAINS = 10_000, 1024  # the first is for each further chain


def default_thermalization(setup: Setup, spins: int, sweeps: int) -> int:
    """Return a tenth of a chain's sweeps, within bounds. The lower one grows as 1 / T, so that cooling stays slow."""
    fewest = round(max(2000, 300 * setup.expected_operators / spins) * setup.settling_sweeps / Setup.settling_sweeps)
    return max(min(max(sweeps // 10, fewest), 200_000), setup.least_thermalization)


def chain_count(done: Sequence[int], sweeps: int, ranks: float, thermalization: int) -> int:
    """Count a point's chains, if the stored ones have `done` sweeps each, and its work would fill so many `ranks`.

    There is one for each kind of start. A further one must measure at least as long as it thermalizes.
    """
    left, fewest = sweeps - sum(done), min(FEWEST_CHAINS, sweeps)
    has_room_for_all_starts = left >= (fewest - len(done)) * (sweeps // fewest)
    worthwhile = min(max(math.ceil(round(ranks, 6)), fewest), left // thermalization)
    return max(len(done), fewest if has_room_for_all_starts else 1, worthwhile)


def equal_shares(sweeps: int, chains: int) -> list[int]:
    share, rest = divmod(sweeps, chains)
    return [share + (number < rest) for number in range(chains)]


def level_shares(done: Sequence[int], sweeps: int) -> list[int]:
    """Share the sweeps as equally as can be, if no chain gives back what it has done."""
    shares, open_chains = list(done), list(range(len(done)))
    while open_chains:
        equal = dict(zip(open_chains, equal_shares(sweeps, len(open_chains)), strict=True))
        if not (ahead := {number for number in open_chains if done[number] > equal[number]}):
            return [equal.get(number, share) for number, share in enumerate(shares)]
        sweeps -= sum(done[number] for number in ahead)
        open_chains = [number for number in open_chains if number not in ahead]
    return shares


def staged_shares(done: Sequence[int], sweeps: int, work: float, chains: int | None) -> list[int]:
    """Share the sweeps of a stage, each of so much work. The ranks have no say, so that they change no result."""
    minutes = sweeps * work / WORK_PER_SECOND / 60
    by_work = min(int(FEWEST_CHAINS * math.sqrt(minutes)), sweeps // FEWEST_STAGED_SWEEPS, MOST_STAGED_CHAINS)
    count = max(len(done), min(chains or max(FEWEST_CHAINS, by_work), sweeps))
    return level_shares([*done, *[0] * (count - len(done))], sweeps)
