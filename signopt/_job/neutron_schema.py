"""The keys of [neutron]."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from signopt._job.values import LISTED, NOT_EMPTY, Count, Positive, Real, Section, values_in_range

MOST_POINTS = 10_201  # a plane of 101 x 101

Size = Annotated[Real, Field(ge=0, le=1000)]
Indices = Annotated[list[Annotated[Real, Field(ge=-1e4, le=1e4)]], Field(min_length=1, max_length=3)]
Ion = str | list[Real]  # its name, or the coefficients of its form factor


class NeutronSection(Section):
    ion: Ion | dict[str, Ion] | None = None  # for a crystal, also by label
    powder: Annotated[list[Size], LISTED, NOT_EMPTY, Field(max_length=MOST_POINTS)] | None = None
    hkl: Annotated[list[Indices], NOT_EMPTY, Field(max_length=MOST_POINTS)] | None = None
    plane: Annotated[list[Indices], Field(min_length=2, max_length=2)] | None = None
    extent: Annotated[Positive, Field(le=1000)] | None = None
    count: Annotated[Count, Field(ge=2, le=101)] | None = None  # along each side of the plane
    length: Annotated[Positive, Field(ge=1e-3, le=1e3)] = 1.0

    @field_validator("powder", mode="before")
    @classmethod
    def _from_a_range(cls, given: Any) -> Any:
        return values_in_range(given) if isinstance(given, dict) else given

    @field_validator("hkl", mode="before")
    @classmethod
    def _are_points(cls, given: Any) -> Any:
        if isinstance(given, list) and any(isinstance(part, int | float) for part in given):
            raise ValueError(f"give a list of points, each in its own brackets, as in [{given!r:.40}]")
        return given

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not (self.powder or self.hkl or self.plane):
            raise ValueError("give powder, hkl or plane")
        if self.hkl and self.plane:
            raise ValueError("give either hkl or plane")
        if self.plane and not self.extent:
            raise ValueError("a plane needs its extent")
        if not self.plane and (self.extent or self.count):
            raise ValueError("extent and count are for a plane, which is not given")
        return self
