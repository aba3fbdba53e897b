"""A model as a neutron sees it: where its spins are, in angstrom, and the moments that they carry."""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads a subpackage only when it is used

from signopt._correlations.form_factors import FormFactor, form_factors
from signopt._errors import InputError
from signopt._job.model_schema import ModelSection
from signopt._job.neutron_schema import NeutronSection
from signopt._job.tensors import g_tensors, site_moments
from signopt._model.axes import vectors_in
from signopt._model.images import Ways, shortest_ways
from signopt._model.spin_model import SpinModel

USUAL_G = 2  # a model without a unit has g = 1 only to define its field


@dataclass(frozen=True, eq=False)
class Scatterers:
    """All vectors are in the axes that the job gives its spins in."""

    positions: np.ndarray
    periods: np.ndarray  # round the periodic directions
    reciprocal: np.ndarray  # Q = hkl @ reciprocal
    moments: np.ndarray  # by site of the cell: g, from the axes that the model is solved in
    form_factors: list[FormFactor]  # by site of the cell

    @classmethod
    def of(cls, model: SpinModel, section: ModelSection, neutron: NeutronSection) -> "Scatterers":
        if model.coordinates is None:
            raise InputError("neutron: a bond list needs model.positions")
        if section.crystal and neutron.length != 1:
            raise InputError("neutron.length: a crystal's positions are in angstrom already; leave the key out")
        lattice, frame, to_space = model.lattice, np.eye(3), neutron.length * np.eye(3)
        positions, periods, sites = model.coordinates, np.zeros((0, 3)), len(model.spins)
        if lattice:
            cell = lattice.cell
            positions, periods, sites = lattice.positions(), lattice.periods(), len(cell.positions)
            frame[: positions.shape[1], : positions.shape[1]] = cell.conventional_vectors or cell.frame()
            to_space = to_space @ cell.in_spin_axes
        return cls(
            positions @ to_space[: positions.shape[1]],
            periods @ to_space[: periods.shape[1]],
            2 * np.pi * np.linalg.inv(frame @ to_space).T,
            _moments_of(model, section, sites),
            form_factors(neutron.ion, section, sites),
        )

    def site_of(self, spins: np.ndarray) -> np.ndarray:
        return spins % len(self.moments)

    def ways(self, pairs: np.ndarray) -> Ways:
        """Return those from the first spin of each pair to the nearest images of its second."""
        return shortest_ways(np.subtract(*self.positions[pairs.T[::-1]]), self.periods)


def _moments_of(model: SpinModel, section: ModelSection, sites: int) -> np.ndarray:
    given = np.tile(USUAL_G * np.eye(3), (sites, 1, 1)) if section.g is None else g_tensors(section, sites)
    tensors = vectors_in(section.axes, given)
    if not (model.is_turned and section.field):
        return tensors
    field = vectors_in(section.axes, site_moments(section, sites))[0, 0]  # along which the model's z was laid
    return tensors @ scipy.spatial.transform.Rotation.align_vectors([field], [[0, 0, 1]])[0].as_matrix()
