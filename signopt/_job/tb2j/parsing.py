"""What an exchange.out says, in TB2J's own conventions. Its layout is that of TB2J/io_exchange/io_txt.py."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from signopt._errors import InputError
from signopt._model.operators import dm_tensor

NUMBER = r"[-+]?\d+\.\d*(?:e[-+]?\d+)?"
TRIPLE = rf"\(\s*({NUMBER})[\s,]*({NUMBER})[\s,]*({NUMBER})\s*\)"
OFFSET = r"\(\s*(-?\d+),\s*(-?\d+),\s*(-?\d+)\s*\)"
PAIR = re.compile(rf"(?i)\s*([a-z]+\d+)\s+([a-z]+\d+)\s*{OFFSET}\s*({NUMBER})\s*{TRIPLE}\s*{NUMBER}\s*")
LOOKS_LIKE_A_PAIR = re.compile(r"(?i)\s*[a-z]+\d+\s+[a-z]+\d+")
ATOM = re.compile(rf"(?im)^[ \t]*([a-z]+\d+)[ \t]+({NUMBER})[ \t]+({NUMBER})[ \t]+({NUMBER})")
DMI, ANISOTROPY = re.compile(rf"(?i)\bDMI:\s*{TRIPLE}"), re.compile(r"(?i)\bJ_ani:\s*\[(\[[^a-df-z]*?\])\]")
SAME_WAY = 0.02  # angstroms, between a pair's vector and the one that the cell and the atoms give


class Pair(NamedTuple):
    """It adds -e_first . tensor . e_second to the energy, in meV and with unit vectors e."""

    first: str
    second: str
    way: np.ndarray  # in angstroms
    tensor: np.ndarray


@dataclass(frozen=True, eq=False)
class ExchangeFile:
    vectors: np.ndarray
    atoms: dict[str, np.ndarray]  # Cartesian
    pairs: list[Pair]
    doubts: list[str]

    @classmethod
    def read(cls, text: str) -> "ExchangeFile":
        marks = [re.search(rf"(?im)^\s*{name}:", text) for name in (r"cell \(angstrom\)", "atoms", "exchange")]
        if not all(marks):
            raise InputError("it lacks a section Cell (Angstrom), Atoms or Exchange; is it a whole exchange.out?")
        cell, atoms, exchange = (mark.end() for mark in marks if mark)
        numbers = [float(number) for number in re.findall(NUMBER, text[cell:atoms], re.IGNORECASE)]
        if len(numbers) != 9 or abs(np.linalg.det(vectors := np.reshape(numbers, (3, 3)))) < 1e-6:
            raise InputError("its cell is not three independent vectors of three numbers with decimal points")
        places = {name.capitalize(): np.array(place, float) for name, *place in ATOM.findall(text[atoms:exchange])}
        records = list(_records(text[exchange:], text.count("\n", 0, exchange) + 1))
        if not records:
            raise InputError("it lists no pair of atoms under Exchange")
        parts = [pattern for pattern in (DMI, ANISOTROPY) if pattern.search(records[0][2])]
        pairs = [_pair(*record, parts, vectors, places) for record in records]
        return cls(vectors, places, pairs, list(_doubts(text[:exchange], DMI in parts)))


def _records(text: str, first_line: int) -> Iterator[tuple[int, str, str]]:
    """Yield for each pair the number of its line, that line, and the text below it."""
    lines = text.split("\n")
    starts = [number for number, line in enumerate(lines) if LOOKS_LIKE_A_PAIR.match(line)]
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=False):
        yield first_line + start, lines[start], "\n".join(lines[start + 1 : end])


def _pair(
    line: int, heading: str, below: str, parts: list[re.Pattern], vectors: np.ndarray, atoms: dict[str, np.ndarray]
) -> Pair:
    if not (found := PAIR.fullmatch(heading)):
        raise InputError(f"line {line} is not two atoms, a cell, J_iso, a vector and a distance; is the file cut?")
    first, second, numbers = found[1].capitalize(), found[2].capitalize(), np.array(found.groups()[2:], float)
    if first not in atoms or second not in atoms:
        raise InputError(f"line {line} names an atom that the section Atoms lacks")
    way, tensor = atoms[second] + numbers[:3] @ vectors - atoms[first], numbers[3] * np.eye(3)
    if np.abs(way - numbers[4:]).max() > SAME_WAY:
        raise InputError(f"line {line}: its vector is not the one that the cell and the atoms give")
    for pattern in (DMI, ANISOTROPY):
        given = pattern.search(below)
        values = np.array(re.findall(NUMBER, " ".join(given.groups()), re.IGNORECASE) if given else [], float)
        if len(values) != (pattern in parts) * (3 if pattern is DMI else 9):
            raise InputError(f"line {line}: this pair and the first differ in having a whole DMI and J_ani; is it cut?")
        if given:
            tensor = tensor + (dm_tensor(values) if pattern is DMI else values.reshape(3, 3))
    return Pair(first, second, way, tensor)


def _doubts(head: str, has_dmi: bool) -> Iterator[str]:
    if has_dmi and not re.search(r"(?i)merged", head):
        yield (
            "it does not say that it was merged from several directions of the spins. From one alone, TB2J's DMI and "
            "J_ani along that direction are not valid; they are read as they stand"
        )
    if re.search(r"(?i)single.ion", head):
        yield "its single-ion anisotropy is not read; give it as model.single_ion"
