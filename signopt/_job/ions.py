"""What neutron.ion names, and whether it fits the model."""

import re
from collections.abc import Callable

from signopt._errors import InputError
from signopt._job.model_schema import ModelSection
from signopt._job.neutron_schema import NeutronSection
from signopt._job.text import spelt_as_in


def element_and_charge(ion: str) -> tuple[str, int]:
    if not (found := re.fullmatch(r"([a-z]{1,2})\s*(?:(\d)\+?|\+(\d?))", ion.strip().lower())):
        raise InputError(f'neutron.ion: write an element and its charge, such as "Cu2+"; not {ion!r:.40}')
    return found[1].title(), int(found[2] or found[3] or 1)


def warn_of_an_unlikely_ion(neutron: NeutronSection, model: ModelSection, warn: Callable[[str], None]) -> None:
    if neutron.ion and model.lattice and "length" not in neutron.model_fields_set:
        warn("neutron.length is not given, so the form factor is that of a lattice with neighbours 1 A apart")
    if not model.crystal:
        return
    if not neutron.ion:
        warn("neutron.ion is not given, so the form factor is 1")
    labels = list(model.crystal.sites)
    ions = neutron.ion if isinstance(neutron.ion, dict) else dict.fromkeys(labels, neutron.ion)
    for label, ion in ((spelt_as_in(label, labels), ion) for label, ion in ions.items()):
        if isinstance(ion, str) and not label.title().startswith(element_and_charge(ion)[0]):
            warn(f"neutron.ion: the site {label} gets the form factor of {ion}; a table by label can give each its own")
