"""Held-out scores of a whole selection, which is redone without each fold in turn."""

from collections.abc import Callable

import numpy as np

from subsetlab_fitting.cross_validation import CrossValidation, Fold, Procedure
from subsetlab_fitting.inputs import Sample
from subsetlab_fitting.models import Selection, Validation
from subsetlab_solvers.contract import Floats


def scoring(select: Callable[[Fold], Selection]) -> Procedure:
    """The procedure that sums a fold's deviance, its squared errors and its pairs."""

    def procedure(fold: Fold) -> tuple[Floats, bool]:
        own = select(fold)
        deviance = squares = fold.deviance(fold.training.problem(), own.chosen)
        pairs = 0.0, 0.0
        if loss := fold.test.loss:
            eta = fold.linear_predictor(own.chosen)
            squares = fold.total((fold.test.y - loss.mean(eta)) ** 2)
            pairs = _pairs(fold, eta) if fold.test.family == "binomial" else pairs
        return np.array([deviance, squares, *pairs]), own.finished

    return procedure


def validation_of(folds: CrossValidation, sample: Sample) -> Validation:
    deviance, mse, ordered, pairs = folds.errors.tolist()
    null = sample.problem().tss / sample.total_weight or 1.0
    more: dict[str, float | None] = {"deviance": deviance} if sample.loss else {}
    if sample.family == "binomial":
        more |= {"log_loss": deviance / 2, "auc": ordered / pairs if pairs else None}
    noise = float(folds.noise(folds.by_fold[:, 0])) / null
    return Validation(1 - deviance / null, noise, mse, len(folds.shares), folds.finished, more)


def _pairs(fold: Fold, eta: Floats) -> tuple[float, float]:
    """Of the pairs of rows from different classes, those in the right order, and all.

    Only rows of one fold are paired, as each fold has a model of its own.
    """
    from sklearn.metrics import roc_auc_score

    y = fold.test.y
    pairs = fold.total(y) * fold.total(1 - y)
    return pairs and pairs * roc_auc_score(y, eta, sample_weight=fold.test.weights), pairs
