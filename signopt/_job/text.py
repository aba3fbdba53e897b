"""Users' text files, as editors and spreadsheets save them."""

import codecs
import difflib
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from signopt._errors import InputError
from signopt._retry import patiently

MOST_MEGABYTES = 100
# UTF-32 comes first, since its little-endian mark starts like that of UTF-16.
MARKED_ENCODINGS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
QUOTING_HINT = """. A name with more than A to Z, digits, _ and - needs quotes, as in "Gamma'" = 0.1"""


@patiently
def _first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def read_bytes(path: Path) -> bytes:
    try:
        data = _first_bytes(path, MOST_MEGABYTES * 10**6 + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MOST_MEGABYTES * 10**6:
        raise InputError(f"{path} is too large: the limit is {MOST_MEGABYTES} MB")
    return data


def read_text(path: Path) -> str:
    return decoded(path, read_bytes(path))


def decoded(path: Path, data: bytes) -> str:
    encoding = next((name for name, marks in MARKED_ENCODINGS.items() if data.startswith(marks)), "utf-8-sig")
    # A legacy code page can only spoil comments and names: a spoilt number fails to parse.
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file in UTF-8, nor in UTF-16 with a byte-order mark")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = QUOTING_HINT if "after a key" in str(error) or "for a key part" in str(error) else ""
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown name."""
    by_lower = {name.lower(): name for name in known}
    if not (close := difflib.get_close_matches(word.lower(), by_lower, cutoff=0.7)):
        return f"choose from {', '.join(by_lower.values())}"
    # The word may also be short for a longer name, as Gammap is for Gamma_prime.
    meant = [close[0], *(name for name in close if name.startswith(f"{close[0]}_"))]
    return f"did you mean {' or '.join(map(by_lower.__getitem__, meant))}?"


def spelt_as_in(word: str, known: Iterable[str]) -> str:
    """Return the one known name that is `word` but for letter case, or for a prime as _prime; or else `word`."""
    primes = str.maketrans(dict.fromkeys("'\u2032\u2019", "_prime"))
    matches = [name for name in known if name.lower().translate(primes) == word.lower().translate(primes)]
    return matches[0] if len(matches) == 1 else word
