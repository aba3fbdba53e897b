"""Holds signopt's results against the oracle's, or against each other."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .chance import Chance, Keys, between, pick
from .oracle import EXTENSIVE, Magnet, Solved, with_lab_units
from .periodic import infinite
from .product import Product

ROUNDING = 1e-8  # of a result's scale; it covers the last digits of the Bohr magneton too
NEVER_NEGATIVE = ("specific_heat", "entropy", "susceptibility")
GROUPS = (
    "lab",
    "bond_correlations",
    "structure_factor",
    "correlations",
    "imaginary_time",
    "static_susceptibility",
    "binder_ratio",
)
UNSEARCHED = {"kind": "computational", "cluster": "site"}


class Pull(NamedTuple):
    """A reliable result's deviation from the truth, over its error."""

    solver: str
    result: str
    temperature: float
    value: float


def reliable_results(point: Keys) -> Iterator[tuple[str, float, float]]:
    """Yield the name, mean and error of each, with names such as "lab.entropy"."""
    results = {name: point[name] for name in (*EXTENSIVE, "neutron_powder", "neutron_intensity") if name in point}
    results |= {f"{group}.{key}": result for group in GROUPS for key, result in point.get(group, {}).items()}
    for name, result in results.items():
        entries = {name: (result["mean"], result["error"])}
        if isinstance(result["mean"], list):
            entries = {f"{name}.{place}": pair for place, pair in enumerate(zip(*entries[name], strict=True))}
        if name not in point["unreliable_results"]:
            yield from ((entry, *pair) for entry, pair in entries.items() if None not in pair)


def scales_of(magnet: Magnet, temperature: float) -> dict[str, np.ndarray]:
    """Return the size of each result, for which rounding is allowed."""
    moment, kelvin = 10 * magnet.energy_per_tesla, magnet.energy_per_kelvin
    scales = [magnet.typical_temperature() * kelvin, 1, 1, moment, moment**2 / temperature / kelvin]
    return with_lab_units(dict(zip(EXTENSIVE, np.array(scales), strict=True)), magnet.unit)


def pulls_against(point: Keys, magnet: Magnet, truth: dict, doubts: dict | None = None) -> Iterator[Pull]:
    solver = "lanczos" if point.get("method") == "lanczos" else point["sampler"]
    scales = scales_of(magnet, temperature := point["temperature"])
    for name, mean, error in reliable_results(point):
        error = max(error, ROUNDING * scales.get(name, max(1, abs(mean))))
        if math.isfinite(doubt := (doubts or {}).get(name, 0)):
            yield Pull(solver, name, temperature, (mean - truth[name]) / math.hypot(error, doubt))
        if name in NEVER_NEGATIVE and mean < -5 * error:
            yield Pull(solver, f"{name} below 0", temperature, mean / error)


def _named(values: np.ndarray, magnet: Magnet) -> dict:
    return with_lab_units(dict(zip(EXTENSIVE, values, strict=True)), magnet.unit)


def thermodynamics_of(point: Keys, magnet: Magnet, solved: Solved) -> dict:
    """Return the truth for the extensive results, and for the point's bonds."""
    truth = _named(solved.totals(temperature := point["temperature"]) / len(magnet.ions), magnet)
    bonds = point.get("bond_correlations", ())
    return truth | {f"bond_correlations.{name}": solved.bond_correlation(name, temperature) for name in bonds}


def against_the_oracle(points: list[Keys], magnet: Magnet, cells: np.ndarray | None = None) -> Iterator[Pull]:
    """`cells` are those of the spins along a chain or ladder, for its structure factor."""
    solved = Solved(magnet)
    for point in points:
        truth = thermodynamics_of(point, magnet, solved)
        for name in point.get("structure_factor", ()):
            phases = 2 * np.pi * float(Fraction(name)) * np.asarray(cells)
            truth[f"structure_factor.{name}"] = solved.structure_factor(phases, point["temperature"])
        yield from pulls_against(point, magnet, truth)


def finite_job(chance: Chance, model: Keys, magnet: Magnet, solver: str) -> tuple[str, Keys]:
    """Draw a command and its job. `solver` is "full", "lanczos" or "run"."""
    scale, observables = magnet.typical_temperature(), ["magnetization", "susceptibility"]
    observables += ["bond_correlations"] * ("cif" not in model and pick(chance, True, False))
    if solver == "run":
        sampler = pick(chance, "auto", "plain", "traced", "traced-estimator", "blocks", "blocks")
        basis = pick(chance, UNSEARCHED, {"kind": "eigen", "cluster": "site"}, {"starts": 2})
        if sampler == "blocks":
            basis = {"largest_block": pick(chance, 2, 4, 8, 16, 64)}
            basis |= pick(chance, {}, {}, {"form": "aligned"}, {"form": "shifted"}, {"form": "bare"})
        run = {"temperatures": [between(chance, scale / 2, 3 * scale)], "sampler": sampler, "sweeps": 12_000}
        return "run", {"model": model, "basis": basis, "run": run | {"observables": observables}}
    temperatures = sorted(
        {between(chance, low * scale, high * scale) for low, high in [(1e-4, 0.1), (0.1, 1), (1, 300)]}
    )
    run = {"temperatures": temperatures, "observables": observables}
    exact = {"method": solver} | ({"vectors": 32} if solver == "lanczos" else {})
    return "exact", {"model": model, "basis": UNSEARCHED, "run": run, "exact": exact}


def expansion_job(chance: Chance, model: Keys, cell: Magnet) -> Keys:
    """Draw one that takes seconds."""
    scale, neighbours = cell.typical_temperature(), 2 * len(cell.bonds) / len(cell.ions)
    order = int(np.log(300) / np.log(2 * max(ion.spin for ion in cell.ions) + 1))
    nlce = {"expansion": "site", "order": min(order, 8 if neighbours <= 2 else 6 if neighbours <= 4 else 4)}
    if max(ion.spin for ion in cell.ions) == 0.5 and model.get("lattice") in ("kagome", "ladder"):
        nlce = {"expansion": "triangle" if model["lattice"] == "kagome" else "dimer", "order": 4}
    bands = [(0.003, 0.1), (0.1, 0.5), (0.5, 2), (2, 20)]
    run = {"temperatures": sorted({between(chance, low * scale, high * scale) for low, high in bands})}
    return {"model": model, "run": run, "nlce": nlce | {"resummation": pick(chance, "auto", "auto", "bare", "euler")}}


def expanded(product: Product, job: Keys, cell: Magnet) -> Iterator[Pull]:
    points = product.solve("nlce", job)["points"]
    for point, values, doubts in zip(points, *infinite(cell, job["run"]["temperatures"]), strict=True):
        yield from pulls_against(point, cell, _named(values, cell), _named(doubts, cell))


def against_each_other(first: list[Keys], second: list[Keys], magnet: Magnet) -> Iterator[Pull]:
    for point, other in zip(first, second, strict=True):
        theirs = {name: (mean, error) for name, mean, error in reliable_results(other)}
        truth = {name: mean for name, (mean, _) in theirs.items()}
        doubts = {name: theirs.get(name, (0, math.inf))[1] for name, _, _ in reliable_results(point)}
        if point["sampler"] == "nlce":  # the same clusters give the same sums, converged or not
            for name in EXTENSIVE:
                sums = [either["orders"][name]["bare"] for either in (point, other)]
                scale = scales_of(magnet, point["temperature"])[name] + np.abs(sums).max()
                yield Pull("nlce", name, point["temperature"], np.ptp(sums, axis=0).max() / (100 * ROUNDING * scale))
        else:
            yield from pulls_against(point, magnet, truth, doubts)
