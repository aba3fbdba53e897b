"""The keys of a job's [fit] section."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from signopt._job.tensor_values import Direction
from signopt._job.values import LISTED, LOWERED, NOT_EMPTY, Count, Positive, Real, Section


def _with_open_ends(ends: Any) -> Any:
    """JSON, in which a job is stored, has null for an infinite end."""
    is_a_pair = isinstance(ends, list) and len(ends) == 2
    return (
        [way * math.inf if end is None else end for end, way in zip(ends, (-1, 1), strict=True)] if is_a_pair else ends
    )


Interval = Annotated[list[float], Field(min_length=2, max_length=2), BeforeValidator(_with_open_ends)]


def _one_or_more(tables: Any) -> Any:
    return [tables] if isinstance(tables, dict) else tables


def _pass_or_all(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() != "all":
        raise ValueError(f'expected the number of a pass, from 1, or "all"; not {value!r:.60}')
    return "all" if isinstance(value, str) else value


class DataSection(Section):
    file: str
    quantity: Annotated[Literal["susceptibility", "specific_heat", "magnetization"], LOWERED]
    unit: str | None = None  # a Quantum Design file says its own
    field: Real | None = None
    field_unit: Annotated[Literal["t", "mt", "oe", "koe", "g", "kg"], LOWERED] | None = None  # of a column of fields
    field_direction: Direction = None
    temperature: Positive | None = None  # of a curve against the field
    definition: Annotated[Literal["m/h", "dm/dh"], LOWERED] | None = None  # M/H, but for an instrument's AC column
    frequency: Positive | None = None  # Hz
    sweep: Annotated[Count | Literal["all"], BeforeValidator(_pass_or_all)] | None = None
    sheet: Count | str | None = None
    columns: Annotated[list[Count | str], Field(min_length=2, max_length=3)] | None = None
    temperature_range: Interval | None = None
    field_range: Interval | None = None
    mass: Positive | None = None  # mg
    molar_mass: Positive | None = None  # g for a mole of formula units
    spins_per_formula_unit: Positive = 1.0

    @property
    def is_ratio(self) -> bool:
        return self.quantity == "susceptibility" and self.definition != "dm/dh"


class FitSection(Section):
    parameters: Annotated[list[str], LISTED, NOT_EMPTY]
    data: Annotated[list[DataSection], BeforeValidator(_one_or_more), NOT_EMPTY]
    solver: Annotated[Literal["auto", "exact", "nlce", "run"], LOWERED] = "auto"
    starts: Annotated[Count, Field(le=10_000)] = 12
    chi0: Real = 0.0  # emu/mol
    impurities: Annotated[Real, Field(ge=0, lt=1)] = 0.0
    impurity_theta: Real = 0.0  # K
    phonon3: Real = 0.0  # J/(mol K^4)
    phonon5: Real = 0.0  # J/(mol K^6)
    bounds: dict[str, Interval] = {}
