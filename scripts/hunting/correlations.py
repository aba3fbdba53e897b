"""The oracle's correlations and neutron intensities, by their definitions in the manual, and a family of draws."""

import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import integrate

from . import models
from .chance import Chance, Keys, between, numbers, pick
from .comparison import Pull, finite_job, pulls_against, thermodynamics_of
from .meaning import magnet_of
from .oracle import Magnet, Solved
from .product import Product

MOST_STATES = 150
PROBED_SWEEPS = 65_000  # with fewer, the SSE samplers would mark their correlations as unreliable
IN_WAVES = ["structure_factor", "imaginary_time", "static_susceptibility", "binder_ratio"]


class Layout(NamedTuple):
    """Where the spins are, in three dimensions."""

    positions: np.ndarray
    frame: np.ndarray  # its rows are the cell's vectors, and then unit vectors
    periods: np.ndarray
    translations: list[np.ndarray]  # each has the image of every spin


def layout_of(model: Keys) -> Layout:
    """Take a bond list with positions, or a cell of its own with a size."""
    if "cell" not in model:
        positions = _in_three_dimensions(model["positions"])
        return Layout(positions, np.eye(3), np.zeros((0, 3)), [np.arange(len(positions))])
    size, vectors, frame = np.array(model["size"]), _in_three_dimensions(model["cell"]["vectors"]), np.eye(3)
    frame[: len(vectors)] = vectors
    cells, sites = np.array(list(np.ndindex(*size))), _in_three_dimensions(model["cell"]["positions"])
    is_periodic = np.broadcast_to(model.get("boundary", "periodic"), len(size)) == "periodic"
    translations = [
        np.add.outer(
            len(sites) * np.ravel_multi_index(tuple((cells + step).T), size, "wrap"), range(len(sites))
        ).ravel()
        for step in cells[~cells[:, ~is_periodic].any(axis=1)]
    ]
    positions = ((cells @ vectors)[:, None] + sites).reshape(-1, 3)
    return Layout(positions, frame, (size[:, None] * vectors)[is_periodic], translations)


def _in_three_dimensions(rows: list) -> np.ndarray:
    return np.array([[*row, 0, 0][:3] for row in rows], float)


def _phases(name: str, layout: Layout) -> np.ndarray:
    momentum = _in_three_dimensions([[float(Fraction(part)) for part in name.split(",")]])[0]
    return 2 * np.pi * layout.positions @ np.linalg.inv(layout.frame) @ momentum


def _intensities(moments: np.ndarray, layout: Layout, momenta: np.ndarray) -> np.ndarray:
    """Take <M_i^a M_j^b>, and momenta in the inverse unit of the positions."""
    lengths = np.linalg.norm(momenta, axis=1)
    across = [
        np.eye(3) - (np.outer(q, q) / size**2 if size else np.eye(3) / 3)
        for q, size in zip(momenta, lengths, strict=True)
    ]
    shifts = np.array(list(itertools.product(range(-3, 4), repeat=len(layout.periods)))) @ layout.periods
    total = np.zeros(len(momenta))
    for first, second in np.ndindex(moments.shape[:2]):
        ways = layout.positions[second] - layout.positions[first] + shifts
        distances = np.linalg.norm(ways, axis=1)
        waves = np.cos(momenta @ ways[distances < distances.min() + 1e-9].T).mean(axis=1)
        total += waves * np.tensordot(across, moments[first, second], 2)
    return 0.07265 * total / len(moments)


def correlations_of(point: Keys, solved: Solved, layout: Layout, g: np.ndarray, length: float = 1) -> dict[str, float]:
    """Return the truth for each such result of the point, for a form factor of 1."""
    temperature, truth = point["temperature"], {}
    tensors = solved.pair_tensors(temperature)
    for name in point.get("correlations", ()):
        first, second = map(int, name.split(","))
        truth[f"correlations.{name}"] = np.mean(
            [tensors[each[first], each[second]].trace() for each in layout.translations]
        )
    for name in dict.fromkeys(name for group in IN_WAVES for name in point.get(group, ())):
        phases, times = _phases(name, layout), point.get("imaginary_time", {}).get(name, {"tau": []})["tau"]
        truth[f"structure_factor.{name}"] = solved.structure_factor(phases, temperature)
        truth[f"static_susceptibility.{name}"] = solved.static_susceptibility(phases, temperature)
        truth[f"binder_ratio.{name}"] = solved.binder_ratio(phases, temperature)
        for place, time in enumerate(times):
            truth[f"imaginary_time.{name}.{place}"] = solved.in_imaginary_time(phases, temperature, time)
    moments, (directions, weights) = g @ tensors @ g.T, integrate.lebedev_rule(41)
    for place, size in enumerate(point.get("neutron_powder", {"q": []})["q"]):
        truth[f"neutron_powder.{place}"] = (
            weights @ _intensities(moments, layout, size * length * directions.T) / 4 / np.pi
        )
    momenta = (
        2
        * np.pi
        * np.reshape(point.get("neutron_intensity", {"hkl": []})["hkl"], (-1, 3))
        @ np.linalg.inv(layout.frame).T
    )
    for place, value in enumerate(_intensities(moments, layout, momenta) if len(momenta) else ()):
        truth[f"neutron_intensity.{place}"] = value
    return truth


def truth_for(point: Keys, model: Keys, magnet: Magnet, solved: Solved, length: float = 1) -> dict[str, float]:
    g = magnet.ions[0].g if "g" in model else 2 * np.eye(3)
    return thermodynamics_of(point, magnet, solved) | correlations_of(point, solved, layout_of(model), g, length)


def _placed_model(chance: Chance) -> Keys:
    """Draw a molecule or a lattice, each with positions, and mostly with a field along z or none."""
    while "lattice" in (model := pick(chance, models.molecule, models.small_lattice)(chance, MOST_STATES)):
        pass
    if "cell" not in model:
        model["positions"] = numbers(chance, 1, len(model["spin"]), 3).tolist()
    if pick(chance, True, False, False):
        model["couplings"] = {
            name: round(abs(np.mean(value["J"] if isinstance(value, dict) else value)) + 0.1, 3)
            for name, value in model["couplings"].items()
        }
        model = {key: value for key, value in model.items() if key != "single_ion"}
    if pick(chance, True, False):
        model = {key: value for key, value in model.items() if key not in ("g", "field_direction")}
    return model


def correlated(chance: Chance, product: Product) -> Iterator[Pull]:
    magnet = magnet_of(model := _placed_model(chance))
    command, job = finite_job(chance, model, magnet, pick(chance, "full", "lanczos", *["run"] * 4))
    if job["run"].get("sampler", "blocks") != "blocks":
        job["run"]["sweeps"] = PROBED_SWEEPS
    is_along_z = not (model.get("field") and {"g", "field_direction"} & set(model))
    wanted = [name for name in ["correlations", *IN_WAVES * is_along_z] if pick(chance, True, True, False)]
    job["run"]["observables"] = wanted + job["run"]["observables"] * pick(chance, 0, 0, 1)
    if "imaginary_time" in wanted:
        job["run"]["time_slices"] = pick(chance, 1, 3, 4)
    if "cell" not in model and set(wanted) & set(IN_WAVES):
        job["run"]["momenta"] = [[0, 0, 0], numbers(chance, 0.5, 3).tolist()]
    length = between(chance, 1, 4)
    if not wanted or pick(chance, True, False):
        job["neutron"] = {"powder": [0, 1 / length], "hkl": numbers(chance, 1, 3, 3).tolist(), "length": length}
    solved = Solved(magnet)
    for point in product.solve(command, job)["points"]:
        truth = truth_for(point, model, magnet, solved, length)
        lost = {name: np.inf for name, value in truth.items() if name.startswith("binder") and np.isnan(value)}
        yield from pulls_against(point, magnet, truth, doubts=lost)
