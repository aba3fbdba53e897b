"""The values of a model's named couplings."""

from collections import defaultdict
from collections.abc import Sequence

from signopt._errors import InputError
from signopt._job.geometry import unit_cell
from signopt._job.model_schema import ModelSection
from signopt._job.text import spelt_as_in, suggest
from signopt._model.lattices import maple_leaf_couplings

OTHER_PARAMETERS = {"maple-leaf": ["theta", "phi"], "kagome": ["breathing"], "pyrochlore": ["breathing"]}


def couplings_of(section: ModelSection) -> dict[str, float]:
    """Every coupling by name. Only a built-in lattice has defaults."""
    if section.is_lattice:
        cell = unit_cell(section)
        names = cell.coupling_names
        defaults = dict.fromkeys(names, 1) | cell.default_couplings if section.lattice else {}
    else:
        names, defaults = list(dict.fromkeys(bond[2] for bond in section.bonds or [] if isinstance(bond[2], str))), {}
    given = by_known_name("couplings", section.couplings, [*names, *OTHER_PARAMETERS.get(section.lattice or "", [])])
    if section.lattice == "maple-leaf" and {"theta", "phi"} & set(given):
        if set(given) != {"theta", "phi"}:
            raise InputError("model.couplings: give both theta and phi, or else Jh, Jt and Jd")
        return maple_leaf_couplings(**given)
    if section.lattice and "breathing" in given:
        if "Jdown" in given:
            raise InputError("model.couplings: give either Jdown or breathing, which is Jdown / Jup")
        given["Jdown"] = given["breathing"] * given.get("Jup", 1)
    values = defaults | given
    if missing := [name for name in names if name not in values]:
        raise InputError(f"model.couplings.{missing[0]} is missing: a bond has that name, and needs its value")
    return {name: float(values[name]) for name in names}


def anisotropies_of(section: ModelSection) -> dict[str, float]:
    """It has a value for any kind of bond."""
    if isinstance(usual := section.anisotropy, dict):
        return defaultdict(lambda: 1.0, by_known_name("anisotropy", usual, list(couplings_of(section))))
    return defaultdict(lambda: usual)


def by_known_name(key: str, given: dict[str, float], names: Sequence[str]) -> dict[str, float]:
    values = {}
    for typed, value in given.items():
        if (name := spelt_as_in(typed, names)) not in names:
            advice = suggest(name, names) if names else "no bond has a name"
            raise InputError(f"model.{key}.{name}: unknown coupling; {advice}")
        if name in values:
            raise InputError(f"model.{key}.{name} is given twice, in different letter cases")
        values[name] = value
    return values


def with_default_couplings(section: ModelSection) -> dict[str, float]:
    """The couplings as a job could give them, with the defaults of those that it left out."""
    given = {name.lower() for name in section.couplings}
    if "theta" in given and section.lattice == "maple-leaf":
        return by_known_name("couplings", section.couplings, OTHER_PARAMETERS["maple-leaf"])
    values = couplings_of(section)
    if "breathing" in given and section.lattice:
        return {"Jup": values["Jup"]} | by_known_name("couplings", section.couplings, ["Jup", "breathing"])
    return values
