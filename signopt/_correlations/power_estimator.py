"""|A|^2 and |A|^4 for each wave A, from one sample.

With the real waves B = Re(exp(i theta) A) at three angles, |A|^2 is 2 times the mean of B^2, and |A|^4 is 8/3 times
that of B^4. Those are terms of the series of exp(x B), which is a product over the groups.
"""

import numpy as np
from scipy import special

from signopt._correlations.correlators import Correlators
from signopt._correlations.samples import Groups, SpinSample

ORDERS = 5
ANGLES = np.pi / 3 * np.arange(3)


class PowerEstimator:
    def __init__(self, correlators: Correlators, groups: Groups) -> None:
        self._groups = groups
        self._waves = np.multiply.outer(correlators.waves, np.exp(1j * ANGLES)).real.reshape(len(groups.spins), -1)

    def __call__(self, sample: SpinSample) -> np.ndarray:
        if sample.populations is None:
            square = (sample.spin_z @ self._waves) ** 2
            fourth = square**2
        else:
            series = _product_of(self._series_by_group(sample.populations))
            square, fourth = (special.factorial(order) * series[order] for order in (2, 4))
        by_angle = np.array([2 * square.mean(axis=0), 8 / 3 * fourth.mean(axis=0)]).reshape(2, -1, len(ANGLES))
        return by_angle.mean(axis=2).T

    def _series_by_group(self, populations: np.ndarray) -> np.ndarray:
        """Return the values of B^n / n! by n, group, instant and wave."""
        in_states, populations = self._groups.spin_z @ self._waves[self._groups.members], populations.swapaxes(0, 1)
        series, term = np.ones((ORDERS, *populations.shape[:2], in_states.shape[2]), populations.dtype), 1
        for order in range(1, ORDERS):
            term = term * in_states / order
            series[order] = populations @ term
        return series


def _product_of(series: np.ndarray) -> np.ndarray:
    """Multiply the groups' series, two and two. Cumulants would be simpler, but cancel badly where a trace is small."""
    while (count := series.shape[1]) > 1:
        half = count // 2
        first, second, odd_one = series[:, :half], series[:, half : 2 * half], series[:, 2 * half :]
        product = first.copy()
        for order in range(1, ORDERS):
            product[order:] += first[:-order] * second[order]
        series = np.concatenate([product, odd_one], axis=1)
    return series[:, 0]
