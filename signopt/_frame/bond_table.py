"""A crystal's magnetic sites and bonds, as tables on the screen."""

from collections import Counter
from typing import Any, cast

import numpy as np

from signopt._frame.screen import Screen
from signopt._job.couplings import couplings_of
from signopt._job.crystals import crystal_of
from signopt._job.model_schema import CrystalSection, ModelSection
from signopt._job.tensors import for_each_site
from signopt._model.crystal import BondClass, Crystal
from signopt._model.operators import dm_tensor

MOST_LABELS = 3  # that are listed, if their spins are equal


def _vector(parts: np.ndarray) -> str:
    return "[" + ", ".join(f"{part:g}" for part in parts.round(4) + 0.0) + "]"


def _value(coupling: Any) -> str:
    if isinstance(coupling, list):
        return f"[{', '.join(map(_vector, np.array(coupling)))}]"
    return (
        f"J={coupling['J']:.6g} dm={_vector(np.array(coupling['dm']))}"
        if isinstance(coupling, dict)
        else f"{coupling:.6g}"
    )


def _allowed_dm(crystal: Crystal, bonds: BondClass) -> str:
    tensors = [crystal.allowed_part(dm_tensor(axis), bonds.keeping, bonds.reversing) for axis in np.eye(3)]
    shares, axes = np.linalg.eigh([[tensor[1, 2], tensor[2, 0], tensor[0, 1]] for tensor in tensors])
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), range(3)])
    return ["none", f"along {_vector(axes[:, 2])}", f"across {_vector(axes[:, 0])}", "any"][round(shares.sum())]


def show_crystal(screen: Screen, section: ModelSection) -> None:
    crystal, couplings, rows = crystal_of(section), couplings_of(section), []
    counts = Counter(site.label for site in crystal.sites)
    spins = dict(
        zip((site.label for site in crystal.sites), for_each_site(section, "spin", len(crystal.sites)), strict=True)
    )
    ions = [f"{count} {label}" + f" of spin {spins[label]:g}" * (len(counts) > 1) for label, count in counts.items()]
    if len(counts) > MOST_LABELS and len(set(spins.values())) == 1:
        ions = [f"{len(crystal.sites)} magnetic ions, {crystal.sites[0].label} to {crystal.sites[-1].label}"]
    screen.say(f"The cell holds {', '.join(ions)}.")
    if found := cast(CrystalSection, section.crystal).found:
        advice = ' To give it lettered couplings or tensors, set model.symmetry = "find".' * (
            section.symmetry != "find"
        )
        screen.say(f"Its atoms have the symmetry {found.group}, which the table uses.{advice}")
    for bond_class in crystal.classes:
        _, first, second, offset, *_ = bond_class.bonds[0]
        neighbours = sum((bond.first, bond.second).count(first) for bond in bond_class.bonds)
        ends = [crystal.sites[first].label, crystal.sites[second].label]
        way = _vector(crystal.way_of(first, second, offset))
        start = _vector(crystal.sites[first].place)
        rows.append(
            [bond_class.name, f"{bond_class.length:.3f}", str(neighbours), f"{ends[0]} at {start}", ends[1], way]
        )
        rows[-1] += [_allowed_dm(crystal, bond_class), _value(couplings[bond_class.name])]
    screen.table(["coupling", "length (A)", "neighbours", "from", "to", "way (A)", "allowed dm", "value"], rows)
    if np.triu(crystal.vectors, 1).any():
        screen.say(f"Ways, dm and g are Cartesian. The cell's vectors are {', '.join(map(_vector, crystal.vectors))}.")
    else:
        screen.say("Ways, dm and g are Cartesian, with x along a, and y in the plane of a and b.")
