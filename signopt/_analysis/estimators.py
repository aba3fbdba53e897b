"""Results as functions of the sampled means, which the jackknife calls."""

import numpy as np

from signopt._analysis.jackknife import Estimator, Means
from signopt._model.quantities import Result


def signed(means: Means, name: str) -> np.ndarray:
    """The physical mean <s O> / <s>. This is the one place where the sign is divided out."""
    return means[f"s_{name}"] / means["s"]


def weight(means: Means) -> np.ndarray:
    """What every signed mean is divided by."""
    return means["s"]


def sign(means: Means) -> np.ndarray:
    """Of the ensemble without probes."""
    return means["s"] / means.get("u", 1)


def imaginary_sign(means: Means) -> np.ndarray:
    return means["s_imag"]


def total_energy(means: Means) -> np.ndarray:
    return signed(means, "e")


def energy_variance(means: Means) -> np.ndarray:
    return signed(means, "h2") - signed(means, "e") ** 2


def thermodynamics(temperature: float, spins: int) -> dict[str, Estimator]:
    return {
        "energy": lambda means: total_energy(means) / spins,
        "specific_heat": lambda means: energy_variance(means) / (temperature**2 * spins),
    }


def estimator_of(result: Result, temperature: float) -> Estimator:
    columns = [quantity.column for quantity in result.quantities]  # each begins with the name of its weight
    return lambda means: result.formula(temperature, *(means[column] / means[column[0]] for column in columns))
