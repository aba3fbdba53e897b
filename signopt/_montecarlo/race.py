"""Ranks the set-ups of all samplers by cost."""

import math
from collections.abc import Sequence

from signopt._samplers.pilots import Trial, trials_of
from signopt._samplers.protocol import Setup, Workshop

MILD_SIGN = 0.8  # above this, no other sampler can repay its dearer sweeps


def cheapest_setups(workshop: Workshop, temperatures: Sequence[float]) -> list[Setup]:
    first, *others = workshop.samplers
    holders = first.setups(workshop, temperatures)
    if not others or holders[0].is_sign_free:
        return holders
    trials = trials_of(workshop, holders)
    hard = [holder.temperature for holder in holders if trials[holder].sign < MILD_SIGN]
    challengers = [setup for sampler in others if hard for setup in sampler.setups(workshop, hard)]
    trials |= trials_of(workshop, challengers)
    winners = []
    for holder in holders:
        # If no sign is resolved, the first challenger wins, whose sign is likely the highest.
        field = [setup for setup in [*challengers, holder] if setup.temperature == holder.temperature]
        winners.append(min(field, key=lambda setup: _cost(setup, trials[setup])))
    return winners


def _cost(setup: Setup, trial: Trial) -> float:
    return math.inf if trial.sign < setup.lowest_trusted_sign else trial.cost
