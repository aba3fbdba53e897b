"""A^+(tau) A(0) for each wave A, from one sample.

As for the pairs, two spins first count with the product of their values, and those within groups are then put right.
"""

import numpy as np
from scipy import fft

from signopt._correlations.correlators import Correlators, Section
from signopt._correlations.samples import Groups, Lags, SpinSample


class LagEstimator:
    """Its arrays over the waves have A^+(tau) A(0) in their first half, and A(tau) A^+(0) in the second."""

    def __init__(self, correlators: Correlators, groups: Groups) -> None:
        self._correlators, self._groups, waves = correlators, groups, correlators.waves
        self._early_waves = np.ascontiguousarray(np.hstack([waves, waves.conj()]))
        self._late_waves = self._early_waves.conj()

    def __call__(self, sample: SpinSample, lags: Lags) -> dict[Section, np.ndarray]:
        sections, slices = {}, self._correlators.slices
        if slices:
            within = None if lags.within is None else lags.within[:-1]
            in_waves = self._in_waves(lags.later[:-1], np.asarray(sample.spin_z), within)
            forwards, backwards = in_waves.reshape(len(in_waves), 2, -1).swapaxes(0, 1)
            steps = np.arange(slices + 1)  # A^+(tau) A(0) has the same mean as A(1 / T - tau) A^+(0)
            sections[Section.IN_TIME] = (forwards[steps] + backwards[-steps]).T / 2
        if Section.STATIC in self._correlators.shapes:
            within = None if lags.within is None else lags.within[-1:]
            square = self._in_waves(lags.later[-1:], lags.earlier_mean[None], within).reshape(2, -1).mean(axis=0)
            wave = (lags.later[-1] + lags.earlier_mean) / 2 @ self._correlators.waves
            sections[Section.STATIC] = np.column_stack([square, wave, -1j * wave])
        return sections

    def _in_waves(self, later: np.ndarray, earlier: np.ndarray, within: np.ndarray | None) -> np.ndarray:
        products = _lagged_products(_projected(later, self._late_waves), _projected(earlier, self._early_waves))
        if within is None:
            return products
        members = self._groups.members
        late, early = self._groups.by_member(later), self._groups.by_member(earlier)
        connected = (within - _lagged_products(late[..., None], early[..., None, :])).swapaxes(0, 1)
        by_first = connected.reshape(len(members), -1, members.shape[1]) @ self._early_waves[members]
        return products + np.einsum(
            "gtiq,giq->tq", by_first.reshape(*connected.shape[:3], -1), self._late_waves[members]
        )


def _projected(values: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """Real values take a real product."""
    return values @ waves if np.iscomplexobj(values) else (values @ waves.view(float)).view(complex)


def _lagged_products(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Return the mean over s of later[s + k] earlier[s], by k. `earlier` may have s = 0 alone."""
    if len(earlier) == 1:
        return later * earlier
    return fft.ifft(fft.fft(later, axis=0) * fft.ifft(earlier, axis=0), axis=0)
