"""Cross-validation of any procedure, which is redone inside each fold."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from subsetlab_fitting.inputs import Observer, Options, Sample
from subsetlab_fitting.jobs import spread
from subsetlab_fitting.path import PathSearch
from subsetlab_solvers.contract import Floats, Support
from subsetlab_solvers.linalg.tolerances import PERFECT
from subsetlab_solvers.problem.problem import Problem

# Each fold has its share of the time, but its preparation comes on top.
_GRACE, _GRACE_SECONDS = 1.2, 0.05


@dataclass(frozen=True)
class Fold:
    """The options have this fold's share of the time, and one job."""

    training: Sample
    test: Sample
    options: Options
    observer: Observer

    def squares(self, problem: Problem, support: Support, coef: Floats) -> float:
        """The weighted sum of squared errors on the test rows, of a fit to the training rows."""
        # Centring first keeps the digits of a column with a huge offset.
        fitted = (self.test.X[:, support] - problem.means[support]) @ coef
        errors = (self.test.y - problem.y_mean - fitted) ** 2
        return float(errors.sum() if self.test.weights is None else self.test.weights @ errors)


# From a fold, the `squares` of each of an array of models, and whether its searches all finished.
Procedure = Callable[[Fold], tuple[Floats, bool]]


@dataclass(frozen=True)
class CrossValidation:
    """`by_fold` has each fold's mean squared errors, and `shares` its part of the weight."""

    by_fold: Floats
    shares: Floats
    finished: bool

    @property
    def errors(self) -> Floats:
        return np.tensordot(self.shares, self.by_fold, 1)

    def noise(self, values: Floats) -> Floats:
        """The standard error of a mean over the folds, of values that have a row for each."""
        variance = np.tensordot(
            self.shares, (values - np.tensordot(self.shares, values, 1)) ** 2, 1
        )
        return np.sqrt(variance / max(len(self.shares) - 1, 1))


def cross_validate(
    procedure: Procedure, sample: Sample, options: Options, observer: Observer, seconds: float
) -> CrossValidation:
    """With more folds than rows, each row is a fold.

    An interruption ends the folds in hand. Once time is up, only the first two are still started.
    """
    n, deadline = len(sample.y), time.monotonic() + _GRACE * seconds + _GRACE_SECONDS
    folds = min(options.folds, n)
    fold_of_row = np.random.default_rng(options.seed).permutation(n) % folds
    allowance = max(seconds, 1e-9) / math.ceil(folds / options.jobs)
    own = replace(options, time_limit=allowance, jobs=1, validate=False, n_best=1)

    name = "validation fold" if options.validate else "fold"

    def run(fold: int, watcher: Observer) -> tuple[Floats, bool] | None:
        if fold > 1 and time.monotonic() > deadline:
            return None
        training, test = (
            np.flatnonzero(rows) for rows in (fold_of_row != fold, fold_of_row == fold)
        )
        within = _Within(f"{name} {fold + 1}", watcher)
        return procedure(Fold(*sample.split(training, test), own, within))

    results = spread(run, range(folds), options.jobs, observer)
    weights = np.bincount(fold_of_row, sample.weights)[list(results)]
    errors = np.array(
        [squares / w for (squares, _), w in zip(results.values(), weights, strict=True)]
    )
    finished = len(results) == folds and all(done for _, done in results.values())
    # As in the other criteria, perfect fits tie, so that the smallest wins.
    return CrossValidation(
        np.maximum(errors, PERFECT * sample.y.var()), weights / weights.sum(), finished
    )


def solved_paths(ridges: Sequence[float], sizes: Sequence[int], fold: Fold) -> tuple[Floats, bool]:
    """The procedure that runs the solver for each ridge and size."""
    squares, finished = [], True
    plain, seconds = fold.training.problem(), (fold.options.time_limit or math.inf) / len(ridges)
    for ridge in ridges:
        search = PathSearch(plain, ridge, fold.options, fold.observer, seconds)
        steps = search.path(sizes).values()
        squares.append([fold.squares(plain, step.fit.support, step.fit.coef) for step in steps])
        finished &= all(step.finished for step in steps)
    return np.array(squares), finished


class _Within(Observer):
    def __init__(self, part: str, outer: Observer) -> None:
        self._part, self._outer = part, outer

    def working_on(self, task: str) -> None:
        self._outer.working_on(f"{self._part}, {task}")

    def stop_requested(self) -> bool:
        return self._outer.stop_requested()
