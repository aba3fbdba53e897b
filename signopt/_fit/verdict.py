"""The errors of the best parameters, and the reasons not to trust them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import scipy.linalg

from signopt._fit.minima import FitMinimum, jacobian_at, poorly_fitted
from signopt._fit.misfits import Misfit
from signopt._fit.theory import Theory

AS_WELL = 9  # a minimum fits as well if its chi^2 is less than so much higher
UNFIXED = 0.4  # an error of this share of a parameter's size
SINGULAR = 1e-6


@dataclass(eq=False)
class Verdict:
    values: np.ndarray
    covariance: np.ndarray
    misfit: float
    unfixed: list[str]
    rivals: list[FitMinimum] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # each makes the fit unreliable
    remarks: list[str] = field(default_factory=list)

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(self.covariance.diagonal())


def judge(theory: Theory, minima: Sequence[FitMinimum]) -> Verdict:
    """Of minima that fit equally well, as relabelled models do, the nearest to the start is taken."""
    parameters, verdict = theory.parameters, _judged(theory, minima[0], minima)
    sizes = parameters.sizes_at(parameters.start)
    nearest = min(
        [minima[0], *verdict.rivals], key=lambda each: float(np.linalg.norm((each.values - parameters.start) / sizes))
    )
    return verdict if nearest is minima[0] else _judged(theory, nearest, minima)


def _judged(theory: Theory, best: FitMinimum, minima: Sequence[FitMinimum]) -> Verdict:
    parameters = theory.parameters
    sizes, misfits = parameters.sizes_at(best.values), Misfit.of_each_curve(theory, best.values)
    left, strengths, right = np.linalg.svd(jacobian_at(theory, best.values) * sizes, full_matrices=False)
    is_felt = strengths > SINGULAR * strengths[0]
    # How each parameter would move with each measured value.
    response = sizes[:, None] * (right[is_felt].T / strengths[is_felt]) @ left[:, is_felt].T / theory.scales
    leverages = np.split(
        (left[:, is_felt] ** 2).sum(axis=1), np.cumsum([len(misfit.residuals) for misfit in misfits])[:-1]
    )
    variances = np.concatenate(list(map(Misfit.variances, misfits, leverages)))
    solver_covariance = scipy.linalg.block_diag(*(misfit.solver_covariance for misfit in misfits))
    is_guessed = np.concatenate([np.full(len(misfit.residuals), misfit.curve.errors is None) for misfit in misfits])
    widened = response * _students_factors(response**2 * variances, is_guessed)[:, None]
    covariance = widened * variances @ widened.T + response @ solver_covariance @ response.T

    is_free = (right[~is_felt] ** 2).sum(axis=0) > 1e-4
    is_unfixed = is_free | (covariance.diagonal() > (UNFIXED * sizes) ** 2)
    covariance[is_free], covariance[:, is_free] = np.nan, np.nan
    verdict = Verdict(best.values, covariance, best.misfit, list(compress(parameters.names, is_unfixed)))
    if verdict.unfixed:
        verdict.doubts.append(f"the data do not fix {', '.join(verdict.unfixed)}: add a curve, or fit fewer parameters")
    if not best.has_converged:
        verdict.doubts.append("the optimizer has not converged: start again from these values")
    noise = (variances + solver_covariance.diagonal()) / theory.scales**2
    _judge_rivals(theory, verdict, minima, float(noise.mean()))
    _judge_misfits(verdict, misfits)
    residuals = theory.residuals(best.values)
    is_held_back = np.sum((residuals @ left[:, is_felt]) ** 2) > AS_WELL * np.mean(residuals**2)
    _judge_bounds(theory, verdict, -response @ (residuals * theory.scales) * is_held_back)
    return verdict


def _students_factors(parts: np.ndarray, is_guessed: np.ndarray) -> np.ndarray:
    """Take what each point adds to each parameter's variance. One that rests on few residuals is itself uncertain.

    The degrees of freedom are Satterthwaite's, where the 3 undoes the mean of a residual's fourth power.
    """
    uncertainty = (
        (parts[:, is_guessed] ** 2).sum(axis=1) / np.maximum(parts.sum(axis=1) ** 2, 1e-300) / 3
    )  # 1 / freedom
    return (1 - 2 * np.minimum(uncertainty, 0.25)) ** -0.5


def _judge_rivals(theory: Theory, verdict: Verdict, minima: Sequence[FitMinimum], variance: float) -> None:
    parameters = theory.parameters
    apart = 3 * np.nan_to_num(verdict.errors, nan=np.inf) + 1e-3 * parameters.sizes_at(verdict.values)
    highest = verdict.misfit + AS_WELL * variance + 1e-12
    for minimum in minima:
        known = [verdict.values, *(rival.values for rival in verdict.rivals)]
        is_new = (np.abs(minimum.values - known) > apart).any(axis=1).all()
        if not (is_new and minimum.has_converged and minimum.misfit < highest):
            continue
        verdict.rivals.append(minimum)
        if parameters.strengths_at(verdict.values).is_a_relabelling_of(parameters.strengths_at(minimum.values)):
            finding = "the same couplings in another order, or with a sign that does not count, fit as well"
            verdict.remarks.append(f"{finding}: {parameters.text_of(minimum.values)}")
        else:
            verdict.doubts.append(f"another minimum fits as well: {parameters.text_of(minimum.values)}")


def _judge_bounds(theory: Theory, verdict: Verdict, free_step: np.ndarray) -> None:
    """`free_step` is how far the parameters would still move without bounds, if that fits clearly better."""
    parameters, bounded = theory.parameters, set(map(str.lower, theory.parameters.fit.bounds))
    is_on_a_bound = (np.abs(parameters.limits - verdict.values) < 1e-6 * parameters.sizes_at(verdict.values)).any(
        axis=0
    )
    for place, name in enumerate(parameters.names):
        if is_on_a_bound[place] and name.lower() in bounded and free_step[place]:
            beyond = verdict.values[place] + free_step[place]
            verdict.doubts.append(f"fit.bounds holds {name} back, and the data ask for about {beyond:.3g}")
        elif is_on_a_bound[place]:
            verdict.remarks.append(f"{name} lies on its bound, so its error holds to one side only")


def _judge_misfits(verdict: Verdict, misfits: Sequence[Misfit]) -> None:
    poor = poorly_fitted(misfits)
    for misfit in (misfit for misfit in misfits if misfit.is_systematic):
        finding = f"{misfit.curve.name}: the model misses it systematically, by {misfit.share:.2%} of its largest value"
        if misfit in poor:
            verdict.doubts.append(
                f"{finding}: try other couplings, chi0 or impurities, check its unit, or raise fit.starts"
            )
        else:
            verdict.remarks.append(f"{finding}; the errors are widened for that, but cannot know what is missing")
