"""Results as functions of the sampled means, which the jackknife calls."""

import numpy as np

from signopt._analysis.jackknife import Estimator, Means
from signopt._model.quantities import Result


def reweighted(means: Means, column: str) -> np.ndarray:
    """The column "s_O" gives <s O> / <s>. This is the one place where a sign, or another weight, is divided out."""
    return means[column] / means[column.partition("_")[0]]


def weight(means: Means) -> np.ndarray:
    """What every signed mean is divided by."""
    return means["s"]


def sign(means: Means) -> np.ndarray:
    """Of the ensemble without probes."""
    return means["s"] / means.get("u", 1)


def imaginary_sign(means: Means) -> np.ndarray:
    return means["s_imag"]


def total_energy(means: Means) -> np.ndarray:
    return reweighted(means, "s_e")


def energy_variance(means: Means) -> np.ndarray:
    return reweighted(means, "s_h2") - reweighted(means, "s_e") ** 2


def thermodynamics(temperature: float, spins: int) -> dict[str, Estimator]:
    return {
        "energy": lambda means: total_energy(means) / spins,
        "specific_heat": lambda means: energy_variance(means) / (temperature**2 * spins),
    }


def estimator_of(result: Result, temperature: float) -> Estimator:
    columns = [quantity.column for quantity in result.quantities]
    return lambda means: result.formula(temperature, *(reweighted(means, column) for column in columns))
