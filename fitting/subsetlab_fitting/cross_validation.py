"""Cross-validation, with the search redone inside each fold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from subsetlab_fitting.inputs import Observer, Options, Sample
from subsetlab_fitting.path import PathSearch
from subsetlab_solvers.linalg.tolerances import PERFECT


@dataclass(frozen=True)
class CrossValidation:
    """Each size's weighted mean squared error on held-out rows, over `folds` folds."""

    errors: dict[int, float]
    folds: int
    finished: bool


def cross_validate(
    sample: Sample, sizes: Sequence[int], options: Options, observer: Observer, seconds: float
) -> CrossValidation:
    """With more folds than rows, each row is a fold. An interruption ends with the fold in hand."""
    n = len(sample.y)
    folds = min(options.folds, n)
    weights = np.ones(n) if sample.weights is None else sample.weights
    fold_of_row = np.random.default_rng(options.seed).permutation(n) % folds
    squares = np.zeros(len(sizes))
    weight_seen, finished = 0.0, True
    for fold in range(folds):
        held_out = np.flatnonzero(fold_of_row == fold)
        training, test = sample.rows(np.flatnonzero(fold_of_row != fold)), sample.rows(held_out)
        allowance = seconds / (folds - fold)
        search = PathSearch(training, options, observer, allowance, label=f"fold {fold + 1}, ")
        for index, step in enumerate(search.path(sizes).values()):
            # Centring first keeps the digits of a column with a huge offset.
            support = step.fit.support
            fitted = (test.X[:, support] - search.problem.means[support]) @ step.fit.coef
            squares[index] += weights[held_out] @ (test.y - search.problem.y_mean - fitted) ** 2
            finished &= step.finished
        weight_seen += weights[held_out].sum()
        if np.isfinite(seconds):
            seconds -= allowance - search.seconds_left
        if observer.stop_requested():
            break
    # As in the other criteria, perfect fits tie, so that the smallest wins.
    errors = np.maximum(squares / weight_seen, PERFECT * sample.y.var())
    by_size = dict(zip(sizes, errors.tolist(), strict=True))
    return CrossValidation(by_size, fold + 1, finished and fold + 1 == folds)
