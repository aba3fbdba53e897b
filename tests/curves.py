"""Curves whose E, C and S are known."""

import numpy as np

from signopt._job.hamiltonian import build_model
from signopt._job.model_schema import ModelSection
from signopt._model.spectrum import general_spectrum
from tests.helpers import SMALL_LADDER

TRIANGLES = [[3 * cell + a, 3 * cell + (a + 1) % 3, 1.0] for cell in range(3) for a in range(3)]
LINKED_TRIANGLES = {"bonds": TRIANGLES + [[3 * cell + 1, (3 * cell + 3) % 9, 0.4] for cell in range(3)]}
RUNGS, TRIMERS = {"blocks": [[0, 1], [2, 3], [4, 5], [6, 7]]}, {"blocks": [[0, 1, 2], [3, 4, 5], [6, 7, 8]]}
# A model, its blocks, and the temperatures.
CURVES = {
    "smooth": (SMALL_LADDER, RUNGS, np.geomspace(2, 0.32, 9).round(4).tolist()),
    "two peaks": (LINKED_TRIANGLES, TRIMERS, np.geomspace(2, 0.04, 14).round(4).tolist()),
    "four temperatures": (SMALL_LADDER, RUNGS, [2.0, 1.2, 0.7, 0.42]),
}
# With J S^z S^z for spins 1/2, J = -4 gives the usual Ising model, whose transition is at T = 2.269.
ISING = {"lattice": "square", "size": [16, 16], "couplings": {"J1": [[0, 0, 0], [0, 0, 0], [0, 0, -4]]}}


def spin_model(model):
    return build_model(ModelSection(**model))


def exact_curve(model):
    """A function from temperatures to rows of E, C and S per spin."""
    spins = spin_model(model)
    spectrum = general_spectrum(spins, with_moments=True)
    return lambda temperatures: spectrum.properties(temperatures)[:3] / len(spins.spins)


def ising_curve(temperatures, side=16):
    """From the partition function of a torus: B. Kaufman, Phys. Rev. 76, 1232 (1949)."""

    def log_partition(beta):
        angles = np.arccosh(np.cosh(2 * beta) / np.tanh(2 * beta) - np.cos(np.pi * np.arange(1, 2 * side) / side))
        angles = side / 2 * np.append(2 * beta + np.log(np.tanh(beta)), angles)
        products = [np.prod(2 * function(angles[first::2])) for first in (0, 1) for function in (np.cosh, np.sinh)]
        return np.log(sum(products) / 2) / side**2 + np.log(2 * np.sinh(2 * beta)) / 2

    betas, step = 1 / np.asarray(temperatures), 1e-4
    below, at, above = np.array([[log_partition(beta + shift) for beta in betas] for shift in (-step, 0, step)])
    energy = (below - above) / (2 * step)
    return np.array([energy, betas**2 * (below + above - 2 * at) / step**2, at + betas * energy])


def assert_covers(pulls, name):
    """Take the deviations over their errors."""
    covered, worst = np.mean(np.abs(pulls) < 1), np.abs(pulls).max()
    print(f"{name}: one error covers {covered:.1%} of {np.size(pulls)}; the worst miss is {worst:.1f} errors")
    assert 0.62 <= covered <= 0.76, name
    assert worst < 5, name
