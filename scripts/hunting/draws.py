"""The families of draws. Each draw comes from its number alone."""

import tempfile
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from . import correlations, crystals, fits, models, relations, stuck
from .chance import Chance, Keys, pick
from .comparison import Pull, against_the_oracle, expanded, expansion_job, finite_job
from .meaning import cell_of, magnet_of
from .periodic import finite, shortest_sides
from .product import Product, Refusal

MOST_STATES = 300


def expansion(chance: Chance, product: Product) -> Iterator[Pull]:
    cell = cell_of(model := models.lattice(chance))
    return expanded(product, expansion_job(chance, model, cell), cell)


def anisotropic(chance: Chance, product: Product) -> Iterator[Pull]:
    while True:
        magnet = magnet_of(model := pick(chance, models.molecule, models.small_lattice)(chance, MOST_STATES))
        if any(np.ptp(bond.tensor.diagonal()) or np.triu(bond.tensor, 1).any() for bond in magnet.bonds):
            break
    command, job = finite_job(chance, model, magnet, pick(chance, "full", "lanczos", "run", "run"))
    return against_the_oracle(product.solve(command, job)["points"], magnet)


def crystal(chance: Chance, product: Product) -> Iterator[Pull]:
    model, cell = crystals.crystal(chance, product)
    size = models.largest_size(chance, shortest_sides(cell), cell.states, MOST_STATES)
    if not size or pick(chance, True, False, False, False):
        job = expansion_job(chance, model, cell)
        return expanded(product, job | {"nlce": job["nlce"] | {"order": min(4, job["nlce"]["order"])}}, cell)
    magnet = finite(cell, size)
    command, job = finite_job(chance, model | {"size": size}, magnet, pick(chance, "full", "full", "lanczos", "run"))
    return against_the_oracle(product.solve(command, job)["points"], magnet)


def hard_to_mix(chance: Chance, product: Product) -> Iterator[Pull]:
    model, temperature = stuck.draw(chance)
    observables = ["magnetization", "susceptibility", "bond_correlations"] + ["structure_factor"] * ("lattice" in model)
    run = {"temperatures": [temperature], "observables": observables, "sweeps": 30_000}
    points, magnet = (
        product.solve("run", {"model": model, "basis": {"starts": 3}, "run": run})["points"],
        magnet_of(model),
    )
    return against_the_oracle(points, magnet, np.arange(len(magnet.ions)) // len(cell_of(model).ions))


def relation(chance: Chance, product: Product) -> Iterator[Pull]:
    return pick(chance, *relations.RELATIONS)(chance, product)


Family = Callable[[Chance, Product], Iterator[Pull]]
IN_TURN: list[Family] = [*[expansion, crystal, anisotropic] * 5, *[relation] * 3, hard_to_mix, fits.fit]
IN_TURN += [correlations.correlated] * 5
FAMILIES = {family.__name__: family for family in IN_TURN}


def run_draw(number: int, family: str | None, overrides: list[str]) -> Keys:
    """Return its line of the log."""
    chosen, started = FAMILIES[family] if family else IN_TURN[number % len(IN_TURN)], time.process_time()
    outcome: Keys = {"number": number, "family": chosen.__name__, "pulls": []}
    with (
        tempfile.TemporaryDirectory() as scratch,
        warnings.catch_warnings(action="ignore", category=DeprecationWarning),
    ):
        product = Product(Path(scratch), number, overrides)
        try:
            outcome["pulls"] = list(chosen(np.random.default_rng(number), product))
        except Refusal as refusal:
            outcome["refusal"] = str(refusal)
        except Exception:
            outcome["crash"] = traceback.format_exc()
    seconds = round(time.process_time() - started, 1)
    return outcome | {"seconds": seconds, "jobs": product.jobs, "files": product.files, "warnings": product.warnings}
