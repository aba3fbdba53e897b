"""The keys of a job, with their types and defaults."""

import math
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from signopt._job.fit_schema import FitSection
from signopt._job.model_schema import ModelSection
from signopt._job.neutron_schema import NeutronSection
from signopt._job.values import (
    LISTED,
    LOWERED,
    NOT_EMPTY,
    Count,
    Duration,
    Index,
    Name,
    Positive,
    Real,
    Section,
    Target,
    Vectors,
    values_in_range,
)

USUAL_SWEEPS, FEWEST_SWEEPS = 1_000_000, 4000
USUAL_TIME_SLICES = 16
AT_MOMENTA = ("structure_factor", "imaginary_time", "static_susceptibility", "binder_ratio")
KEYS_OF_OBSERVABLES = {"momenta": None, "pairs": None, "time_slices": USUAL_TIME_SLICES}  # with their defaults


class BasisSection(Section):
    cluster: list[Annotated[list[Index], NOT_EMPTY]] | Name = "auto"
    blocks: list[Annotated[list[Index], NOT_EMPTY]] | Name | None = None  # None if the job asks for a basis alone
    form: Annotated[Literal["auto", "aligned", "shifted", "bare"], LOWERED] = "auto"
    largest_block: Annotated[Count, Field(ge=2, le=256)] = 256
    search_time: Duration | None = None
    kind: Annotated[Literal["computational", "eigen", "optimized", "random"], LOWERED] | None = None
    file: str | None = None
    search: Annotated[Literal["best", "paper"], LOWERED] = "best"
    starts: Annotated[Count, Field(le=100_000)] = 100

    @classmethod
    def completed(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if all(keys.get(key) is None for key in ("blocks", "cluster", "kind", "file", "search")):
            keys = keys | {"blocks": "auto"}
        if keys.get("file") is None:
            return {"kind": "optimized", **keys}
        if keys.get("kind") is not None:
            raise ValueError("give either kind or file")
        return keys

    @property
    def leaves_the_basis_open(self) -> bool:
        return bool(self.blocks) and (self.cluster, self.kind, self.search) == ("auto", "optimized", "best")


class RunSection(Section):
    temperatures: Annotated[list[Annotated[Positive, Field(le=1e12)]], LISTED, Field(min_length=1, max_length=10_000)]
    sweeps: Count | None = None  # then each point's set-up says
    effort: Annotated[Positive, Field(le=1e9)] | None = None  # a factor for those
    precision: Annotated[dict[Name, Target], NOT_EMPTY] | None = None  # with it, sweeps and effort are only limits
    specific_heat: Annotated[Literal["auto", "direct"], LOWERED] = "auto"
    chains: Annotated[Count, Field(le=100_000)] | None = None
    thermalization: Annotated[Count, Field(ge=100)] | None = None
    seed: Index = 1
    sampler: Name = "auto"  # see signopt._samplers.registry
    tempering: Literal["auto"] | bool = "auto"
    shift: Annotated[Real, Field(ge=0.01, le=100)] | None = None
    observables: Annotated[list[Name], LISTED] = []
    momenta: Vectors | None = None
    pairs: Annotated[list[Annotated[list[Index], Field(min_length=2, max_length=2)]], NOT_EMPTY] | None = None
    time_slices: Annotated[Count, Field(le=256)] = USUAL_TIME_SLICES
    walltime: Duration | None = None
    checkpoint_interval: Duration = 600.0

    @property
    def usual_sweeps(self) -> int:
        return self.sweeps_or(USUAL_SWEEPS)

    def sweeps_or(self, default: int) -> int:
        """Return the sweeps that a point is expected to run, which set the budgets of searches and races."""
        return min(self._given_sweeps(default), default) if self.precision else self._given_sweeps(default)

    def sweep_limit(self, default: int) -> float:
        return self._given_sweeps(default) if self.sweeps or self.effort else math.inf

    def _given_sweeps(self, default: int) -> int:
        return self.sweeps or max(FEWEST_SWEEPS, round(default * (self.effort or 1)))

    @property
    def has_a_limit(self) -> bool:
        return bool(self.sweeps or self.effort or self.walltime)

    @field_validator("temperatures", mode="before")
    @classmethod
    def _from_a_range(cls, given: Any) -> Any:
        return values_in_range(given) if isinstance(given, dict) else given

    @field_validator("temperatures")
    @classmethod
    def _are_distinct(cls, temperatures: list[float]) -> list[float]:
        if repeated := [value for value, count in Counter(temperatures).items() if count > 1]:
            raise ValueError(f"{repeated[0]:g} is listed twice")
        return temperatures

    @field_validator("tempering", mode="before")
    @classmethod
    def _is_a_choice(cls, value: Any) -> Any:
        spelt = {"auto": "auto", "true": True, "false": False}.get(str(value).strip().lower())
        if spelt is None:
            raise ValueError(f'expected "auto", true or false, not {value!r:.60}')
        return spelt

    @field_validator("observables")
    @classmethod
    def _in_one_order(cls, names: list[str]) -> list[str]:
        return sorted(set(names) - {"sign", "energy", "specific_heat"})

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.sweeps and self.effort:
            raise ValueError("give either sweeps or effort")
        if self.chains and self.chains > self.usual_sweeps:
            raise ValueError(f"{self.sweeps} sweeps cannot be shared among {self.chains} chains")
        if self.momenta and not set(AT_MOMENTA) & set(self.observables):
            raise ValueError('momenta are for the observable "structure_factor" and its like, and none is listed')
        if self.pairs and "correlations" not in self.observables:
            raise ValueError('pairs are for the observable "correlations", which is not listed')
        if self.time_slices != USUAL_TIME_SLICES and "imaginary_time" not in self.observables:
            raise ValueError('time_slices are for the observable "imaginary_time", which is not listed')
        return self


class NlceSection(Section):
    expansion: Name = "auto"
    order: Annotated[Count, Field(le=100)] | None = None
    resummation: Annotated[Literal["auto", "bare", "euler", "wynn"], LOWERED] = "auto"


class ExactSection(Section):
    method: Annotated[Literal["auto", "full", "lanczos"], LOWERED] = "auto"
    vectors: Annotated[Count, Field(ge=4, le=100_000)] | None = None
    steps: Annotated[Count, Field(ge=10, le=2000)] = 200


class AsTyped(NamedTuple):
    """A job before its files were read and its spins renumbered."""

    tree: dict[str, Any]
    folder: Path  # of its file


class Job(Section):
    model: ModelSection
    basis: BasisSection = BasisSection()
    run: RunSection
    nlce: NlceSection = NlceSection()
    exact: ExactSection = ExactSection()
    fit: FitSection | None = None
    neutron: NeutronSection | None = None
    scan: dict[str, Any] = {}  # see signopt._job.scan
    _as_typed: AsTyped | None = None  # of a scan, unless it was read back from its folder
