"""S_i^a S_j^b for each class of pairs, from one sample.

Every pair is first taken as the product of its spins' values, which a Fourier transform sums over the translations in
N log N steps. The pairs within groups are then put right.
"""

from functools import cache

import numpy as np
from scipy import fft, sparse

from signopt._correlations.correlators import Correlators
from signopt._correlations.samples import Groups, SpinSample
from signopt._model.operators import dimension_of, spin_matrices
from signopt._model.translations import PairClasses


class PairEstimator:
    def __init__(self, correlators: Correlators, classes: PairClasses, groups: Groups) -> None:
        self._correlators, self._classes, self._groups = correlators, classes, groups
        *orbits, self._apart = classes.translations.parts_of(classes.keys)
        self._orbits, self._orbits_of_class = np.unique(orbits, axis=1, return_inverse=True)
        self._to_classes = self._sums_of_inner_pairs()

    def _sums_of_inner_pairs(self) -> sparse.csr_array:
        """Return the matrix that leads from values by group and two members to their share of each class's mean."""
        members, classes = self._groups.members, self._classes
        first, second = (each.ravel() for each in np.broadcast_arrays(members[:, :, None], members[:, None]))
        keys = classes.translations.keys_of(first, second)
        kept = np.flatnonzero((first >= 0) & (second >= 0) & np.isin(keys, classes.keys))
        shares = np.full(len(kept), 1 / len(classes.translations))
        return sparse.csr_array((shares, (np.searchsorted(classes.keys, keys[kept]), kept)), (len(classes), len(keys)))

    def __call__(self, sample: SpinSample) -> np.ndarray:
        values, within = self._all_components(sample) if self._correlators.is_transverse else self._along_z(sample)
        tensors = self._mean_products(values)
        if within is not None:
            members = self._groups.by_member(values)
            connected = within - np.einsum("tagi,tbgj->gijab", members, members) / len(values)
            tensors += self._to_classes @ connected.reshape(-1, tensors.shape[1])
        if self._correlators.is_isotropic:
            return 3 * tensors
        return tensors if self._correlators.has_tensors else tensors[:, ::4].sum(axis=1, keepdims=True)

    def _along_z(self, sample: SpinSample) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the values by instant, component and spin; and by group, two members and two components."""
        values, spin_z = np.asarray(sample.spin_z)[:, None], self._groups.spin_z
        if sample.populations is None:
            return values, None
        within = (spin_z.swapaxes(1, 2) * sample.populations.mean(axis=0)[:, None]) @ spin_z
        return values, within[..., None, None]

    def _all_components(self, sample: SpinSample) -> tuple[np.ndarray, np.ndarray]:
        count, size = self._groups.members.shape
        values, within = np.zeros((3, count, size), complex), np.zeros((count, size, size, 3, 3), complex)
        for spins, numbers in self._groups.by_kind.items():
            members, states = len(spins), dimension_of(spins)
            densities = np.asarray(sample.densities)[numbers, :states, :states].reshape(len(numbers), -1)
            single, double = np.split(_traces_with_components(spins) @ densities.T, [3 * members])
            values[:, numbers, :members] = single.reshape(members, 3, -1).transpose(1, 2, 0)
            within[numbers, :members, :members] = double.reshape(members, 3, members, 3, -1).transpose(4, 0, 2, 1, 3)
        return self._groups.by_spin(values)[None], within

    def _mean_products(self, values: np.ndarray) -> np.ndarray:
        """Return the mean of x_i^a x_j^b over the instants and the translations, by class and two components."""
        translations, (instants, components, _) = self._classes.translations, values.shape
        axes = tuple(range(-len(translations.periods), 0))
        on_grid = values[..., translations.spin_at].reshape(instants, components, -1, *translations.periods)
        first, second = fft.ifftn(on_grid, axes=axes), fft.fftn(on_grid, axes=axes)
        spectra = np.einsum("tao...,tbo...->abo...", first[:, :, self._orbits[0]], second[:, :, self._orbits[1]])
        products = fft.ifftn(spectra, axes=axes).reshape(components**2, -1, len(translations))
        return products[:, self._orbits_of_class, self._apart].T / instants


@cache
def _traces_with_components(spins: tuple[float, ...]) -> sparse.csr_array:
    """Return the matrix that leads from a flat density matrix to each S_i^a, and then to each S_i^a S_j^b."""
    single = []
    for slot, spin in enumerate(spins):
        before, after = (sparse.eye_array(dimension_of(part)) for part in (spins[:slot], spins[slot + 1 :]))
        single += [sparse.kron(sparse.kron(before, matrix), after, "csr") for matrix in spin_matrices(spin)]
    operators = [*single, *(first @ second for first in single for second in single)]
    rows = sparse.vstack([operator.T.reshape(1, -1) for operator in operators], "csr")
    rows.eliminate_zeros()
    return rows
