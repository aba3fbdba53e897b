"""The thermodynamics of one cluster, from levels that are cached on disk."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from signopt._model.spectrum import Spectrum, hamiltonian_of, levels_in, total_spin_z
from signopt._model.spin_model import SpinModel
from signopt._parallel.farm import Farm
from signopt._parallel.queues import TaskQueue
from signopt._storage.atomic import write_atomically
from signopt._storage.documents import encode, read_with_fallback
from signopt._tasks import Task, pulse
from signopt._trees import Tree

CONTENT = "spectrum"
PROPERTIES = ("energy", "specific_heat", "entropy", "magnetization", "susceptibility")


@dataclass(frozen=True, eq=False)
class Conditions:
    field: float
    temperatures: Sequence[float]


def sector_sizes(spins: Sequence[float]) -> list[float]:
    """Of S^z >= 0."""
    sizes = np.ones(1)
    for spin in spins:
        sizes = np.convolve(sizes, np.ones(round(2 * spin + 1)))
    return sizes[len(sizes) // 2 :].tolist()


class _Clusters(TaskQueue):
    """Rank 0 reads and writes the cache. A file is named for its Hamiltonian, so it is never stale."""

    def __init__(self, cache: Path, conditions: Conditions, models: Sequence[SpinModel]) -> None:
        self._cache, self._conditions, self._waiting = cache, conditions, list(models)[::-1]
        self.properties: dict[int, np.ndarray] = {}  # by the model's `id`

    def _path(self, model: SpinModel) -> Path:
        description = repr((model.spins, [(term.sites, term.matrix.tolist()) for term in model.terms]))
        return self._cache / f"{hashlib.sha256(description.encode()).hexdigest()[:24]}.h5"

    def has_tasks(self) -> bool:
        return bool(self._waiting)

    def take(self) -> Task:
        model = self._waiting.pop()
        return Task(solve, (model, self._conditions, read_with_fallback(self._path(model), CONTENT, lambda text: None)))

    def finished(self, task: Task, result: tuple[np.ndarray, Tree | None]) -> None:
        model = task.arguments[0]
        self.properties[id(model)], new_levels = result
        if new_levels:
            write_atomically(self._path(model), encode(CONTENT, new_levels))


def properties_of(farm: Farm, cache: Path, conditions: Conditions, models: Sequence[SpinModel]) -> list[np.ndarray]:
    """By property and temperature, for each whole cluster. The `models` have no field."""
    farm.work_off(clusters := _Clusters(cache, conditions, models))
    return [clusters.properties[id(model)] for model in models]


def solve(model: SpinModel, conditions: Conditions, cached: Tree | None) -> tuple[np.ndarray, Tree | None]:
    """The properties, and the levels if they are new."""
    levels = cached or _zero_field_levels(model)
    return _properties(levels["energies"], levels["spin_z"], conditions), None if cached else levels


def _zero_field_levels(model: SpinModel) -> Tree:
    """Of the sectors with S^z >= 0, and the S^z of each."""
    hamiltonian, spin_z, parts = hamiltonian_of(model), total_spin_z(model.spins), []
    for value in np.unique(spin_z[spin_z >= 0]):
        parts.append(levels_in(hamiltonian, np.flatnonzero(spin_z == value)))
        pulse()
    return {"energies": np.concatenate(parts), "spin_z": np.sort(spin_z[spin_z >= 0]).astype("f4")}


def _properties(energies: np.ndarray, spin_z: np.ndarray, conditions: Conditions) -> np.ndarray:
    energies, spin_z = np.append(energies, energies[spin_z > 0]), np.append(spin_z, -spin_z[spin_z > 0]).astype(float)
    spectrum, columns = Spectrum(energies - conditions.field * spin_z, np.array([spin_z, spin_z**2])), []
    for temperature in conditions.temperatures:
        moment, square = spectrum.means(temperature)
        moment *= bool(conditions.field)
        values = spectrum.thermodynamics(temperature)
        values |= {"magnetization": moment, "susceptibility": (square - moment**2) / temperature}
        columns.append([values[name] for name in PROPERTIES])
    return np.transpose(columns)
