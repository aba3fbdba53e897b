"""The kinds of value that a job's keys take, and the spellings that they forgive."""

import contextlib
import datetime
import math
import re
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    Strict,
    ValidationError,
    model_validator,
)

UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, int | float | str) else value


def _lowered(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _seconds(value: Any) -> Any:
    if isinstance(value, datetime.time):  # TOML reads an unquoted 23:50:00 as a time of day
        value = value.strftime("%H:%M:%S")
    if not isinstance(value, str):
        return value
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]?\d):([0-5]?\d)", value.strip()):
        return sum(int(part or 0) * UNIT_SECONDS[unit] for part, unit in zip(clock.groups(), "dhms", strict=True))
    if re.fullmatch(r"(\s*\d+(\.\d+)?\s*[smhd])+\s*", text := value.lower()):
        return sum(float(n) * UNIT_SECONDS[unit] for n, unit in re.findall(r"([\d.]+)\s*([smhd])", text))
    raise ValueError(f'{value!r} is not a duration; write it as "23:50:00", "10m" or a number of seconds')


def _target(value: Any) -> Any:
    """A share stays a text, so that the stored job says the same."""
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 < value < math.inf:
        return float(value)
    with contextlib.suppress(ValueError):
        if isinstance(value, str) and value.strip().endswith("%") and 0 < (percent := float(value.strip()[:-1])) < 100:
            return f"{percent!r}%"
    raise ValueError(
        f'an error is a positive number such as 1e-4, or a share such as "2%", below 100%; not {value!r:.60}'
    )


def allowed_error(target: float | str, size: float) -> float:
    return size * float(target[:-1]) / 100 if isinstance(target, str) else target


def _spin(value: float) -> float:
    if not 0.5 <= value <= 7.5 or not (2 * value).is_integer():
        raise ValueError(f"a spin is 0.5, 1, 1.5, ... up to 7.5, not {value:g}")
    return value


LISTED, LOWERED, NOT_EMPTY = BeforeValidator(_listed), BeforeValidator(_lowered), Field(min_length=1)

Real = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Positive = Annotated[Real, Field(gt=0)]
Whole = Annotated[int, Strict(), BeforeValidator(_whole)]
Step = Annotated[Whole, Field(gt=-(10**6), lt=10**6)]
Index = Annotated[Whole, Field(ge=0, lt=2**63)]
Count = Annotated[Whole, Field(gt=0, lt=2**53)]
Duration = Annotated[Positive, BeforeValidator(_seconds)]
Spin = Annotated[Real, AfterValidator(_spin)]
Target = Annotated[float | str, BeforeValidator(_target)]
Name = Annotated[str, LOWERED]
Vectors = Annotated[list[Annotated[list[Real], LISTED, Field(min_length=1, max_length=3)]], NOT_EMPTY]
Triple = Annotated[list[Real], Field(min_length=3, max_length=3)]
Matrix = Annotated[list[Triple], Field(min_length=3, max_length=3)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _in_any_letter_case(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        lowered = [_lowered(key) for key in keys]
        if repeated := [key for key in lowered if lowered.count(key) > 1]:
            raise ValueError(f"{repeated[0]} is given twice, in different letter cases")
        return cls.completed(dict(zip(lowered, keys.values(), strict=True)))

    @classmethod
    def completed(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return keys


class Range(Section):
    start: Real
    stop: Real
    count: Annotated[Count, Field(le=10_000)]
    spacing: Annotated[Literal["linear", "log"], LOWERED] = "linear"


def values_in_range(keys: dict[str, Any]) -> list[float]:
    try:
        ends = Range.model_validate(keys)
    except ValidationError:
        raise ValueError('a range is { start = 0.1, stop = 1.0, count = 5 }, and may add spacing = "log"') from None
    if ends.spacing == "linear":
        return [float(f"{value:.15g}") for value in np.linspace(ends.start, ends.stop, ends.count)]
    if ends.start * ends.stop <= 0:
        raise ValueError("a logarithmic range cannot reach or cross 0")
    return [float(f"{value:.12g}") for value in np.geomspace(ends.start, ends.stop, ends.count)]
