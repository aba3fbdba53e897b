"""How far the true value may be from a number as a file writes it."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

FEWEST_DECIMALS = 2  # "0.5" has lost its zeros, and is not 0.45 to 0.55
MOST_DECIMALS = 4  # programs pad 0.3333 with zeros, and less moves no ion by a thousandth of an angstrom
SPECIAL = np.unique(np.concatenate([np.arange(13) / 12, np.arange(9) / 8]))  # the coordinates that symmetry gives
ALMOST = 0.98  # so that numbers which differ by a whole last digit stay apart


def _decimals(text: str) -> int:
    """Count them, without the uncertainty in brackets."""
    exponent = Decimal(re.sub(r"\(\d+\)", "", text)).as_tuple().exponent
    return min(-int(exponent), MOST_DECIMALS)


def stated_error(text: str) -> float:
    """Return the uncertainty in brackets, as 0.002 for 1.004(2); or 0 if there is none."""
    found = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+))\((\d+)\)", text)
    return int(found[2]) * 10.0 ** -len(found[1].partition(".")[2]) if found else 0.0


def _half_a_digit(texts: Sequence[str], fewest_decimals: int = FEWEST_DECIMALS) -> float:
    """Numbers of one kind are known to the finest digit that any of them has."""
    return 0.5 * 10.0 ** -max(fewest_decimals, *map(_decimals, texts))


def coordinate_rounding(texts: Sequence[str], values: np.ndarray) -> np.ndarray:
    """Return half a digit for each coordinate, or its way to the fraction that it was rounded or cut from."""
    rounding = np.where(4 * values % 1 == 0, ALMOST, 1) * _half_a_digit(texts)
    for place, (text, value) in enumerate(zip(texts, np.abs(values), strict=True)):
        ways, digit = SPECIAL - value % 1, 10.0 ** -max(FEWEST_DECIMALS, _decimals(text))
        way = ways[np.abs(ways).argmin()]
        if -digit / 2 - 1e-12 <= way < ALMOST * digit:  # 0.67 and 0.66 both stand for 2/3
            rounding[place] = max(rounding[place], abs(way))
    return rounding


def metric_rounding(texts: Sequence[str], parameters: Sequence[float]) -> np.ndarray:
    """Return the rounding of each scalar product of the cell's vectors, from a, b, c, alpha, beta and gamma."""
    lengths, angles = np.array(parameters[:3]), np.radians(parameters[3:])
    of_angles = [
        0 if angle % 30 == 0 else np.radians(_half_a_digit([text], 1))
        for text, angle in zip(texts[3:], parameters[3:], strict=True)
    ]

    def by_pair(values: Sequence[float] | np.ndarray, diagonal: float) -> np.ndarray:
        alpha, beta, gamma = values
        return np.array([[diagonal, gamma, beta], [gamma, diagonal, alpha], [beta, alpha, diagonal]])

    from_lengths = _half_a_digit(texts[:3]) * np.add.outer(lengths, lengths) * by_pair(np.abs(np.cos(angles)), 1)
    return ALMOST * (from_lengths + np.outer(lengths, lengths) * by_pair(np.sin(angles) * of_angles, 0))
