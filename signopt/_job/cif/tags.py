"""The values of a CIF file's tags, in the spellings of old and new dictionaries."""

import re

import gemmi


def values_of(block: gemmi.cif.Block, tags: tuple[str, ...]) -> list[str]:
    """Return those of the first tag that has any. Newer dictionaries write a dot for one of its underscores."""
    for tag in tags:
        for spelling in [tag, *(f"{tag[: mark.start()]}.{tag[mark.end() :]}" for mark in re.finditer("_", tag))]:
            texts = (gemmi.cif.as_string(value).strip() for value in block.find_values(spelling))
            if values := list(filter(None, texts)):
                return values
    return []


def first_value(block: gemmi.cif.Block, tags: tuple[str, ...]) -> str:
    return next(iter(values_of(block, tags)), "")
