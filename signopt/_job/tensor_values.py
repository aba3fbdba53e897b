"""The keys that take a number, a vector or a matrix, and the spellings that they forgive."""

from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, TypeAdapter, ValidationError

from signopt._job.values import Matrix, Real, Triple

POWDER = "powder"


def _fits(kind: str, value: Any) -> Any:
    """Return the value as that kind, or None if it does not fit."""
    try:
        return _adapter(kind).validate_python(value)
    except ValidationError:
        return None


@cache
def _adapter(kind: str) -> TypeAdapter:
    return TypeAdapter({"number": Real, "vector": Triple, "matrix": Matrix}[kind])


def _first_fit(value: Any, *kinds: str) -> Any:
    return next((found for kind in kinds if (found := _fits(kind, value)) is not None), None)


def _coupling(value: Any) -> Any:
    if isinstance(value, dict):
        keys = {str(key).lower(): part for key, part in value.items()}
        found = {"J": _fits("number", keys.pop("j", 0)), "dm": _fits("vector", keys.pop("dm", [0, 0, 0]))}
        if not keys and None not in found.values():
            return found
    elif (number := _first_fit(value, "number", "matrix")) is not None:
        return number
    raise ValueError(
        f"input should be a valid number, {{ J = 1, dm = [0, 0, 0.1] }} or a 3 x 3 matrix (got {value!r:.60})"
    )


def coupling_with(tensor: np.ndarray) -> Any:
    """Return the simplest value of model.couplings that gives this tensor, to twelve digits."""
    tensor = tensor.round(12 - int(np.ceil(np.log10(np.abs(tensor).max() or 1)))) + 0.0
    if not np.array_equal(tensor + tensor.T, 2 * tensor[0, 0] * np.eye(3)):
        return tensor.tolist()
    isotropic, dm = float(tensor[0, 0]), tensor[[1, 2, 0], [2, 0, 1]].tolist()
    return {"J": isotropic, "dm": dm} if any(dm) else isotropic


def _g_tensor(value: Any) -> Any:
    if value is None:
        return None
    if isinstance(value, dict) and not any(isinstance(part, dict) for part in value.values()):
        return {label: _g_tensor(part) for label, part in value.items()}
    if (found := _first_fit(value, "number", "vector", "matrix")) is None or not np.any(found):
        raise ValueError(f"expected a number other than 0, [gx, gy, gz] or a 3 x 3 matrix (got {value!r:.60})")
    return found


def _single_ion(value: Any, may_be_several: bool = True) -> Any:
    if (found := _first_fit(value, "number", "matrix")) is not None:
        if np.abs(found - np.transpose(found)).max() > 1e-12 * np.abs(found).max():
            raise ValueError(f"its matrix must be symmetric (got {value!r:.60})")
        return found
    if may_be_several and value and isinstance(value, dict):
        return {label: _single_ion(part, False) for label, part in value.items()}
    if may_be_several and value and isinstance(value, list):
        return [_single_ion(part, False) for part in value]
    raise ValueError(f"input should be a valid number or a 3 x 3 matrix, or a list of those (got {value!r:.60})")


def is_one_for_each(value: Any) -> bool:
    """Tell a list with an entry for each site from one matrix."""
    is_matrix = isinstance(value, list) and all(isinstance(row, list) and np.ndim(row[0]) == 0 for row in value)
    return isinstance(value, list) and not is_matrix


def _direction(value: Any) -> Any:
    if value is None or (isinstance(value, str) and value.strip().lower() == POWDER):
        return value and POWDER
    if not any(found := _fits("vector", value) or []):
        raise ValueError(f'expected three numbers that are not all 0, or "powder" (got {value!r:.60})')
    return found


def _energy_unit(value: Any) -> str:
    if (unit := {"k": "K", "kelvin": "K", "mev": "meV"}.get(str(value).strip().lower())) is None:
        raise ValueError(f'expected "K" or "meV" (got {value!r:.60})')
    return unit


Coupling = Annotated[Any, AfterValidator(_coupling)]  # a number, a table of J and dm, or a matrix
GTensor = Annotated[Any, AfterValidator(_g_tensor)]
SingleIon = Annotated[Any, AfterValidator(_single_ion)]
Direction = Annotated[Any, AfterValidator(_direction)]
EnergyUnit = Annotated[str, BeforeValidator(_energy_unit)]
