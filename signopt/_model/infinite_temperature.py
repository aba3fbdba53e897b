"""The variance of H at infinite temperature, which is the slope of E by -beta there."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from signopt._model.operators import dimension_of
from signopt._model.terms import Term


def variance_when_hot(spins: Sequence[float], terms: Sequence[Term]) -> float:
    """Split H into traceless parts on single spins and on pairs. Those are orthogonal, so their squares add."""
    totals: dict[tuple[int, ...], Any] = defaultdict(float)
    parts_of: dict[tuple[int, ...], list[np.ndarray]] = {}
    for term in terms:
        sizes = [dimension_of([spins[site]]) for site in term.sites]
        if (kind := (id(term.matrix), *sizes)) not in parts_of:
            parts_of[kind] = _traceless_parts(term.matrix, sizes)
        for site, part in zip(term.sites, parts_of[kind], strict=False):
            totals[site,] = totals[site,] + part
        if len(term.sites) == 2:
            is_ascending, joint = term.sites[0] < term.sites[1], parts_of[kind][2]
            pair = tuple(sorted(term.sites))
            totals[pair] = totals[pair] + (joint if is_ascending else joint.transpose(1, 0, 3, 2))
    return float(sum(np.vdot(total, total).real / np.sqrt(total.size) for total in totals.values()))


def _traceless_parts(matrix: np.ndarray, sizes: list[int]) -> list[np.ndarray]:
    """Return the part on each spin, and then for a pair what is left, with an index for each spin."""
    traceless = matrix - np.trace(matrix) / len(matrix) * np.eye(len(matrix), dtype=complex)
    if len(sizes) == 1:
        return [traceless]
    whole, (first_one, second_one) = traceless.reshape(sizes * 2), map(np.eye, sizes)
    first, second = np.einsum("ikjk->ij", whole) / sizes[1], np.einsum("kikj->ij", whole) / sizes[0]
    return [first, second, whole - (np.kron(first, second_one) + np.kron(first_one, second)).reshape(whole.shape)]
