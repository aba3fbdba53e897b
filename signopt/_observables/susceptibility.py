"""chi = dm/dh = (<M^2> - <M>^2) / (N T), where M is the sum of S^z."""

import numpy as np

from signopt._errors import InputError
from signopt._job.schema import RunSection
from signopt._model.quantities import Quantity, Result, total_moment
from signopt._model.spin_model import SpinModel


def define(model: SpinModel, run: RunSection) -> list[Result]:
    if not model.conserves_spin_z():
        raise InputError(
            "run.observables: the susceptibility is measured from the variance of S^z, which is dm/dh only if every "
            "term conserves S^z. One of model.terms does not: measure the magnetization at two fields instead"
        )
    spins, quantities = len(model.spins), [Quantity("M2", squares=[np.ones(len(model.spins))])]
    if not model.is_flip_symmetric():
        quantities.append(total_moment(model))
    return [
        Result(
            ("susceptibility",),
            quantities,
            lambda temperature, m2, m=0: (m2 - m**2) / (spins * temperature),
            step=(2 * max(model.spins)) ** 2,
            moment_power=2,
        )
    ]
