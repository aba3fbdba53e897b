"""S(k) = <|sum of exp(2 pi i k . x_j) S^z_j|^2> / N, with k in units of the reciprocal vectors."""

from functools import lru_cache

import numpy as np

from signopt._correlations.momenta import Rows, angles_of, momenta_for
from signopt._job.schema import RunSection
from signopt._model.quantities import Quantity, Result
from signopt._model.spin_model import SpinModel
from signopt._model.unit_cell import Lattice


def define(model: SpinModel, run: RunSection) -> list[Result]:
    momenta = tuple((name, *momentum) for name, momentum in momenta_for("the structure factor", model, run).items())
    places = model.lattice or tuple(map(tuple, np.asarray(model.coordinates).tolist()))
    spins, step = len(model.spins), (2 * max(model.spins)) ** 2
    return [
        Result(("structure_factor", name), [quantity], lambda _, mean: mean / spins, step, moment_power=2)
        for name, quantity in _quantities(places, momenta).items()
    ]


@lru_cache(maxsize=1)  # the jobs of a scan mostly share them
def _quantities(places: Lattice | Rows, momenta: tuple[tuple, ...]) -> dict[str, Quantity]:
    coordinates, quantities = places.coordinates if isinstance(places, Lattice) else np.array(places), {}
    for name, *momentum in momenta:
        angles = angles_of(coordinates, np.array(momentum))
        squares = [wave.round(14) for wave in (np.cos(angles), np.sin(angles)) if wave.round(14).any()]
        quantities[name] = Quantity(f"S.{name}", squares=squares)
    return quantities
