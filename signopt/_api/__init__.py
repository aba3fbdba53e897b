"""The names that scripts and notebooks get from `signopt`."""

from signopt._api.basis import Basis
from signopt._api.calls import diagonalize, expand, fit_curves, optimize_basis, simulate
from signopt._api.model import Model, spin_matrices
from signopt._api.results import Estimate, Results, Series, load

__all__ = [
    "Basis",
    "Estimate",
    "Model",
    "Results",
    "Series",
    "diagonalize",
    "expand",
    "fit_curves",
    "load",
    "optimize_basis",
    "simulate",
    "spin_matrices",
]
