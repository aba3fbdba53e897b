"""Least squares from several starts, which are dealt over the ranks."""

import hashlib
import pickle
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.optimize
from scipy.stats import qmc

from signopt._fit.theory import Theory
from signopt._frame.saved_tasks import SavedTasks
from signopt._statistics.seeds import seed_sequence
from signopt._tasks import Task, pulse

WIDEST_SCALE = 3  # starts have couplings up to so many times larger or smaller than the model's
STEP = 1e-5  # of a parameter's size, in a derivative
MOST_EVALUATIONS = 80


class FitMinimum(NamedTuple):
    misfit: float  # the sum of the squared residuals
    values: np.ndarray
    has_converged: bool


def starts_around(theory: Theory, centre: np.ndarray, limits: np.ndarray, seed: int) -> np.ndarray:
    """Return the centre, and starts that spread the energies over both signs and over their common scale."""
    parameters = theory.parameters
    varied, starts = np.flatnonzero(parameters.effects[0]), np.tile(centre, (parameters.fit.starts, 1))
    if not len(varied) or len(starts) == 1:
        return starts[:1]
    cube = qmc.LatinHypercube(len(varied) + 1, seed=np.random.default_rng(seed_sequence(seed, "starts")))
    spread, (low, high) = 2 * cube.random(len(starts) - 1) - 1, limits[:, varied]
    middles = np.outer(np.arange(len(spread)) % 2, centre[varied])  # zero and the centre, in turn
    shifted = middles + 1.3 * parameters.sizes_at(centre)[varied] * spread[:, 1:]
    is_an_energy = np.abs(parameters.growth_at(generic := parameters.generic_values)) > np.abs(generic) / 2
    shifted *= WIDEST_SCALE ** (spread[:, :1] * is_an_energy[varied])
    with np.errstate(invalid="ignore"):
        mirrored = np.where(shifted < low, 2 * low - shifted, np.where(shifted > high, 2 * high - shifted, shifted))
        starts[1:, varied] = np.where(
            np.isfinite(high - low), (low + high + spread[:, 1:] * (high - low)) / 2, mirrored
        )
    return starts[list(map(parameters.allows, starts))]


def jacobian_at(theory: Theory, values: np.ndarray) -> np.ndarray:
    """The differences are central, except on a bound."""
    slopes = []
    for change in np.diag(STEP * theory.parameters.sizes_at(values)):
        low, high = (end if theory.parameters.allows(end) else values for end in (values - change, values + change))
        slopes.append((theory.residuals(high) - theory.residuals(low)) / ((high - low).sum() or np.inf))
    return np.transpose(slopes)


def descend(theory: Theory, start: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Return the misfit, whether it has converged, and the values."""
    parameters = theory.parameters
    sizes = parameters.sizes_at(start)

    def residuals(scaled: np.ndarray) -> np.ndarray:
        """Where a formula has no value, they are infinite, and the optimizer takes a shorter step."""
        pulse()
        values = np.clip(scaled * sizes, *limits)
        return theory.residuals(values) if parameters.allows(values) else np.full(len(theory.scales), np.inf)

    def jacobian(scaled: np.ndarray) -> np.ndarray:
        """The last parameters come first, since they need no new diagonalization."""
        values = np.clip(scaled * sizes, *limits)
        here, slopes = theory.residuals(values), []
        for place in reversed(range(len(sizes))):
            moved = parameters.stepped(values, place, STEP / 10 * sizes[place])
            slopes.append((theory.residuals(moved) - here) * sizes[place] / ((moved - values)[place] or np.inf))
        return np.transpose(slopes[::-1])

    found = scipy.optimize.least_squares(
        residuals, start / sizes, jacobian, limits / sizes, "dogbox", ftol=1e-9, xtol=1e-7, max_nfev=MOST_EVALUATIONS
    )
    return np.array([2 * found.cost, found.status > 0, *(found.x * sizes)])


def find_minima(
    theory: Theory, starts: np.ndarray, limits: np.ndarray, tasks: SavedTasks, advance: Callable[[float], None]
) -> list[FitMinimum]:
    """Descend from each start, and return the minima, the best first. `advance` hears of each."""
    seen = [theory.residuals(start).round(6) + 0.0 for start in starts[:2]]  # which tells this problem from any other
    digest = hashlib.sha256(pickle.dumps([theory.parameters.names, limits, seen])).hexdigest()[:16]
    wanted = {f"{digest} {start.tolist()}": Task(descend, (start, limits), plan=theory) for start in starts}
    advance(sum(name in tasks for name in wanted))
    rows = tasks.results(wanted, lambda task: advance(1))
    tasks.save()
    return sorted(
        (FitMinimum(float(row[0]), row[2:], bool(row[1])) for row in rows), key=lambda minimum: minimum.misfit
    )
