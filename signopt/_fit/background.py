"""What a sample adds to its coupled spins: free spins, a constant susceptibility, and phonons."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from signopt._fit.curves import Curve
from signopt._job.fit_schema import FitSection
from signopt._model.constants import EMU_PER_BOHR_MAGNETON, OERSTED_PER_TESLA

NEWTON_STEPS = 60


def smooth_background(curve: Curve, keys: FitSection) -> np.ndarray:
    """Return it in the curve's own unit."""
    if curve.quantity == "specific_heat":
        return keys.phonon3 * curve.temperatures**3 + keys.phonon5 * curve.temperatures**5
    in_bohr_magnetons = curve.fields * OERSTED_PER_TESLA / EMU_PER_BOHR_MAGNETON
    return keys.chi0 * (in_bohr_magnetons if curve.quantity == "magnetization" else np.ones(len(curve.values)))


def free_spins(
    shares: Mapping[float, float], moment: float, theta: float, temperatures: np.ndarray, fields: np.ndarray
) -> dict[str, np.ndarray]:
    """Return m, chi and C of spins with these shares of each length, in kelvin and tesla."""
    results = [share * _in_a_mean_field(spin, moment, theta, temperatures, fields) for spin, share in shares.items()]
    return dict(zip(("magnetization", "susceptibility", "specific_heat"), np.sum(results, axis=0), strict=True))


def _in_a_mean_field(
    spin: float, moment: float, theta: float, temperatures: np.ndarray, fields: np.ndarray
) -> np.ndarray:
    """Each spin feels the field moment h + coupling <S^z>, which gives chi = Curie's constant / (T - theta)."""
    levels, coupling, felt = np.arange(-spin, spin + 1), 3 * theta / (spin * (spin + 1)), moment * fields
    felt = felt * temperatures / (temperatures - theta)
    for _ in range(NEWTON_STEPS):
        weights = special.softmax(np.outer(felt / temperatures, levels), axis=1)
        mean = weights @ levels
        bare = (weights * (levels - mean[:, None]) ** 2).sum(axis=1) / temperatures
        step = (moment * fields + coupling * mean - felt) / (1 - coupling * bare)
        if (np.abs(step) <= 1e-13 * (np.abs(felt) + temperatures)).all():
            break
        felt = felt + step
    response = bare / (1 - coupling * bare)
    return np.array([moment * mean, moment**2 * response, response * felt**2 / temperatures])
