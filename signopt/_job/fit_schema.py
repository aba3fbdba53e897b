"""The keys of a job's [fit] section."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from signopt._job.tensor_values import Direction
from signopt._job.values import LISTED, LOWERED, NOT_EMPTY, Count, Positive, Real, Section

Interval = Annotated[list[float], Field(min_length=2, max_length=2)]


def _one_or_more(tables: Any) -> Any:
    return [tables] if isinstance(tables, dict) else tables


class DataSection(Section):
    file: str
    quantity: Annotated[Literal["susceptibility", "specific_heat", "magnetization"], LOWERED]
    unit: str | None = None  # a Quantum Design file says its own
    field: Real | None = None
    field_direction: Direction = None
    temperature: Positive | None = None  # of a curve against the field
    definition: Annotated[Literal["m/h", "dm/dh"], LOWERED] = "m/h"
    columns: Annotated[list[Count | str], Field(min_length=2, max_length=3)] | None = None
    temperature_range: Interval | None = None
    field_range: Interval | None = None
    mass: Positive | None = None  # mg
    molar_mass: Positive | None = None  # g for a mole of formula units
    spins_per_formula_unit: Positive = 1.0


class FitSection(Section):
    parameters: Annotated[list[str], LISTED, NOT_EMPTY]
    data: Annotated[list[DataSection], BeforeValidator(_one_or_more), NOT_EMPTY]
    solver: Annotated[Literal["auto", "exact", "nlce", "run"], LOWERED] = "auto"
    starts: Annotated[Count, Field(le=10_000)] = 12
    chi0: Real = 0.0  # emu/mol
    impurities: Annotated[Real, Field(ge=0, lt=1)] = 0.0
