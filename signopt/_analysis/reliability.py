"""Reasons not to trust a point's error bars, each with what to do about it.

Each test's threshold lets a sound point pass in all but about one case in 10,000.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from signopt._statistics.correlation import (
    FEWEST_BINS,
    autocorrelation_time,
    is_correlated,
    is_resolved,
)
from signopt._statistics.jackknife import Estimator, Pool
from signopt._statistics.sums import imaginary_sign, sign

FALSE_ALARM = 1e-5
FEWEST_DECIDING_BINS = 4
FEWEST_DECIDING_SAMPLES = 300
THERMALIZATION_TIMES = 10


def warnings_for(finest: Pool, pool: Pool, observables: dict[str, Estimator], thermalization: int) -> list[str]:
    """`finest` holds the bins as they were sampled, and `pool` those that the errors come from."""
    if len(pool) < FEWEST_BINS:
        return [f"too few bins ({len(pool)}) to estimate an error: raise run.sweeps"]
    warnings = [*_sign_warnings(pool), *_correlation_warnings(pool, observables, thermalization)]
    tested: dict[str, Estimator] = {"sign": sign}
    if is_resolved(pool):
        tested |= observables
        warnings += _rare_event_warnings(pool, observables)
    return warnings + list(_disagreement_warnings(finest, tested))


def _sign_warnings(pool: Pool) -> Iterator[str]:
    mean, error = pool.value(sign), pool.error(sign)
    if not is_resolved(pool):
        advice = (
            f"run at least {math.ceil((10 * error / mean) ** 2)} times the sweeps"
            if mean > 2 * error
            else ("run far more sweeps")
        )
        yield (
            f"the sign is not resolved ({mean:.2g} +- {error:.2g}, and 5 errors are needed): "
            f"{advice}, raise the temperature, or try another basis or sampler"
        )
    means = pool.means()
    # The sweeps that carry the sign's variance: all of them if |s| is constant, few if its tails are heavy.
    deciding = pool.sweeps * means["s2"] ** 2 / means["s4"] if means["s4"] else 0
    if deciding < min(FEWEST_DECIDING_SAMPLES * 2 * autocorrelation_time(pool), pool.sweeps / 4):
        yield (
            f"the sign has heavy tails: about {deciding:.0f} sweeps decide it, so the errors may be too small. "
            'Raise run.sweeps or the temperature, or use sampler = "traced"'
        )
    if abs(pool.value(imaginary_sign)) > 5.5 * pool.error(imaginary_sign) + 1e-9:
        yield "the sign has an imaginary part, so the chains are not in equilibrium: raise run.sweeps"


def _correlation_warnings(pool: Pool, observables: dict[str, Estimator], thermalization: int) -> Iterator[str]:
    time = autocorrelation_time(pool)
    if is_correlated(pool, observables.values()):
        yield (
            f"the bins are too correlated (the autocorrelation time is {time:.2g} sweeps or more, and a bin has "
            f"{pool.sweeps / len(pool):.3g}): raise run.sweeps, or use fewer chains"
        )
    elif thermalization < THERMALIZATION_TIMES * time:
        yield (
            f"{thermalization} sweeps of thermalization are too few for an autocorrelation time of {time:.3g}: "
            "raise run.thermalization"
        )


def _rare_event_warnings(pool: Pool, observables: dict[str, Estimator]) -> Iterator[str]:
    for name, estimator in observables.items():
        squares = pool.residuals(estimator) ** 2
        scale = abs(pool.value(estimator)) if name == "energy" else 1
        is_frozen = name != "specific_heat" and pool.error(estimator) <= 1e-12 * scale
        if is_frozen or squares.sum() ** 2 < FEWEST_DECIDING_BINS * (squares**2).sum():
            yield (
                f"the {name.replace('_', ' ')} changed in too few sweeps, so its error misses rare excitations: "
                "raise run.sweeps or the temperature"
            )
            return


def _groups_differ(pool: Pool, groups: np.ndarray, estimator: Estimator) -> bool:
    """Analysis of variance: do the groups differ by more than their bins scatter?"""
    residuals, shares = pool.residuals(estimator), pool.shares
    _, groups = np.unique(groups, return_inverse=True)
    count = groups.max() + 1
    if count < 2 or len(pool) <= count or np.abs(residuals).sum() <= 1e-10 * abs(pool.value(estimator)):
        return False
    between = (np.bincount(groups, residuals) ** 2 / np.bincount(groups, shares)).sum()
    total = (residuals**2 / shares).sum()
    return bool(special.betainc((len(pool) - count) / 2, (count - 1) / 2, max(0, 1 - between / total)) < FALSE_ALARM)


def _disagreement_warnings(finest: Pool, estimators: dict[str, Estimator]) -> Iterator[str]:
    pool = finest.regrouped(max(8, FEWEST_BINS // len(set(finest.chain_of))))
    place, count = pool.positions()
    for groups, finding in [
        (pool.chain_of, "the chains disagree on the {}, so some may be stuck"),
        (4 * place < count, "the {} drifts after the first quarter of the run"),
    ]:
        for name, estimator in estimators.items():
            if _groups_differ(pool, groups, estimator):
                yield finding.format(name.replace("_", " ")) + (
                    ": raise run.thermalization and run.sweeps, or try another basis"
                )
                return
