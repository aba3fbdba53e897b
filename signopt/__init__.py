"""Sign-optimized quantum Monte Carlo for frustrated magnets.

The public interface is the commands, the job file, the output, the names below and `signopt.studies`. Modules
whose names start with an underscore are private.
"""

import importlib as _importlib
import typing as _typing

from signopt._errors import InputError, Stopped
from signopt._version import VERSION as _VERSION

__version__ = _VERSION
__all__ = [
    "Basis",
    "Estimate",
    "InputError",
    "Model",
    "Results",
    "Series",
    "Stopped",
    "diagonalize",
    "expand",
    "fit_curves",
    "load",
    "optimize_basis",
    "simulate",
    "spin_matrices",
]

if _typing.TYPE_CHECKING:
    from signopt._api import (
        Basis,
        Estimate,
        Model,
        Results,
        Series,
        diagonalize,
        expand,
        fit_curves,
        load,
        optimize_basis,
        simulate,
        spin_matrices,
    )


def __getattr__(name: str) -> _typing.Any:
    """NumPy loads on first use, so that a command can limit its threads before."""
    if name not in __all__:
        raise AttributeError(f"module 'signopt' has no attribute {name!r}")
    return getattr(_importlib.import_module("signopt._api"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
