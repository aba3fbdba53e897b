"""Which correlators a job wants, and where each stands in the vector that a solver gives."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, cached_property

import numpy as np

from signopt._correlations.momenta import angles_of, momenta_for
from signopt._errors import InputError
from signopt._job.schema import Job, RunSection
from signopt._model.operators import bilinear, spin_matrices
from signopt._model.quantities import Quantity, Result, entries_of
from signopt._model.spin_model import SpinModel
from signopt._model.terms import Term
from signopt._model.translations import PairClasses, Translations

MOST_PAIRS = 20_000  # that are reported
MOST_NUMBERS = 40_000  # in the vector. Each chain keeps 256 bins of them.
MOST_ELEMENTS = 2_000_000  # of an array over the spins and either the momenta or the times


class Section(Enum):
    """With A the wave of S^z at a momentum."""

    PAIRS = auto()  # by class of pairs: S_i . S_j, or the nine S_i^a S_j^b
    IN_TIME = auto()  # by momentum and time: A^+(tau) A(0)
    STATIC = auto()  # by momentum: the mean of that over tau, and the real and the imaginary part of A
    POWERS = auto()  # by momentum: |A|^2 and |A|^4


OF_WAVES = {Section.IN_TIME: "imaginary_time", Section.STATIC: "static_susceptibility", Section.POWERS: "binder_ratio"}


@dataclass(frozen=True, eq=False)
class Correlators:
    spins: tuple[float, ...]
    is_isotropic: bool  # so that S_i^a S_j^b is S_i^z S_j^z if a = b, and else 0
    classes: PairClasses | None
    waves: np.ndarray  # exp(2 pi i k . x), by spin and momentum
    shapes: dict[Section, tuple[int, int]]  # of those that are wanted

    @classmethod
    def of(cls, model: SpinModel, job: Job) -> "Correlators | None":
        run, shapes, is_isotropic = job.run, {}, model.symmetries.isotropy if _wants_pairs(job) else False
        if classes := _classes_for(model, job):
            shapes[Section.PAIRS] = len(classes), 9 if job.neutron and not is_isotropic else 1
        waves = _waves_for(model, run)
        for section, name in OF_WAVES.items():
            if name in run.observables:
                shapes[section] = waves.shape[1], _entries_for_a_wave(section, run)
        correlators = cls(model.spins, is_isotropic, classes, waves, shapes)
        if correlators.width > MOST_NUMBERS:
            raise InputError(
                f"run.observables: these correlations are {correlators.width:,} numbers, and the limit is "
                f"{MOST_NUMBERS:,}; give fewer run.momenta, run.time_slices or run.pairs, or a smaller lattice"
            )
        return correlators if shapes else None

    @cached_property
    def width(self) -> int:
        return sum(map(math.prod, self.shapes.values()))

    @property
    def slices(self) -> int:
        """Return the steps from tau = 0 to 1 / (2 T), or 0 if no function of tau is wanted."""
        return self.shapes.get(Section.IN_TIME, (0, 1))[1] - 1

    @property
    def has_lags(self) -> bool:
        """Tell whether spins at different times are needed."""
        return Section.IN_TIME in self.shapes or Section.STATIC in self.shapes

    @property
    def has_tensors(self) -> bool:
        return self.shapes.get(Section.PAIRS, (0, 1))[1] > 1

    @property
    def is_transverse(self) -> bool:
        """Tell whether S^x and S^y are needed."""
        return Section.PAIRS in self.shapes and not self.is_isotropic

    @property
    def is_longitudinal(self) -> bool:
        """Tell whether anything is measured by S^z alone."""
        return len(self.shapes) > self.is_transverse

    def joined(self, sections: dict[Section, np.ndarray]) -> np.ndarray:
        """Return the vector. The sections may have more axes in front."""
        parts = (sections[section] for section in self.shapes)
        return np.concatenate([part.reshape(*part.shape[:-2], -1) for part in parts], axis=-1).real

    def pair_operators(self) -> Iterator[list[Term]]:
        """Yield each entry of PAIRS as a sum of terms."""
        if not self.classes:
            return
        tensors, share = np.eye(9).reshape(9, 3, 3) if self.has_tensors else [np.eye(3)], len(self.classes.translations)
        matrix = cache(lambda number, *spins: _product_of(spins, tensors[number]) / share)
        for key in self.classes.keys.tolist():
            pairs = [tuple(dict.fromkeys(pair)) for pair in self.classes.translations.pairs_with(key).tolist()]
            for number in range(len(tensors)):
                yield [Term(sites, matrix(number, *(self.spins[site] for site in sites))) for sites in pairs]


class CorrelatorMeans:
    """The vectors lie along the last axis. Each function of them is worked out once, for all its entries."""

    def __init__(self, correlators: Correlators, vectors: np.ndarray) -> None:
        self.correlators, self._known = correlators, dict[Callable, np.ndarray]()
        ends = np.cumsum(list(map(math.prod, correlators.shapes.values())))
        self._flat = dict(zip(correlators.shapes, np.split(vectors, ends[:-1], axis=-1), strict=True))

    def flat(self, section: Section) -> np.ndarray:
        return self._flat[section]

    def section(self, section: Section) -> np.ndarray:
        return self._flat[section].reshape(*self._flat[section].shape[:-1], *self.correlators.shapes[section])

    def of_quantity(self, quantity: Quantity) -> np.ndarray:
        assert quantity.entry
        function, place = quantity.entry
        if function not in self._known:
            self._known[function] = function(self)
        return self._known[function][..., place]

    def of_result(self, result: Result, temperature: float) -> np.ndarray:
        return result.formula(temperature, *map(self.of_quantity, result.quantities))

    def scalar_products(self) -> np.ndarray:
        """Return S_i . S_j by class."""
        return self.section(Section.PAIRS)[..., ::4].sum(axis=-1)


def _product_of(spins: tuple[float, ...], tensor: np.ndarray) -> np.ndarray:
    """Return S_i . tensor . S_j; on one spin, its Hermitian part."""
    if len(spins) == 2:
        return bilinear(*spins, tensor)
    return np.einsum("ab,aij,bjk->ik", (tensor + tensor.T) / 2, spin_matrices(spins[0]), spin_matrices(spins[0]))


def _wants_pairs(job: Job) -> bool:
    return bool(job.neutron) or "correlations" in job.run.observables


def wanted_pairs(model: SpinModel, run: RunSection) -> np.ndarray:
    """Return run.pairs, or else the spins of the first cell with all. A bond list is one cell."""
    count = len(model.spins)
    sites = len(model.lattice.cell.positions) if model.lattice else count
    if (pairs := len(run.pairs) if run.pairs else sites * count) > MOST_PAIRS:
        raise InputError(f"run.pairs: the limit is {MOST_PAIRS:,} pairs, and this job has {pairs:,}; list fewer")
    if run.pairs and (largest := max(map(max, run.pairs))) >= count:
        raise InputError(f"run.pairs: there is no spin {largest}; counting from 0, the last is {count - 1}")
    return np.array(list(dict.fromkeys(map(tuple, run.pairs)))) if run.pairs else _with_all(np.arange(sites), count)


def _with_all(firsts: np.ndarray, count: int) -> np.ndarray:
    return np.column_stack([firsts.repeat(count), np.tile(np.arange(count), len(firsts))])


def _classes_for(model: SpinModel, job: Job) -> PairClasses | None:
    if not _wants_pairs(job):
        return None
    translations = Translations.of(model)
    if not job.neutron:
        return PairClasses.of(translations, wanted_pairs(model, job.run))
    numbers = len(translations.spin_at) * len(model.spins) // 2 * (1 if model.symmetries.isotropy else 9)
    if numbers > MOST_NUMBERS:
        raise InputError(
            f"neutron: the correlations of all pairs of spins are {numbers:,} numbers, and the limit is "
            f"{MOST_NUMBERS:,}; take a smaller lattice, or a periodic one"
        )
    return PairClasses.of(translations, _with_all(translations.spin_at[:, 0], len(model.spins)))


def _entries_for_a_wave(section: Section, run: RunSection) -> int:
    return {Section.IN_TIME: run.time_slices + 1, Section.STATIC: 3, Section.POWERS: 2}[section]


def wave_entries(section: Section, model: SpinModel, run: RunSection) -> dict[str, list[Quantity]]:
    """Return a section's entries, by the name of the momentum."""
    names, width = momenta_for(OF_WAVES[section], model, run), _entries_for_a_wave(section, run)
    _check_the_size_of_waves(model, run, len(names))
    entries = entries_of(lambda means: means.flat(section), len(names) * width)
    return {name: entries[number * width : (number + 1) * width] for number, name in enumerate(names)}


def _check_the_size_of_waves(model: SpinModel, run: RunSection, momenta: int) -> None:
    slices, spins = run.time_slices * (OF_WAVES[Section.IN_TIME] in run.observables), len(model.spins)
    for key, count, most in [("momenta", momenta, MOST_ELEMENTS), ("time_slices", slices, MOST_ELEMENTS // 2)]:
        if count * spins > most:
            raise InputError(f"run.{key}: on {spins:,} spins the limit is {most // spins}, and this job has {count}")
    if momenta * slices > MOST_NUMBERS:
        raise InputError(f"run.time_slices: times the momenta, they may be {MOST_NUMBERS:,} at most")


def _waves_for(model: SpinModel, run: RunSection) -> np.ndarray:
    if not (names := [name for name in OF_WAVES.values() if name in run.observables]):
        return np.zeros((len(model.spins), 0), complex)
    momenta = momenta_for(names[0], model, run)
    angles = [angles_of(np.asarray(model.coordinates), momentum) for momentum in momenta.values()]
    return np.exp(1j * np.transpose(angles)).round(14)
