"""What a sampler tells of one configuration.

Its weight is a product over *groups* of spins: the blocks, or the clusters. An operator's *value* is the weight with
it over that without, so the value of a product on two groups is the product of its factors' values.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from signopt._model.clustering import Clustering
from signopt._model.matrices import total_spin_z
from signopt._model.operators import dimension_of

# A smaller trace is raised to this, so that it can be divided out. That and the rounding each change a mean by as much.
LEAST_TRACE = 1e-8
USUAL_INSTANTS = 8


class Lags(NamedTuple):
    """The values of S^z at the times tau = k / (T instants), and in a last row their mean over all tau."""

    later: np.ndarray  # by time and spin
    within: np.ndarray | None  # S^z_i(tau) S^z_j(0), by time, group, i and j
    earlier_mean: np.ndarray  # by spin: what stands for S^z(0) beside the last row


class SpinSample(NamedTuple):
    """Its instants are those of the lags, or else time 0 alone."""

    weight: complex  # over the sampled one
    spin_z: np.ndarray | None = None  # by instant and spin
    populations: np.ndarray | None = None  # by instant, group and state; None if every S^z is definite
    densities: np.ndarray | None = None  # by group, at time 0 and in the basis of S^z
    lags: Lags | None = None


def instants_for(slices: int) -> int:
    """Return how many equal steps of time a sample takes."""
    return 2 * slices or USUAL_INSTANTS


def divisible(traces: np.ndarray) -> np.ndarray:
    return np.where(np.abs(traces) > LEAST_TRACE, traces, LEAST_TRACE)


@dataclass(frozen=True, eq=False)
class Groups:
    """Arrays by group are padded with zeros, to the most spins and the most states of any."""

    spins: tuple[float, ...]
    clustering: Clustering

    @cached_property
    def members(self) -> np.ndarray:
        """Return the spins of each, padded with -1."""
        size = max(map(len, self.clustering))
        return np.array([[*group, *[-1] * (size - len(group))] for group in self.clustering])

    @cached_property
    def by_kind(self) -> dict[tuple[float, ...], np.ndarray]:
        """Return the numbers of the groups, by the lengths of their spins."""
        kinds: dict[tuple[float, ...], list[int]] = {}
        for number, group in enumerate(self.clustering):
            kinds.setdefault(tuple(self.spins[site] for site in group), []).append(number)
        return {spins: np.array(numbers) for spins, numbers in kinds.items()}

    @cached_property
    def spin_z(self) -> np.ndarray:
        """Return S^z by group, state and member."""
        values = np.zeros((len(self.members), max(map(dimension_of, self.by_kind)), self.members.shape[1]))
        for spins, numbers in self.by_kind.items():
            by_member = [total_spin_z(spins, weights) for weights in np.eye(len(spins))]
            values[numbers, : dimension_of(spins), : len(spins)] = np.transpose(by_member)
        return values

    @cached_property
    def _places(self) -> np.ndarray:
        return np.argsort(self.members.ravel())[-len(self.spins) :]

    def by_spin(self, values: np.ndarray) -> np.ndarray:
        """Take values whose last two axes are the group and the member."""
        return values.reshape(*values.shape[:-2], -1)[..., self._places]

    def by_member(self, values: np.ndarray) -> np.ndarray:
        """Take values whose last axis is the spin."""
        return values[..., self.members] * (self.members >= 0)

    def spin_z_in(self, populations: np.ndarray) -> np.ndarray:
        """Return the values of S^z by row, group and member, from populations by row, group and state."""
        return (populations.swapaxes(0, 1) @ self.spin_z).swapaxes(0, 1)
