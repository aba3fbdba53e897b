"""The errors of the best parameters, and the reasons not to trust them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.linalg

from signopt._fit.minima import Minimum, jacobian_at
from signopt._fit.theory import Theory

AS_WELL = 9  # a minimum fits as well if its chi^2 is less than so much higher
UNFIXED = 0.4  # an error of this share of a parameter's size
SINGULAR = 1e-6
SYSTEMATIC = 2  # residuals over their own noise
POOR_FIT, POOR_CURVE = 0.03, 0.1  # residuals over their curve's largest value: of all points, and of one curve


@dataclass(eq=False)
class Verdict:
    values: np.ndarray
    covariance: np.ndarray
    misfit: float
    unfixed: list[str]
    rivals: list[Minimum] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # each makes the fit unreliable
    remarks: list[str] = field(default_factory=list)

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(self.covariance.diagonal())


def _by_curve(theory: Theory, numbers: np.ndarray) -> list[np.ndarray]:
    return np.split(numbers, np.cumsum([len(curve.values) for curve in theory.curves])[:-1])


def _in_order(theory: Theory, residuals: np.ndarray) -> list[np.ndarray]:
    """Each curve's, along its axis."""
    orders = [np.argsort(own.fields if own.is_field_sweep else own.temperatures) for own in theory.curves]
    return [own[order] for own, order in zip(_by_curve(theory, residuals), orders, strict=True)]


def _correlation_factor(residuals: np.ndarray) -> float:
    """How many neighbouring points count as one. It is 1 unless they clearly go together."""
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals or 1)
    is_clear = correlation > 2.5 / np.sqrt(len(residuals))
    return min((1 + correlation) / (1 - correlation), len(residuals) / 3) if is_clear else 1


def _variances(theory: Theory, residuals: np.ndarray, leverages: np.ndarray) -> np.ndarray:
    """Of each point's residual. Where a file gives no errors, the residual itself tells, as in White's estimator."""
    own_squares, variances = residuals**2 / np.maximum(1 - leverages, 1e-3) ** 1.5, []
    for curve, squares, ordered in zip(
        theory.curves, _by_curve(theory, own_squares), _in_order(theory, residuals), strict=True
    ):
        variance = squares if curve.errors is None else np.full(len(squares), max(1, squares.mean()))
        variances.append(variance * _correlation_factor(ordered))
    return np.concatenate(variances)


def judge(theory: Theory, minima: Sequence[Minimum]) -> Verdict:
    parameters, best = theory.parameters, _best_of(theory, minima)
    sizes, residuals = parameters.sizes_at(best.values), theory.residuals(best.values)
    left, strengths, right = np.linalg.svd(jacobian_at(theory, best.values) * sizes, full_matrices=False)
    is_felt = strengths > SINGULAR * strengths[0]
    response = (right[is_felt].T / strengths[is_felt]) @ left[:, is_felt].T * sizes[:, None]  # to each residual
    variances = _variances(theory, residuals, (left[:, is_felt] ** 2).sum(axis=1))
    covariance = (response * variances) @ response.T
    if solver_noise := theory.covariances(best.values):
        factors = np.concatenate([question.factors for question in theory.questions]) / theory.scales
        covariance += (response * factors) @ scipy.linalg.block_diag(*solver_noise) @ (response * factors).T
    is_free = (right[~is_felt] ** 2).sum(axis=0) > 1e-4
    is_unfixed = is_free | (covariance.diagonal() > (UNFIXED * sizes) ** 2)
    covariance[is_free], covariance[:, is_free] = np.nan, np.nan
    verdict = Verdict(
        best.values, covariance, best.misfit, [n for n, own in zip(parameters.names, is_unfixed, strict=True) if own]
    )
    if verdict.unfixed:
        verdict.doubts.append(f"the data do not fix {', '.join(verdict.unfixed)}: add a curve, or fit fewer parameters")
    if not best.has_converged:
        verdict.doubts.append("the optimizer has not converged: start again from these values")
    _judge_rivals(theory, verdict, minima, float(variances.mean()))
    _judge_residuals(theory, verdict, residuals)
    return verdict


def _best_of(theory: Theory, minima: Sequence[Minimum]) -> Minimum:
    """Of those that tie, as relabelled models do, the nearest to the start."""
    start, least = theory.parameters.start, minima[0].misfit
    tied = [minimum for minimum in minima if minimum.misfit <= least * (1 + 1e-6) + 1e-12]
    return min(tied, key=lambda own: float(np.linalg.norm((own.values - start) / theory.parameters.sizes_at(start))))


def _judge_rivals(theory: Theory, verdict: Verdict, minima: Sequence[Minimum], variance: float) -> None:
    names, count = theory.parameters.names, len(theory.parameters.couplings)
    apart = 3 * np.nan_to_num(verdict.errors, nan=np.inf) + 1e-3 * theory.parameters.sizes_at(verdict.values)
    for minimum in (
        own for own in minima if own.has_converged and own.misfit < verdict.misfit + AS_WELL * variance + 1e-12
    ):
        if all(
            (np.abs(minimum.values - own) > apart).any()
            for own in [verdict.values, *(own.values for own in verdict.rivals)]
        ):
            verdict.rivals.append(minimum)
            values = ", ".join(f"{name} = {value:.4g}" for name, value in zip(names, minimum.values, strict=True))
            swapped = np.abs(np.sort(minimum.values[:count]) - np.sort(verdict.values[:count])).max()
            if swapped < 1e-3 * np.abs(verdict.values[:count]).max():
                verdict.remarks.append(f"the same couplings in another order fit as well: {values}")
            else:
                verdict.doubts.append(f"another minimum fits as well: {values}")


def _judge_residuals(theory: Theory, verdict: Verdict, residuals: np.ndarray) -> None:
    by_curve = list(zip(theory.curves, _in_order(theory, residuals * theory.scales), strict=True))
    overall = np.sqrt(np.mean(np.concatenate([own / np.abs(curve.values).max() for curve, own in by_curve]) ** 2))
    for curve, ordered in by_curve:
        size, noise = np.sqrt(np.mean(ordered**2)), np.sqrt(np.mean(np.diff(ordered) ** 2) / 2)
        share = size / np.abs(curve.values).max()
        if size > SYSTEMATIC * noise and share > 1e-4:
            finding = f"{curve.name}: the model misses it systematically, by {share:.2%} of its largest value"
            if share > POOR_CURVE or min(share, overall) > POOR_FIT:
                verdict.doubts.append(f"{finding}: try other couplings, chi0 or impurities, and check its unit")
            else:
                verdict.remarks.append(f"{finding}; the errors are widened for that, but cannot know what is missing")
