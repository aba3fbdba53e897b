"""C and chi of the spin-1/2 kagome antiferromagnet, from the high-temperature series of Elstner and Young.

Phys. Rev. B 50, 6871 (1994). The coefficients are as Burkard, Schneider and Sbierski list them with their code Dyn-HTE.
"""

import math

import numpy as np
import scipy.interpolate

from signopt._estimate import PlusMinus

# With x = 1 / (4 T): ln Z / N = ln 2 + the sum of l_n x^n / n! from n = 2,
# and chi = the sum of a_n x^n / (4 n!) from n = 1.
LOG_PARTITION = [
    6,
    0,
    -204,
    0,
    34224,
    -30912,
    -13070688,
    39826944,
    8869522176,
    -59367610368,
    -9364103846400,
    113609370021888,
]
SUSCEPTIBILITY = [
    4,
    -32,
    192,
    -384,
    -1280,
    -155136,
    2711296,
    56705024,
    -1716811776,
    -47711784960,
    2004747075584,
    55843726884864,
    -3367208347123712,
]


def _by_pade(coefficients: list[float], x: float) -> PlusMinus:
    """Return the median of the highest approximants near the diagonal, and half the range of their middle half."""
    counts = len(coefficients), len(coefficients) - 1
    orders = [(count, below) for count in counts for below in range(count // 2 - 1, count // 2 + 2)]
    pairs = [scipy.interpolate.pade(coefficients[:count], below) for count, below in orders]
    low, middle, high = np.quantile([above(x) / below(x) for above, below in pairs], [0.25, 0.5, 0.75])
    return PlusMinus.of(middle, (high - low) / 2)


def series_at(temperature: float) -> dict[str, PlusMinus]:
    x = 1 / (4 * temperature)
    heat = [term / math.factorial(order) for order, term in enumerate(LOG_PARTITION)]  # C / x^2
    susceptibility = [term / math.factorial(order) for order, term in enumerate(SUSCEPTIBILITY, start=1)]  # 4 chi / x
    return {"specific_heat": _by_pade(heat, x).times(x**2), "susceptibility": _by_pade(susceptibility, x).times(x / 4)}
