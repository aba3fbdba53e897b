"""The crystal that a job's [model] section describes."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import cast

import gemmi
import numpy as np

from signopt._errors import InputError
from signopt._job.model_schema import CrystalSection, ModelSection
from signopt._model.crystal import Crystal, Operation

FEWEST_LENGTHS, MOST_LENGTHS = 6, 60
IDENTITY = "x,y,z"


def operations_of(triplets: Sequence[str]) -> list[Operation]:
    """Each once, since means are taken over them. The identity comes first."""
    operations: dict[str, Operation] = {}
    for triplet in [IDENTITY, *triplets]:
        try:
            operation = gemmi.Op(triplet).wrap()
        except (RuntimeError, ValueError):
            raise InputError(f"model.cif: {triplet!r} is no symmetry operation, as '-x, y+1/2, z' is") from None
        matrix = np.array(operation.float_seitz())
        operations.setdefault(operation.triplet(), Operation(np.rint(matrix[:3, :3]).astype(int), matrix[:3, 3]))
    return list(operations.values())


def crystal_of(section: ModelSection) -> Crystal:
    """With bonds as far as its couplings reach."""
    numbers = [int(found[1]) for name in section.couplings if (found := re.fullmatch(r"[Jj](\d+)[A-Za-z]?", name))]
    lengths = min(max([FEWEST_LENGTHS, *numbers]), MOST_LENGTHS)
    return _crystal(cast(CrystalSection, section.crystal).model_dump_json(), lengths)


@lru_cache(maxsize=8)
def _crystal(text: str, lengths: int) -> Crystal:
    section = CrystalSection.model_validate_json(text)
    if abs(np.linalg.det(section.vectors)) < 1e-6:
        raise InputError("model.crystal.vectors are not linearly independent")
    listed = {label: np.array(place) for label, place in section.sites.items()}
    return Crystal(np.array(section.vectors), operations_of(section.operations), listed, lengths)
