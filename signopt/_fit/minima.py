"""Least squares from several starts, which are dealt over the ranks."""

import hashlib
import pickle
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.optimize
from scipy.stats import qmc

from signopt._fit.misfits import Misfit
from signopt._fit.theory import Theory
from signopt._frame.saved_tasks import SavedTasks
from signopt._statistics.seeds import seed_sequence
from signopt._tasks import Task, pulse

WIDEST_SCALE = 3  # starts have couplings up to so many times larger or smaller than the model's
STEP = 1e-5  # of a parameter's size, in a derivative
MOST_EVALUATIONS = 80
POOR_FIT, POOR_CURVE = 0.03, 0.1  # residuals over their curve's largest value: of all points, and of one curve
MOST_FURTHER_SETS = 4  # of starts, while the best fit is poor
PROGRESS = 0.9  # a set that does not lower the misfit by this factor is the last
WIDEST_G_SCALE = 2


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


def _further_starts(theory: Theory, best: np.ndarray, number: int) -> np.ndarray:
    """Spread them around the best energies. The rest starts afresh, since wrong energies drag g into false minima."""
    parameters = theory.parameters
    of_energies, of_g = parameters.effects
    starts = np.tile(np.where(of_energies, best, parameters.start), (parameters.fit.starts, 1))
    if parameters.allows(starts[0]):
        around = starts_around(theory, starts[0], parameters.limits, number)
        starts[: len(around)] = around
    cube = qmc.LatinHypercube(len(best), seed=np.random.default_rng(seed_sequence(number, "starts of g")))
    starts[1:] *= WIDEST_G_SCALE ** ((2 * cube.random(len(starts) - 1) - 1) * (of_g & ~of_energies))
    starts = np.unique(np.clip(starts, *parameters.limits), axis=0)
    return starts[list(map(parameters.allows, starts))]


def poorly_fitted(misfits: Sequence[Misfit]) -> list[Misfit]:
    """Return those of the curves that are missed systematically, and by too much to trust the fit."""
    overall = np.sqrt(
        np.average([each.share**2 for each in misfits], weights=[len(each.residuals) for each in misfits])
    )
    return [
        misfit
        for misfit in misfits
        if misfit.is_systematic and (misfit.share > POOR_CURVE or min(misfit.share, overall) > POOR_FIT)
    ]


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
    """Descend from each start, and from more while the fit is poor. Return the minima, the best first.

    `advance` hears of each descent.
    """
    parameters, minima = theory.parameters, _minima_from(theory, starts, limits, tasks, advance)
    if parameters.fit.starts == 1 or not np.array_equal(limits, parameters.limits):  # the search is meant to stay near
        return minima
    for number in range(MOST_FURTHER_SETS):
        if not poorly_fitted(Misfit.of_each_curve(theory, (best := minima[0]).values)):
            break
        further = _minima_from(theory, _further_starts(theory, best.values, number), limits, tasks, advance)
        minima = sorted(minima + further, key=lambda minimum: minimum.misfit)
        if minima[0].misfit > PROGRESS * best.misfit:
            break
    return minima


def _minima_from(
    theory: Theory, starts: np.ndarray, limits: np.ndarray, tasks: SavedTasks, advance: Callable[[float], None]
) -> list[FitMinimum]:
    seen = [theory.residuals(start).round(6) + 0.0 for start in starts[:2]]  # which tells this problem from any other
    digest = hashlib.sha256(pickle.dumps([theory.parameters.names, limits, seen])).hexdigest()[:16]
    wanted = {f"{digest} {start.tolist()}": Task(descend, (start, limits), plan=theory) for start in starts}
    advance(sum(name in tasks for name in wanted))
    rows = tasks.results(wanted, lambda task: advance(1))
    tasks.save()
    return sorted(
        (FitMinimum(float(row[0]), row[2:], bool(row[1])) for row in rows), key=lambda minimum: minimum.misfit
    )
