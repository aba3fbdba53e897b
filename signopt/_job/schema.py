"""The keys of a job, with their types and defaults."""

import datetime
import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    Strict,
    field_validator,
    model_validator,
)

UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def _whole(value: Any) -> Any:
    """Lets 1e6 stand for 1_000_000."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, int | float) else value


def _seconds(value: Any) -> Any:
    if isinstance(value, datetime.time):  # TOML reads an unquoted 23:50:00 as a time of day
        value = value.strftime("%H:%M:%S")
    if not isinstance(value, str):
        return value
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]?\d):([0-5]?\d)", value.strip()):
        return sum(int(part or 0) * UNIT_SECONDS[unit] for part, unit in zip(clock.groups(), "dhms", strict=True))
    if re.fullmatch(r"(\s*\d+(\.\d+)?\s*[smhd])+\s*", value):
        return sum(float(n) * UNIT_SECONDS[unit] for n, unit in re.findall(r"([\d.]+)\s*([smhd])", value))
    raise ValueError(f'{value!r} is not a duration; write it as "23:50:00", "10m" or a number of seconds')


def _spin(value: float) -> float:
    if not (2 * value).is_integer() or not 0.5 <= value <= 7.5:
        raise ValueError(f"a spin is 0.5, 1, 1.5, ... up to 7.5, not {value:g}")
    return value


Real = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Positive = Annotated[Real, Field(gt=0)]
Whole = Annotated[int, Strict(), BeforeValidator(_whole)]
Index = Annotated[Whole, Field(ge=0, lt=2**63)]
Count = Annotated[Whole, Field(gt=0, lt=2**53)]
Duration = Annotated[Positive, BeforeValidator(_seconds)]
Spin = Annotated[Real, AfterValidator(_spin)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class ModelSection(Section):
    lattice: str | None = None
    size: Annotated[list[Count], BeforeValidator(_listed)] | None = None
    couplings: dict[str, Real] = {}
    bonds: Annotated[list[tuple[Index, Index, Real]], Field(min_length=1)] | None = None
    spin: Spin = 0.5
    field: Real = 0.0

    @model_validator(mode="after")
    def _has_one_graph(self) -> Self:
        if (self.lattice is None) == (self.bonds is None):
            raise ValueError("give either lattice or bonds")
        if self.lattice is not None and self.size is None:
            raise ValueError("a lattice needs a size, such as size = [3, 3]")
        if self.bonds is not None and (self.size is not None or self.couplings):
            raise ValueError("size and couplings belong to a lattice, not to a bond list")
        return self


class BasisSection(Section):
    cluster: str | list[Annotated[list[Index], Field(min_length=1)]] = "auto"
    kind: Literal["computational", "eigen", "optimized", "random"] | None = None
    file: str | None = None
    search: Literal["best", "paper"] = "best"
    starts: Count = 100

    @model_validator(mode="before")
    @classmethod
    def _kind_or_file(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        if keys.get("file") is None:
            return {"kind": "optimized", **keys}
        if keys.get("kind") is not None:
            raise ValueError("give either kind or file")
        return keys


class RunSection(Section):
    temperatures: Annotated[list[Positive], BeforeValidator(_listed), Field(min_length=1)]
    sweeps: Count = 1_000_000
    chains: Annotated[Count, Field(le=100_000)] | None = None
    thermalization: Annotated[Count, Field(ge=100)] | None = None
    seed: Index = 1
    sampler: Literal["auto", "plain", "traced", "traced-estimator"] = "auto"
    shift: Annotated[Real, Field(ge=0.01, le=100)] | None = None
    walltime: Duration | None = None
    checkpoint_interval: Duration = 600.0

    @field_validator("temperatures")
    @classmethod
    def _are_distinct(cls, temperatures: list[float]) -> list[float]:
        if repeated := [value for value in temperatures if temperatures.count(value) > 1]:
            raise ValueError(f"{repeated[0]:g} is listed twice")
        return temperatures

    @model_validator(mode="after")
    def _feeds_every_chain(self) -> Self:
        if self.chains and self.chains > self.sweeps:
            raise ValueError(f"{self.sweeps} sweeps cannot be shared among {self.chains} chains")
        return self


class Job(Section):
    model: ModelSection
    basis: BasisSection = BasisSection()
    run: RunSection
