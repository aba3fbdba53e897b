"""What each name in fit.parameters stands for."""

from typing import Any, NamedTuple

from signopt._errors import InputError
from signopt._job.couplings import OTHER_PARAMETERS, by_known_name, couplings_of, given_couplings, parameter_names
from signopt._job.formulas import formulas_in
from signopt._job.model_schema import ModelSection
from signopt._job.parameters import unused_parameters
from signopt._job.text import spelt_as_in, suggest

OWN_KEYS = ("anisotropy", "single_ion", "g")  # of [model], which can be fitted where they are one number
BACKGROUND = ("chi0", "impurities", "impurity_theta", "phonon3", "phonon5")  # keys of [fit]


class Knob(NamedTuple):
    """A number of the model that a fit varies."""

    name: str
    table: str  # "parameters" or "couplings"; empty for a key of [model] itself

    def value_in(self, model: ModelSection) -> float:
        if self.table == "parameters":
            return (model.parameters or {})[self.name]
        if self.table == "couplings":
            typed = with_known_names(model)["couplings"].get(self.name, couplings_of(model).get(self.name, 0.0))
            value = typed.get(spelt_as_in("J", typed), 0.0) if isinstance(typed, dict) else typed
        else:
            value = model.formulas.get(self.name, model.g_or_default if self.name == "g" else getattr(model, self.name))
        if any(formulas_in(value)):
            raise InputError(f"fit.parameters: {self.name} is a formula; fit the parameters in it")
        if not isinstance(value, int | float):
            key = ".".join(filter(None, ["model", self.table, self.name]))
            raise InputError(
                f"fit.parameters: {self.name} can be fitted only if {key} is one number. Write its parts as formulas, "
                "and fit their model.parameters"
            )
        return float(value)

    def set_in(self, keys: dict[str, Any], value: float) -> None:
        """Replace tables, and change none."""
        if not self.table:
            keys[self.name] = value
            return
        old = keys[self.table].get(self.name)
        keys[self.table] = keys[self.table] | {
            self.name: old | {spelt_as_in("J", old): value} if isinstance(old, dict) else value
        }


def with_known_names(model: ModelSection) -> dict[str, Any]:
    keys = model.as_given()
    return keys | {"couplings": by_known_name("couplings", keys["couplings"], parameter_names(model))}


def with_fitted_couplings(model: ModelSection, wanted: list[str]) -> ModelSection:
    """A crystal lists as many lengths as its couplings name. And a lattice's own couplings can replace its angles."""
    keys, named = model.as_given(), {name.lower() for name in [*model.couplings, *(model.parameters or ())]}
    derived, lowered = OTHER_PARAMETERS.get(model.lattice or "", []), set(map(str.lower, wanted))
    if model.crystal:
        keys["couplings"] |= {name: 0.0 for name in wanted if name.lower() not in named and name[:1] in "Jj"}
    elif missing := [name for name in derived if name in lowered - named]:
        raise InputError(f"model.couplings.{missing[0]} is missing: the fit starts from it")
    elif (
        set(given_couplings(model)) & set(derived) and not lowered & set(derived) and "couplings" not in model.formulas
    ):
        keys["couplings"] = couplings_of(model)
    return ModelSection.model_validate(keys)


def knobs_and_background(model: ModelSection, wanted: list[str]) -> tuple[list[Knob], list[str]]:
    """A name is first that of a parameter, then that of a coupling, and only then that of a key."""
    tables = {"parameters": list(model.parameters or ()), "couplings": parameter_names(model), "": list(OWN_KEYS)}
    tables["fit"], found = list(BACKGROUND), list[Knob]()
    for typed in wanted:
        knobs = (Knob(name, table) for table, names in tables.items() if (name := spelt_as_in(typed, names)) in names)
        if (knob := next(knobs, None)) is None:
            known = [name for names in tables.values() for name in names]
            raise InputError(f"fit.parameters: {typed} is unknown; {suggest(typed, known)}")
        if knob in found:
            raise InputError(f"fit.parameters: {knob.name} is listed twice")
        if knob.table == "parameters" and knob.name in unused_parameters(model):
            raise InputError(f"fit.parameters: {knob.name} stands in no formula of the model")
        found.append(knob)
    knobs_of_the_model = sorted((knob for knob in found if knob.table != "fit"), key=lambda knob: not knob.table)
    return knobs_of_the_model, [knob.name for knob in found if knob.table == "fit"]
