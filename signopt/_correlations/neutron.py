"""The energy-integrated magnetic cross-section, in barn / (sr spin):

    I(Q) = CROSS_SECTION / N  sum over i, j of  f_i f_j cos(Q . r_ij) <M_i . (1 - Q Q / Q^2) . M_j>,   with M = g . S.

Its mean over the directions of Q has the spherical Bessel functions j0 and j2 (Blech and Averbach).
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import special

from signopt._correlations.correlators import CorrelatorMeans, Section
from signopt._correlations.scatterers import Scatterers
from signopt._errors import InputError
from signopt._job.neutron_schema import NeutronSection
from signopt._job.schema import Job
from signopt._model.images import Ways
from signopt._model.quantities import Axis, Result, entries_of, mean_itself
from signopt._model.spin_model import SpinModel

CROSS_SECTION = 0.07265  # (gamma r_0 / 2)^2 in barn, for a moment of one Bohr magneton
USUAL_COUNT = 41
ELEMENTS_AT_ONCE = 4_000_000

# From momenta and ways to the tensor that M_i M_j is contracted with, by momentum and way.
Kernel = Callable[[np.ndarray, np.ndarray], np.ndarray]


def neutron_results(model: SpinModel, job: Job) -> Iterator[Result]:
    if not (neutron := job.neutron):
        return
    scatterers = Scatterers.of(model, job.model, neutron)
    step = CROSS_SECTION * (2 * max(model.spins) * np.linalg.norm(scatterers.moments, 2, (1, 2)).max()) ** 2
    wanted = []
    if neutron.powder:
        wanted.append(("neutron_powder", "q", neutron.powder, np.outer(neutron.powder, [0, 0, 1]), _in_a_powder))
    if len(hkl := points_of(neutron)):
        wanted.append(("neutron_intensity", "hkl", hkl.tolist(), hkl @ scatterers.reciprocal, _in_a_crystal))
    for name, axis_name, places, momenta, kernel in wanted:
        axis = Axis(axis_name, partial(_at_any_temperature, places))
        entries = entries_of(partial(_intensities, scatterers, momenta, kernel), len(places))
        squares = np.max(_form_factors(scatterers, momenta) ** 2, axis=1) / len(model.spins)
        for place, entry in enumerate(entries):
            yield Result((name, str(place)), [entry], mean_itself, step * squares[place], axis=axis)


def _at_any_temperature(places: list, temperature: float) -> list:
    return places


def steps_in_the_plane(neutron: NeutronSection) -> np.ndarray:
    return (neutron.extent or 0) * np.linspace(-1, 1, neutron.count or USUAL_COUNT)


def points_of(neutron: NeutronSection) -> np.ndarray:
    """Return the hkl. In a plane, the step along its second vector counts fastest."""
    given = np.reshape([[*point, 0, 0][:3] for point in neutron.hkl or neutron.plane or []], (-1, 3)).astype(float)
    if not neutron.plane:
        return given
    if np.linalg.matrix_rank(given) < 2:
        raise InputError("neutron.plane: its two vectors must point in different directions")
    steps = steps_in_the_plane(neutron)
    return (steps[:, None, None] * given[0] + steps[:, None] * given[1]).reshape(-1, 3).round(12) + 0.0


def _outer_directions(vectors: np.ndarray) -> np.ndarray:
    """Return n n for the direction n of each vector. A vector of 0 has all directions."""
    squares = (vectors**2).sum(axis=1)[:, None, None]
    alike = np.tile(np.eye(3) / 3, (len(vectors), 1, 1))
    return np.divide(vectors[:, :, None] * vectors[:, None], squares, out=alike, where=squares > 1e-24)


def _in_a_crystal(momenta: np.ndarray, ways: np.ndarray) -> np.ndarray:
    return np.cos(momenta @ ways.T)[..., None, None] * (np.eye(3) - _outer_directions(momenta))[:, None]


def _in_a_powder(momenta: np.ndarray, ways: np.ndarray) -> np.ndarray:
    angles = np.outer(np.linalg.norm(momenta, axis=1), np.linalg.norm(ways, axis=1))[..., None, None]
    along = _outer_directions(ways) - np.eye(3) / 3
    return 2 / 3 * special.spherical_jn(0, angles) * np.eye(3) + special.spherical_jn(2, angles) * along


def _form_factors(scatterers: Scatterers, momenta: np.ndarray) -> np.ndarray:
    """Return them by momentum and site."""
    sizes = np.linalg.norm(momenta, axis=1)
    values = {factor: factor(sizes) for factor in set(scatterers.form_factors)}
    return np.column_stack([values[factor] for factor in scatterers.form_factors])


def _intensities(scatterers: Scatterers, momenta: np.ndarray, kernel: Kernel, means: CorrelatorMeans) -> np.ndarray:
    classes, pairs = means.correlators.classes, means.section(Section.PAIRS)
    assert classes
    ways, sites = scatterers.ways(classes.examples), scatterers.site_of(classes.examples.T)
    # By class: what leads from the entries of its section to M_i M_j.
    moments = np.einsum("cas,cbt->cabst", *scatterers.moments[sites]).reshape(len(classes), 9, 9)
    moments = moments if means.correlators.has_tensors else moments @ np.eye(3).reshape(9, 1) / 3
    moments *= CROSS_SECTION * classes.sizes[:, None, None] / len(scatterers.positions)
    parts = []
    for some in np.array_split(momenta, min(len(momenta), 1 + 9 * len(momenta) * len(ways.given) // ELEMENTS_AT_ONCE)):
        factors = _form_factors(scatterers, some)[:, sites].prod(axis=1)
        weights = np.einsum("qc,qcm,cme->qce", factors, _by_pair(kernel(some, ways.vectors), ways), moments)
        parts.append(np.tensordot(pairs, weights, ([-2, -1], [1, 2])))
    return np.concatenate(parts, axis=-1)


def _by_pair(tensors: np.ndarray, ways: Ways) -> np.ndarray:
    firsts = np.flatnonzero(np.diff(ways.given, prepend=-1))
    return np.add.reduceat(tensors.reshape(len(tensors), -1, 9) * ways.shares[:, None], firsts, axis=1)
