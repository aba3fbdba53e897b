"""The keys that a crystal gives for each magnetic label. A checked job lists them in the order of the CIF file."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from signopt._errors import InputError
from signopt._job.model_schema import ModelSection
from signopt._job.tensor_values import is_one_for_each
from signopt._job.text import spelt_as_in

KEYS_BY_LABEL = ("spin", "single_ion")


def in_order_of(labels: Sequence[str], key: str, table: Mapping[str, Any], section: str = "model") -> list[Any]:
    by_label = {spelt_as_in(label, labels): value for label, value in table.items()}
    if set(by_label) != set(labels) or len(table) != len(labels):
        raise InputError(f"{section}.{key}: a table has one entry for each magnetic label of a crystal; here, {labels}")
    return [by_label[label] for label in labels]


def lists_by_label(section: ModelSection, named_by: Mapping[str, int], warn: Callable[[str], None]) -> dict[str, Any]:
    """Return new values for those keys. `named_by` has each label, with the entry of `magnetic` that names it."""
    labels, lists = list(named_by), {}
    for key in KEYS_BY_LABEL:
        given = section.formulas.get(key, getattr(section, key))
        if isinstance(given, dict):
            lists[key] = in_order_of(labels, key, given)
        elif is_one_for_each(given) and len(given) == len(labels):
            table = dict(zip(sorted(labels, key=named_by.__getitem__), given, strict=True))
            lists[key] = in_order_of(labels, key, table)
            if lists[key] != given:
                entries = ", ".join(f"{label} = {value!r}".removesuffix(".0") for label, value in table.items())
                warn(
                    f"model.{key} follows the order of model.magnetic, where version 0.2 took that of the file. "
                    f"To confirm it, write {key} = {{ {entries} }}"
                )
        elif is_one_for_each(given) and len(given) == len(section.magnetic or ()) < len(labels):
            lists[key] = [given[entry] for entry in named_by.values()]
    return lists
