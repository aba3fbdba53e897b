"""The momenta k of a job, in units of the reciprocal vectors, for the waves A = sum of exp(2 pi i k . x_j) S^z_j."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from signopt._errors import InputError
from signopt._job.schema import RunSection
from signopt._model.spin_model import SpinModel
from signopt._model.unit_cell import Lattice

MOST_DEFAULT_MOMENTA, MOST_MOMENTA = 64, 2000
TYPED_TO = 1e-3  # 0.333 stands for 1/3

Rows = tuple[tuple[float, ...], ...]


def momenta_for(observable: str, model: SpinModel, run: RunSection) -> dict[str, np.ndarray]:
    """Return the momenta by their names. `observable` is for the messages, as in "the structure factor"."""
    if model.coordinates is None:
        raise InputError(f"run.observables: {observable} of a bond list needs model.positions and run.momenta")
    if model.is_turned and not model.symmetries.flip:
        raise InputError(
            f"run.observables: {observable} is that of S^z, so with isotropic couplings the field must lie "
            "along z: give one number for model.g, and leave out model.field_direction"
        )
    if model.lattice is None and not run.momenta:
        raise InputError(f"run.momenta is missing: {observable} of a bond list has no default momenta")
    return _momenta(model.lattice, tuple(map(tuple, run.momenta or ())), model.coordinates.shape[1])


def angles_of(coordinates: np.ndarray, momentum: np.ndarray) -> np.ndarray:
    return 2 * np.pi * coordinates[:, : len(momentum)] @ momentum


@lru_cache(maxsize=1)  # the jobs of a scan mostly share them
def _momenta(lattice: Lattice | None, typed: Rows, dimensions: int) -> dict[str, np.ndarray]:
    fewest = len(lattice.cell.vectors) if lattice else dimensions
    if any(not fewest <= len(momentum) <= dimensions for momentum in typed):
        counts = " or ".join(map(str, range(fewest, dimensions + 1)))
        raise InputError(f"run.momenta: a momentum of this model has {counts} component(s)")
    if len(typed) > MOST_MOMENTA:
        raise InputError(f"run.momenta: the limit is {MOST_MOMENTA} momenta")
    if lattice is None:
        return {",".join(f"{part:.12g}" for part in momentum): np.array(momentum) for momentum in typed}
    if typed:
        supercell = lattice.supercell
        momenta = [_allowed(list(momentum), supercell.vectors, lattice.is_open) for momentum in typed]
    else:
        momenta = lattice.supercell.momenta()
        for period in (6, 2):
            if len(momenta) > MOST_DEFAULT_MOMENTA:
                momenta = [momentum for momentum in momenta if all(period % part.denominator == 0 for part in momentum)]
    return {",".join(map(str, momentum)): np.array(momentum, float) for momentum in momenta}


def _allowed(typed: list[float], periods: np.ndarray, is_open: np.ndarray) -> tuple[Fraction, ...]:
    """A wave that does not fit round a periodic direction would depend on where that is cut."""
    along = np.array(typed[: len(periods)])
    windings = periods @ along
    nearest = np.linalg.solve(periods, np.where(is_open, windings, np.rint(windings)))
    momentum = tuple(Fraction(part).limit_denominator(10**6) for part in [*nearest, *typed[len(periods) :]])
    if np.abs(nearest - along).max() > TYPED_TO:
        raise InputError(
            f"run.momenta: {typed} does not fit the periodic lattice; the nearest that does is "
            f"({', '.join(map(str, momentum))}). The unit is a reciprocal vector, so pi is 0.5"
        )
    return momentum
