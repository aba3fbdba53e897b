"""The thermodynamics of one cluster, from levels that are cached on disk."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from signopt._model.spectrum import Spectrum, hamiltonian_of, levels_in, total_spin_z
from signopt._model.spin_model import SpinModel
from signopt._storage.atomic import write_atomically
from signopt._storage.documents import encode, read_with_fallback
from signopt._tasks import pulse

CONTENT = "spectrum"
PROPERTIES = ("energy", "specific_heat", "entropy", "magnetization", "susceptibility")


@dataclass(frozen=True, eq=False)
class Conditions:
    cache: Path
    field: float
    temperatures: Sequence[float]


def sector_sizes(spins: Sequence[float]) -> list[float]:
    """Of S^z >= 0."""
    sizes = np.ones(1)
    for spin in spins:
        sizes = np.convolve(sizes, np.ones(round(2 * spin + 1)))
    return sizes[len(sizes) // 2 :].tolist()


def _zero_field_levels(model: SpinModel, cache: Path) -> tuple[np.ndarray, np.ndarray]:
    """Of the sectors with S^z >= 0, and the S^z of each. A file is named for its Hamiltonian, so it is never stale."""
    description = repr((model.spins, [(term.sites, term.matrix.tolist()) for term in model.terms]))
    path = cache / f"{hashlib.sha256(description.encode()).hexdigest()[:24]}.h5"
    if tree := read_with_fallback(path, CONTENT, lambda text: None):
        return tree["energies"], tree["spin_z"]
    hamiltonian, spin_z, parts = hamiltonian_of(model), total_spin_z(model.spins), []
    for value in np.unique(spin_z[spin_z >= 0]):
        parts.append(levels_in(hamiltonian, np.flatnonzero(spin_z == value)))
        pulse()
    tree = {"energies": np.concatenate(parts), "spin_z": np.sort(spin_z[spin_z >= 0]).astype("f4")}
    write_atomically(path, encode(CONTENT, tree))
    return tree["energies"], tree["spin_z"]


def cluster_properties(model: SpinModel, conditions: Conditions) -> np.ndarray:
    """By property and temperature, for the whole cluster. The `model` has no field."""
    energies, spin_z = _zero_field_levels(model, conditions.cache)
    energies, spin_z = np.append(energies, energies[spin_z > 0]), np.append(spin_z, -spin_z[spin_z > 0]).astype(float)
    spectrum, columns = Spectrum(energies - conditions.field * spin_z, np.array([spin_z, spin_z**2])), []
    for temperature in conditions.temperatures:
        moment, square = spectrum.means(temperature)
        moment *= bool(conditions.field)
        values = spectrum.thermodynamics(temperature)
        values |= {"magnetization": moment, "susceptibility": (square - moment**2) / temperature}
        columns.append([values[name] for name in PROPERTIES])
    return np.transpose(columns)
