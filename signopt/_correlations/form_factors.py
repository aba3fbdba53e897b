"""Magnetic form factors, from the tables of periodictable."""

import re
from collections.abc import Callable

import numpy as np

from signopt._errors import InputError
from signopt._job.crystals import crystal_of
from signopt._job.labels import in_order_of
from signopt._job.model_schema import ModelSection

FormFactor = Callable[[np.ndarray], np.ndarray]  # of |Q| in 1 / angstrom


def form_factors(ion: str | dict[str, str] | None, section: ModelSection, sites: int) -> list[FormFactor]:
    """Return one for each site of the cell."""
    if not isinstance(ion, dict):
        return [np.ones_like if ion is None else form_factor_of(ion)] * sites
    if not section.crystal:
        raise InputError('neutron.ion: a table by label needs a crystal; give one ion, such as "Cu2+"')
    labels = list(section.crystal.sites)
    by_label = dict(zip(labels, map(form_factor_of, in_order_of(labels, "ion", ion, "neutron")), strict=True))
    return [by_label[site.label] for site in crystal_of(section).sites]


def form_factor_of(ion: str) -> FormFactor:
    """Return the dipole approximation where the tables have it, as for most rare earths; and else <j0>."""
    import periodictable  # which takes a while

    known = {element.symbol.lower(): element for element in periodictable.elements if hasattr(element, "magnetic_ff")}
    found = re.fullmatch(r"([a-z]{1,2})\s*(?:(\d)\+?|\+(\d?))", ion.strip().lower())
    if not found:
        raise InputError(f'neutron.ion: write an element and its charge, such as "Cu2+"; not {ion!r:.40}')
    by_charge = known[found[1]].magnetic_ff if found[1] in known else {}
    if (tables := by_charge.get(int(found[2] or found[3] or 1))) is None:
        others = ", ".join(f"{found[1].title()}{charge}+" for charge in sorted(by_charge)) or "no ion of that element"
        raise InputError(
            f"neutron.ion: the tables lack {ion.strip()}, and have {others}. Without the key, the form factor is 1, "
            "and you can multiply by the square of your own"
        )
    return tables.J_Q if hasattr(tables, "J") else tables.j0_Q
