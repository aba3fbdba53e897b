"""Puts in the quotes that people and some programs leave out of a CIF file."""

import re

TEXT_FIELD = re.compile(r"(?ms)(^;.*?^;)")
# A text of several words, as in: _symmetry_space_group_name_H-M P m m m
BARE_NAME = re.compile(r"""(?im)^([ \t]*_(?!cell|atom_)(?!\S*xyz)\S+[ \t]+)([^\s'"_#][^#\n]*?)[ \t]*$""")
COORDINATE = r"[-+]?[ ]?[xyz\d.][-+xyz\d./* ]*?"
# An operation with spaces, perhaps after its number, as in: 2 -x, y+1/2, z
BARE_OPERATION = re.compile(rf"(?im)^([ \t]*(?:\d+[ \t]+)?)({COORDINATE}(?:, ?{COORDINATE}){{2,3}})[ \t]*$")
LONGEST_LINE = 200  # that is repaired, so that no file can make the patterns slow


def _quoted(found: re.Match) -> str:
    has_other_tags = re.search(r"\s_", found[2])
    return f'{found[1]}"{found[2]}"' if " " in found[2] and not has_other_tags else found[0]


def _line_with_quotes(line: str) -> str:
    return BARE_OPERATION.sub(_quoted, BARE_NAME.sub(_quoted, line)) if len(line) <= LONGEST_LINE else line


def with_quotes(text: str) -> str:
    parts = TEXT_FIELD.split(text)
    parts[::2] = ["\n".join(map(_line_with_quotes, part.split("\n"))) for part in parts[::2]]
    return "".join(parts)
