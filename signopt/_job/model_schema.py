"""The keys of a job's [model] section."""

from collections.abc import Callable
from copy import deepcopy
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError, model_validator
from scipy import constants

from signopt._job.formulas import check_name, evaluated, formulas_in
from signopt._job.tensor_values import Coupling, Direction, EnergyUnit, GTensor, SingleIon
from signopt._job.values import (
    LISTED,
    LOWERED,
    NOT_EMPTY,
    Count,
    Index,
    Matrix,
    Name,
    Positive,
    Real,
    Section,
    Spin,
    Step,
    Triple,
    Vectors,
)
from signopt._model.axes import GIVEN_AXES, Axes
from signopt._model.constants import BOHR_MAGNETON

# For each type of bond: the factors of S^x S^x + S^y S^y and of S^z S^z. The names are XDiag's.
BOND_TYPES = {"sdots": (1.0, 1.0), "hb": (1.0, 1.0), "szsz": (0.0, 1.0), "exchange": (1.0, 0.0)}
FORMULA_KEYS = ("couplings", "anisotropy", "single_ion", "static_field", "g", "field", "terms")


def _with_type(bond: Any) -> Any:
    if not isinstance(bond, list | tuple) or len(bond) not in (3, 4):
        raise ValueError(f"a bond is [i, j, J], not {bond!r:.60}")
    name = str(bond[3]) if len(bond) == 4 else "SdotS"
    if name.lower() not in BOND_TYPES:
        raise ValueError(f"the type {name!r} is not supported; use SdotS, SzSz or Exchange")
    return (*bond[:3], name.lower())


def _with_offset(member: Any) -> Any:
    return (member, []) if isinstance(member, int) else member


Offset = Annotated[list[Step], LISTED]
Bond = Annotated[tuple[Index, Index, Real | str, str], BeforeValidator(_with_type)]
Member = Annotated[tuple[Index, Offset], BeforeValidator(_with_offset)]
Parameters = dict[Annotated[str, AfterValidator(check_name)], Real]
PARAMETERS = TypeAdapter(Parameters)


class CellSection(Section):
    vectors: Vectors
    positions: Vectors
    bonds: Annotated[list[tuple[Index, Index, Offset, str]], NOT_EMPTY]
    clusters: dict[Name, Annotated[list[Annotated[list[Member], NOT_EMPTY]], NOT_EMPTY]] = {}


class FoundSymmetry(Section):
    """What a crystal's atoms have beyond its file's operations: each of these operations, with each translation."""

    group: str
    rotations: list[Matrix]
    shifts: list[Triple]
    translations: list[Triple]


class CrystalSection(Section):
    vectors: Matrix
    operations: list[str]
    sites: Annotated[dict[str, Triple], NOT_EMPTY]  # fractional
    found: FoundSymmetry | None = None


class TermSection(Section):
    sites: Annotated[list[Index], LISTED, Field(min_length=1, max_length=2)]
    real: list[list[Real]]
    imag: list[list[Real]] | None = None


class ModelSection(Section):
    lattice: Name | None = None
    cell: CellSection | None = None
    cif: str | None = None  # with `magnetic`, until it has been read into `crystal`
    cif_block: str | None = None
    occupancy: Annotated[Literal["full"], LOWERED] | None = None
    tb2j: str | None = None  # likewise
    cutoff: Positive | None = None
    magnetic: Annotated[list[str], LISTED] | None = None
    symmetry: Annotated[Literal["auto", "find", "file"], LOWERED] | None = None
    crystal: CrystalSection | None = None
    size: Annotated[list[Count], LISTED] | None = None
    supercell: list[Offset] | None = None
    boundary: Annotated[list[Annotated[Literal["periodic", "open"], LOWERED]], LISTED, NOT_EMPTY] | None = None
    bonds: Annotated[list[Bond], NOT_EMPTY] | str | None = None  # a file's name, until that has been read
    first_spin: Annotated[Index, Field(le=1)] | None = None
    positions: Vectors | None = None
    parameters: Parameters | None = None
    couplings: dict[str, Coupling] = {}
    anisotropy: Real | dict[str, Real] = 1.0
    spin: Spin | Annotated[list[Spin], NOT_EMPTY] | dict[str, Spin] = 0.5  # a table, until the job has been checked
    field: Real = 0.0
    field_direction: Direction = None
    directions: Annotated[Count, Field(le=1000)] | None = None  # of a powder in a field
    static_field: Triple | None = None
    g: GTensor = None
    unit: EnergyUnit | None = None
    single_ion: SingleIon = 0.0
    terms: list[TermSection] = []
    _bohr_magneton: float = BOHR_MAGNETON
    _axes: Axes = GIVEN_AXES
    _formulas: dict[str, Any] = {}

    @model_validator(mode="wrap")
    @classmethod
    def _with_formulas_evaluated(cls, keys: Any, validate: Callable[[Any], Self]) -> Self:
        if not isinstance(keys, dict):
            return validate(keys)
        spelt = {str(key).strip().lower(): key for key in keys}
        formulas = {key: keys[spelt[key]] for key in FORMULA_KEYS if any(formulas_in(keys.get(spelt.get(key))))}
        try:
            parameters = PARAMETERS.validate_python(keys.get(spelt.get("parameters")) or {})
        except ValidationError:  # which is then reported in its place
            return validate({key: value for key, value in keys.items() if key not in map(spelt.get, formulas)})
        section = validate(
            keys | {spelt[key]: evaluated(given, parameters, f"model.{key}") for key, given in formulas.items()}
        )
        section._formulas = formulas
        return section

    @property
    def formulas(self) -> dict[str, Any]:
        """Return the keys that hold any, as they were typed. The section's own fields have their values."""
        return self._formulas

    def as_given(self, *left_out: str) -> dict[str, Any]:
        """Return keys that give this section again, and whose formulas still follow the parameters."""
        keys = self.model_dump(exclude_none=True, exclude=set(left_out)) | deepcopy(self._formulas)
        return keys | {"terms": [{key.lower(): part for key, part in term.items()} for term in keys["terms"]]}

    @property
    def axes(self) -> Axes:
        """Return the axes that the model's spins are to be written in. The keys always mean the given ones."""
        return self._axes

    def in_axes(self, axes: Axes) -> Self:
        copy = self.model_copy()
        copy._axes = axes
        return copy

    @property
    def kelvin_per_tesla(self) -> float:
        return self._bohr_magneton / constants.k

    def with_bohr_magneton(self, joules_per_tesla: float) -> Self:
        copy = self.model_copy()
        copy._bohr_magneton = joules_per_tesla
        return copy

    @property
    def is_lattice(self) -> bool:
        return any(key is not None for key in (self.lattice, self.cell, self.cif, self.tb2j, self.crystal))

    @property
    def longest_spin(self) -> float:
        return float(np.max(np.asarray(self.spin)))

    @property
    def g_or_default(self) -> Any:
        return self.g or (2.0 if self.unit else 1.0)

    @model_validator(mode="after")
    def _has_one_graph(self) -> Self:
        given = self.lattice, self.cell, self.bonds, self.cif, self.tb2j, self.crystal
        graphs = [graph for graph in given if graph is not None]
        if len(graphs) > 1 or not (graphs or self.terms):
            raise ValueError("give either lattice or bonds, or a cell of your own, or a cif or tb2j file")
        if self.magnetic and not (self.cif or self.tb2j):
            raise ValueError("magnetic names the sites of a cif file, and there is none")
        for key, file in {"cif_block": "cif", "occupancy": "cif", "cutoff": "tb2j"}.items():
            if getattr(self, key) is not None and getattr(self, file) is None:
                raise ValueError(f"{key} is for a {file} file, and there is none")
        if self.symmetry and not (self.cif or self.tb2j or self.crystal):
            raise ValueError("symmetry is for a cif or tb2j file, and there is none")
        if self.size is not None and self.supercell is not None:
            raise ValueError("give either size or supercell")
        for key in ("first_spin", "positions") if self.is_lattice else ("size", "supercell", "boundary"):
            if getattr(self, key) is not None:
                raise ValueError(f"{key} does not go with a {'lattice' if self.is_lattice else 'bond list'}")
        return self
