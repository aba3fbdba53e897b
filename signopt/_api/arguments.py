"""Python's values as those of a job file, and one call on all ranks of a communicator."""

import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numpy as np

from signopt._errors import InputError
from signopt._parallel.farm import Farm, lead
from signopt._parallel.ranks import all_agree
from signopt._parallel.stopping import StopWatch

Outcome = TypeVar("Outcome")


def plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(part) for key, part in value.items() if part is not None}
    if isinstance(value, list | tuple | range):
        return list(map(plain, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def warn(text: str) -> None:
    warnings.warn(text, stacklevel=2)


def on_all_ranks(comm: Any, arguments: Any, program: Callable[[Farm], Outcome]) -> Outcome:
    """Rank 0 runs the program, so another rank's `arguments` would be ignored: they must be the same."""
    if not all_agree(comm, repr(plain(arguments))):
        raise InputError("the ranks of comm gave different arguments; for independent calls, leave comm out")
    watch = StopWatch()
    with watch.catching_signals():
        result, error = lead(comm, watch, program)
    if error:
        raise error
    return cast(Outcome, result)
