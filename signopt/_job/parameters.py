"""Ties a model's parameters to the couplings that share their names, and finds those that do nothing."""

from collections.abc import Callable
from contextlib import suppress

from signopt._errors import InputError
from signopt._job.couplings import parameter_names
from signopt._job.formulas import formulas_in, names_used_by, value_of
from signopt._job.model_schema import ModelSection
from signopt._job.text import spelt_as_in


def implied_couplings(section: ModelSection) -> dict[str, str]:
    """Return the couplings that the job leaves out, and whose names are parameters or formulas, with those."""
    parameters, given = section.parameters or {}, section.as_given()["couplings"]
    implied = {}
    for name in parameter_names(section) if parameters else ():
        if (typed := spelt_as_in(name, given)) not in given:
            with suppress(ValueError):
                value_of(name, parameters)
                implied[name] = name
        elif spelt_as_in(name, parameters) in parameters and not any(formulas_in(given[typed])):
            raise InputError(f"{name} has a value in both model.parameters and model.couplings; keep one")
    return implied


def unused_parameters(section: ModelSection) -> list[str]:
    parameters = section.parameters or {}
    used = names_used_by(section.formulas, parameters)
    return [name for name in parameters if name not in used]


def warn_of_unused_parameters(section: ModelSection, warn: Callable[[str], None]) -> None:
    for name in unused_parameters(section):
        warn(f"model.parameters.{name} stands in no formula, and so changes nothing")
