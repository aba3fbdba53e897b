"""<S_i . S_j> for each of run.pairs, averaged over its translations."""

import numpy as np

from signopt._correlations.correlators import CorrelatorMeans, wanted_pairs
from signopt._job.schema import RunSection
from signopt._model.quantities import Result, entries_of, mean_itself
from signopt._model.spin_model import SpinModel
from signopt._model.translations import Translations

IS_SCALAR = True


def define(model: SpinModel, run: RunSection) -> list[Result]:
    pairs, step = wanted_pairs(model, run), (2 * max(model.spins)) ** 2 / len(Translations.of(model))
    is_one_spin, lengths = np.equal(*pairs.T), np.array(model.spins)[pairs[:, 0]]

    def products(means: CorrelatorMeans) -> np.ndarray:
        assert means.correlators.classes
        measured = means.scalar_products()[..., means.correlators.classes.numbers_of(pairs)]
        return np.where(is_one_spin, lengths * (lengths + 1), measured)

    return [
        Result(("correlations", f"{first},{second}"), [entry], mean_itself, step * (first != second))
        for (first, second), entry in zip(pairs.tolist(), entries_of(products, len(pairs)), strict=True)
    ]
