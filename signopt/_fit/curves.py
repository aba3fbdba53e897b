"""A measured curve."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Curve:
    """A measured curve, in kelvin, tesla and the units of LAB_UNITS."""

    name: str
    quantity: str
    temperatures: np.ndarray
    fields: np.ndarray
    values: np.ndarray
    errors: np.ndarray | None = None
    is_ratio: bool = False  # a susceptibility that is M / H
    direction: Any = None  # of the field, if it is not the model's
    lines: np.ndarray | None = None  # of its file
    origin: str = ""  # its columns, unit and masses, in words

    def where(self, kept: np.ndarray) -> "Curve":
        arrays: dict[str, Any] = {
            name: value[kept] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays)

    @property
    def is_field_sweep(self) -> bool:
        fields, temperatures = self.fields, self.temperatures
        return bool(np.ptp(fields) * temperatures.max() > np.ptp(temperatures) * np.abs(fields).max())

    @property
    def places(self) -> np.ndarray:
        """Return the fields or the temperatures, whichever is swept."""
        return self.fields if self.is_field_sweep else self.temperatures
