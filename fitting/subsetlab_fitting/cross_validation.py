"""Cross-validation of any procedure, which is redone inside each fold."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from subsetlab_fitting.inputs import Observer, Options, Sample
from subsetlab_fitting.jobs import spread
from subsetlab_fitting.models import Model
from subsetlab_fitting.path import PathSearch
from subsetlab_solvers.contract import Floats, Indices
from subsetlab_solvers.linalg.tolerances import PERFECT
from subsetlab_solvers.problem.problem import Problem
from subsetlab_solvers.problem.scoring import Fit

# Each fold has its share of the time, but its preparation comes on top.
_GRACE, _GRACE_SECONDS = 1.2, 0.05
# A wilder prediction is no less wrong, and its error would overflow.
_LARGEST_LOG_RATE = 150.0


@dataclass(frozen=True)
class Fold:
    """The options have this fold's share of the time, and one job."""

    training: Sample
    test: Sample
    options: Options
    observer: Observer

    def deviance(self, problem: Problem, fit: Fit | Model) -> float:
        """On the test rows, of a fit to the training rows: for least squares, the RSS."""
        if loss := self.test.loss:
            return self.total(loss.rows(self.test.y, self.linear_predictor(fit))[0])
        # Centring first keeps the digits of a column with a huge offset.
        support = list(fit.support)
        fitted = (self.test.X[:, support] - problem.means[support]) @ fit.coef
        return self.total((self.test.y - problem.y_mean - fitted) ** 2)

    def linear_predictor(self, fit: Fit | Model) -> Floats:
        eta = self.test.X[:, list(fit.support)] @ fit.coef + fit.intercept
        return np.minimum(eta, _LARGEST_LOG_RATE) if self.test.family == "poisson" else eta

    def total(self, values: Floats) -> float:
        return float(values.sum() if self.test.weights is None else self.test.weights @ values)


# From a fold, the `deviance` of each of an array of models, and whether its searches all finished.
Procedure = Callable[[Fold], tuple[Floats, bool]]


@dataclass(frozen=True)
class CrossValidation:
    """`by_fold` has each fold's mean deviances, and `shares` its part of the weight."""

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
    fold_of_row = _shuffled_ranks(sample, options.seed) % folds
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
    floor = 0.0 if sample.loss else PERFECT * sample.y.var()
    return CrossValidation(np.maximum(errors, floor), weights / weights.sum(), finished)


def _shuffled_ranks(sample: Sample, seed: int) -> Indices:
    """Zeros come before other classes or counts, so that every fold gets its share of both."""
    ranks = np.random.default_rng(seed).permutation(len(sample.y))
    return np.lexsort((ranks, sample.y > 0)).argsort() if sample.loss else ranks


def solved_paths(ridges: Sequence[float], sizes: Sequence[int], fold: Fold) -> tuple[Floats, bool]:
    """The procedure that runs the solver for each ridge and size."""
    squares, finished = [], True
    plain, seconds = fold.training.problem(), (fold.options.time_limit or math.inf) / len(ridges)
    for ridge in ridges:
        search = PathSearch(plain, ridge, fold.options, fold.observer, seconds)
        steps = search.path(sizes).values()
        squares.append([fold.deviance(plain, step.fit) for step in steps])
        finished &= all(step.finished for step in steps)
    return np.array(squares), finished


class _Within(Observer):
    def __init__(self, part: str, outer: Observer) -> None:
        self._part, self._outer = part, outer

    def working_on(self, task: str) -> None:
        self._outer.working_on(f"{self._part}, {task}")

    def stop_requested(self) -> bool:
        return self._outer.stop_requested()
