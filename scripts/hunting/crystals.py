"""Jobs on random crystals, with the magnet that each stands for."""

import json

import numpy as np

from .chance import Chance, Keys, numbers, pick
from .cif_writer import cif_text
from .meaning import g_of, in_its_field
from .models import field, unit_and_size
from .oracle import Bond, Ion, Magnet
from .product import Product, Refusal
from .structures import Link, Structure, random_structure

OTHER_CELLS = [
    np.eye(3),
    [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    [[1, 0, 0], [1, 1, 0], [0, 0, 1]],
    [[1, 0, 1], [0, 1, 0], [0, 0, 1]],
]


def in_another_cell(chance: Chance, structure: Structure) -> Structure:
    origin = pick(chance, np.zeros(3), structure.places[0], chance.integers(0, 100, 3) / 100)
    return structure.without_symmetry(np.array(pick(chance, *OTHER_CELLS)), origin)


def _mean_over(tensors: list[np.ndarray]) -> np.ndarray:
    return np.array(tensors).mean(axis=0).round(12) + 0.0


def _allowed_g(chance: Chance, structure: Structure, label: str) -> np.ndarray:
    ways = structure.rotations @ structure.listed[label] + structure.shifts - structure.listed[label]
    turns = list(map(structure.turn, np.flatnonzero(np.abs(ways - np.rint(ways)).max(axis=1) < 1e-6).tolist()))
    g = 2 * np.eye(3) + numbers(chance, 0.3, 3, 3)
    return _mean_over([turn @ g @ turn.T for turn in turns])


def _carried(structure: Structure, link: Link, tensor: np.ndarray) -> dict[Link, np.ndarray]:
    """Return the part of the tensor that symmetry allows, on each bond that is like this one, in both directions."""
    images: dict[Link, list[np.ndarray]] = {}
    for operation in range(len(structure.rotations)):
        image, turn = structure.image(link, operation), structure.turn(operation)
        images.setdefault(image, []).append(turn @ tensor @ turn.T)
        images.setdefault(image.reversed(), []).append(turn @ tensor.T @ turn.T)
    return {image: _mean_over(seen) for image, seen in images.items()}


def _matrices_of_j1(chance: Chance, product: Product, model: Keys, structure: Structure, size: float) -> dict:
    """Give each kind of shortest bond a matrix, for the bond that --dry-run shows. Return those of all bonds."""
    tensors: dict[Link, np.ndarray] = {}
    del model["couplings"]["J1"]
    for name, _, _, start, _, way, *_ in product.bond_table(model):
        if name.rstrip("abcdefghijklmnopqrstuvwxyz") == "J1":
            place = np.array(json.loads(start.split(" at ")[1]))
            link = structure.link_between(place, place + json.loads(way) @ np.linalg.inv(structure.vectors))
            tensors |= _carried(structure, link, size * np.eye(3) + numbers(chance, size / 3, 3, 3))
            model["couplings"][name] = tensors[link].tolist()
    return tensors


def crystal(chance: Chance, product: Product) -> tuple[Keys, Magnet]:
    """Draw the keys of a [model] without a size, and its cell."""
    decimals = pick(chance, 2, 3, 4, 4, 5)
    setting, structure = random_structure(chance, 0.25 if decimals == 2 else 0.05)
    if has_lost_its_group := pick(chance, True, False, False):
        setting, structure = 1, in_another_cell(chance, structure)
    (model, size), labels = unit_and_size(chance), list(dict.fromkeys(label for label, *_ in structure.ions))
    model |= field(chance, model, size) | {"magnetic": chance.permutation(labels).tolist()}
    model["cif"] = product.save("crystal.cif", cif_text(chance, structure, setting, decimals))
    spins = {label: 1 if label.startswith("Ni") else 0.5 for label in labels}
    model["spin"] = [spins[label] for label in model["magnetic"]]
    is_sparse = sum(len(links) for _, links in structure.shells[:2]) <= 4 * len(structure.ions)
    model["couplings"] = {"J1": size} | ({"J2": round(size * chance.uniform(-1, 1), 3)} if is_sparse else {})
    product.bond_table(model)
    if doubts := [text for text in product.warnings if "the rounding of the file's coordinates" in text]:
        raise Refusal(doubts[0])  # the file does not tell which bonds are equally long, and the user is told so
    shells = zip(model["couplings"].values(), structure.shells, strict=False)
    tensors = {link: value * np.eye(3) for value, (_, links) in shells for link in links}
    g = dict.fromkeys(labels, g_of(None, model.get("unit")))
    if not has_lost_its_group and pick(chance, True, False):
        g = {label: _allowed_g(chance, structure, label) for label in labels}
        model["g"] = {label: value.tolist() for label, value in g.items()}
        matrices = _matrices_of_j1(chance, product, model, structure, size)
        tensors |= {link: matrices.get(link, np.zeros((3, 3))) for link in structure.shells[0][1]}
    turns = [(label, structure.turn(operation)) for label, operation, _ in structure.ions]
    ions = [Ion(spins[label], np.zeros((3, 3)), turn @ g[label] @ turn.T) for label, turn in turns]
    bonds = [Bond(link.first, link.second, tensor, "", link.offset) for link, tensor in tensors.items()]
    return model, in_its_field(ions, bonds, model)
