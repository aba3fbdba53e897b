"""A Hamiltonian, built from Python."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from signopt._api.arguments import plain, warn
from signopt._errors import InputError
from signopt._job.checking import check_model
from signopt._job.geometry import with_smallest_size
from signopt._job.hamiltonian import build_model
from signopt._job.powder import as_one_crystal
from signopt._model import operators


class Model:
    """A Hamiltonian. It never changes, and its spins are numbered from 0, whatever their numbers in a file.

    Args:
        **keys: Those of a job's `[model]`. Couplings are in `unit` and the field in tesla; without a unit, both are in
            that of the temperatures.

    Examples:
        >>> len(signopt.Model(lattice="star", size=[3, 3], couplings={"Jd": 0.5}).spins)
        54
    """

    def __init__(self, **keys: Any) -> None:
        self._typed = {name.lower(): value for name, value in plain(keys).items()}
        self._section, self._first_spin = check_model(plain(keys), warn)
        sized = self._section if self._has_size else with_smallest_size(self._section)
        self._spins = build_model(as_one_crystal(sized)).spins

    @property
    def _has_size(self) -> bool:
        return not self._section.is_lattice or bool(self._section.size or self._section.supercell)

    @property
    def spins(self) -> np.ndarray:
        """Return the length of each spin."""
        if not self._has_size:
            raise InputError("model: a lattice needs a size, such as size = [3, 3]")
        return np.array(self._spins)

    def with_term(self, matrix: ArrayLike, *sites: int) -> "Model":
        """Return this model plus a Hermitian matrix on one spin or two.

        Args:
            matrix: In the unit of the couplings. States run from S^z = S down to -S, and the first spin's varies
                slowest, as in `numpy.kron`.
            *sites: The one or two spins.

        Examples:
            >>> x, y, z = signopt.spin_matrices(0.5)
            >>> ring = signopt.Model(lattice="chain", size=[6]).with_term(0.3 * np.kron(x, z), 0, 1)
        """
        try:
            elements = np.asarray(matrix, complex)
        except (TypeError, ValueError):
            raise InputError("a term's matrix must be a square array of numbers") from None
        keys, term = keys_of(self), plain({"sites": sites, "real": elements.real, "imag": elements.imag})
        keys["terms"].append(term)
        larger = Model(**keys)
        typed_term = term | {"sites": [site + self._first_spin for site in term["sites"]]}
        larger._typed = self._typed | {"terms": [*self._typed.get("terms", []), typed_term]}
        larger._first_spin = self._first_spin
        return larger

    def __repr__(self) -> str:
        keys = self._section.model_dump(exclude_defaults=True) | self._section.formulas
        return f"Model({', '.join(f'{key}={value!r}' for key, value in keys.items())})"


def keys_of(model: Model) -> dict[str, Any]:
    if not isinstance(model, Model):
        raise InputError(f"the model must be a signopt.Model, not a {type(model).__name__}")
    return model._section.as_given()


def spin_matrices(spin: float) -> np.ndarray:
    """Return S^x, S^y and S^z, in units of hbar.

    Args:
        spin: Its length: 0.5, 1, 1.5, ...

    Examples:
        >>> signopt.spin_matrices(1)[2].real.diagonal()
        array([ 1.,  0., -1.])
    """
    if spin <= 0 or not float(2 * spin).is_integer():
        raise InputError(f"a spin is 0.5, 1, 1.5, ..., not {spin!r}")
    return operators.spin_matrices(spin).copy()
