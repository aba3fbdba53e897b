"""Magnetic form factors, from the tables of periodictable or from the job."""

from collections.abc import Callable
from functools import partial

import numpy as np

from signopt._errors import InputError
from signopt._job.crystals import crystal_of
from signopt._job.ions import element_and_charge
from signopt._job.labels import in_order_of
from signopt._job.model_schema import ModelSection
from signopt._job.neutron_schema import Ion

FormFactor = Callable[[np.ndarray], np.ndarray]  # of |Q| in 1 / angstrom
LARGEST_Q = 30  # beyond it, a fit of this kind is only its constant


def form_factors(ion: Ion | dict[str, Ion] | None, section: ModelSection, sites: int) -> list[FormFactor]:
    """Return one for each site of the cell."""
    if not isinstance(ion, dict):
        return [np.ones_like if ion is None else form_factor_of(ion)] * sites
    if not section.crystal:
        raise InputError('neutron.ion: a table by label needs a crystal; give one ion, such as "Cu2+"')
    labels = list(section.crystal.sites)
    by_label = dict(zip(labels, map(form_factor_of, in_order_of(labels, "ion", ion, "neutron")), strict=True))
    return [by_label[site.label] for site in crystal_of(section).sites]


def form_factor_of(ion: Ion) -> FormFactor:
    coefficients = _tabulated(ion) if isinstance(ion, str) else _checked(ion)
    return partial(_sum_of_gaussians, np.array(coefficients))


def _sum_of_gaussians(coefficients: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return A exp(-a s^2) + B exp(-b s^2) + C exp(-c s^2) + D, with s = Q / (4 pi)."""
    if sizes.max() > LARGEST_Q:
        raise InputError(
            f"neutron: Q reaches {sizes.max():.3g} / A, and a form factor is known up to {LARGEST_Q}; "
            "ask for a smaller Q, or check neutron.length"
        )
    heights, widths = coefficients[:6:2], coefficients[1::2]
    return np.exp(-np.outer((sizes / (4 * np.pi)) ** 2, widths)) @ heights + coefficients[6]


def _checked(coefficients: list[float]) -> list[float]:
    if len(coefficients) != 7 or min(coefficients[1::2]) < 0 or abs(sum(coefficients[::2]) - 1) > 0.02:
        raise InputError("neutron.ion: give [A, a, B, b, C, c, D], with A + B + C + D = 1, and no negative a, b or c")
    return coefficients


def _tabulated(ion: str) -> list[float]:
    """Return the dipole approximation where the tables have it, as for most rare earths; and else <j0>."""
    import periodictable  # which takes a while

    symbol, charge = element_and_charge(ion)
    known = {element.symbol: element for element in periodictable.elements if hasattr(element, "magnetic_ff")}
    by_charge = known[symbol].magnetic_ff if symbol in known else {}
    if (tables := by_charge.get(charge)) is None:
        others = ", ".join(f"{symbol}{each}+" for each in sorted(by_charge)) or "no ion of that element"
        raise InputError(
            f"neutron.ion: the tables lack {ion.strip()}, and have {others}. Give the coefficients of a published "
            "form factor, as [A, a, B, b, C, c, D]"
        )
    return list(tables.J if hasattr(tables, "J") else tables.j0)
