"""What a job can measure beside the sign, the energy and the specific heat.

Each public module here is an observable, and has a function `define(model, run)` that gives its results. One that sets
`IS_SCALAR` means the same in any axes of the spins, so that a solver may turn them.
"""

import importlib
import pkgutil
from collections.abc import Iterator
from types import ModuleType

from signopt._correlations.neutron import neutron_results
from signopt._errors import InputError
from signopt._job.schema import Job, RunSection
from signopt._job.text import suggest
from signopt._model.quantities import Result
from signopt._model.spin_model import SpinModel


def _modules_for(run: RunSection) -> Iterator[ModuleType]:
    known = [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]
    for name in run.observables:
        if name.startswith("neutron"):
            raise InputError("run.observables: a neutron's intensity is asked for by a section [neutron] of its own")
        if name not in known:
            raise InputError(f"run.observables: unknown observable {name!r}; {suggest(name, known)}")
        yield importlib.import_module(f"{__name__}.{name}")


def results_for(model: SpinModel, run: RunSection) -> list[Result]:
    return [result for module in _modules_for(run) for result in module.define(model, run)]


def all_results_for(model: SpinModel, job: Job) -> list[Result]:
    return [*results_for(model, job.run), *neutron_results(model, job)]


def are_scalars(run: RunSection) -> bool:
    return all(getattr(module, "IS_SCALAR", False) for module in _modules_for(run))
