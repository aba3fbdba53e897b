"""<S_i . S_j>, averaged over the bonds of each kind, in the signed and in the unsigned ensemble."""

from functools import cache

from signopt._errors import InputError
from signopt._job.schema import RunSection
from signopt._model.operators import exchange
from signopt._model.quantities import Quantity, Result, mean_itself
from signopt._model.spin_model import SpinModel
from signopt._model.terms import Term

IS_SCALAR = True
MOST_KINDS = 100


def define(model: SpinModel, run: RunSection) -> list[Result]:
    if not 0 < len(model.bonds) <= MOST_KINDS:
        raise InputError(
            f"run.observables: bond_correlations takes 1 to {MOST_KINDS} kinds of bond, and this model has "
            f"{len(model.bonds)}. Bonds are of a kind if their couplings have one name or one value"
        )
    matrix = cache(lambda spins, count: exchange(*spins) / count)
    terms = {
        kind: [Term(pair, matrix(model.spins_of(pair), len(pairs))) for pair in pairs]
        for kind, pairs in model.bonds.items()
    }
    results = []
    for group, is_unsigned in [("bond_correlations", False), ("unsigned_bond_correlations", True)]:
        for kind, bonds in terms.items():
            quantity, step = Quantity(f"SS.{kind}", bonds, is_unsigned=is_unsigned), (2 * max(model.spins)) ** 2
            results.append(Result((group, kind), [quantity], mean_itself, step / len(bonds)))
    return results
