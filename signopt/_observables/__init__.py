"""What a job can measure beside the sign, the energy and the specific heat.

Each public module here is an observable, and has a function `define(model, run)` that gives its results.
"""

import importlib
import pkgutil

from signopt._errors import InputError
from signopt._job.schema import RunSection
from signopt._job.text import suggest
from signopt._model.quantities import Result
from signopt._model.spin_model import SpinModel


def results_for(model: SpinModel, run: RunSection) -> list[Result]:
    known = [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]
    results = []
    for name in run.observables:
        if name not in known:
            raise InputError(f"run.observables: unknown observable {name!r}; {suggest(name, known)}")
        results += importlib.import_module(f"{__name__}.{name}").define(model, run)
    return results
