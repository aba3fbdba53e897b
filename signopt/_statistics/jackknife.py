"""The jackknife over the bins of several chains. Bins may differ in length."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from signopt._statistics.bins import Bins

Means = dict[str, np.ndarray]  # each column's sum, divided by the sweeps
Estimator = Callable[[Means], np.ndarray]


def ratio_of_sums(numerators: np.ndarray, denominators: np.ndarray) -> tuple[float, float]:
    """Return the ratio of two sums over independent bins, and its error to first order."""
    total = max(float(denominators.sum()), 1e-12)
    ratio = float(numerators.sum() / total)
    return ratio, float(np.linalg.norm(numerators - ratio * denominators) / total)


@dataclass(frozen=True, eq=False)
class Pool:
    columns: tuple[str, ...]
    sums: np.ndarray
    chain_of: np.ndarray  # by bin; they come chain after chain

    @classmethod
    def of(cls, chains: Sequence[Bins]) -> "Pool":
        chain_of = np.repeat(np.arange(len(chains)), [len(bins.sums) for bins in chains])
        return cls(chains[0].columns, np.vstack([bins.sums for bins in chains]), chain_of)

    def __len__(self) -> int:
        return len(self.sums)

    @property
    def sweeps(self) -> float:
        return float(self.sums[:, 0].sum())

    @cached_property
    def shares(self) -> np.ndarray:
        return self.sums[:, 0] / self.sweeps

    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each bin's place in its chain, and the number of bins in that chain."""
        first = np.searchsorted(self.chain_of, self.chain_of)
        return np.arange(len(self)) - first, np.searchsorted(self.chain_of, self.chain_of, "right") - first

    def regrouped(self, per_chain: int) -> "Pool":
        """Return neighbours merged, so that no chain has more than `per_chain` bins."""
        place, count = self.positions()
        groups = self.chain_of * per_chain + place * per_chain // count
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        return Pool(self.columns, np.add.reduceat(self.sums, starts), self.chain_of[starts])

    def _means(self, sums: np.ndarray) -> Means:
        return dict(zip(self.columns, sums.T / sums.T[0], strict=True))

    def means(self) -> Means:
        return self._overall

    @cached_property
    def _overall(self) -> Means:
        return self._means(self.sums.sum(axis=0))

    @cached_property
    def _without_each(self) -> Means:
        return self._means(self.sums.sum(axis=0) - self.sums)

    def value(self, estimator: Estimator) -> float:
        with np.errstate(all="ignore"):
            return float(estimator(self.means()))

    def residuals(self, estimator: Estimator) -> np.ndarray:
        """Return what each bin adds to the estimate's deviation: for a plain mean, its share times its deviation."""
        with np.errstate(all="ignore"):
            without_each = estimator(self._without_each)
            return (self.value(estimator) - without_each) * (1 - self.shares)

    def error(self, estimator: Estimator) -> float:
        """Return the jackknife's error, which is NaN if there is one bin only."""
        with np.errstate(all="ignore"):
            return float(np.sqrt((self.residuals(estimator) ** 2 / (1 - self.shares)).sum()))

    def correlation(self, first: Estimator, second: Estimator) -> float:
        """Return that of two estimates' errors, or 0 if one has none."""
        one, other = self.residuals(first), self.residuals(second)
        return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) or 1))
