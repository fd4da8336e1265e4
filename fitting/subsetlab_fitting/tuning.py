"""Choosing the ridge and the size together, by cross-validation."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from subsetlab_fitting.cross_validation import CrossValidation, cross_validate, solved_paths
from subsetlab_fitting.inputs import Observer, Options, Sample
from subsetlab_fitting.warm_paths import warm_paths
from subsetlab_solvers.registry import get_solver

# Falling, as a set is easier to find with more ridge, and then starts the search with less.
RIDGES = (3.0, 1.0, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4, 0.0)
_RIDGES_PER_VARIANCE = (1.0, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4)
# Beside the forced columns. It doubles for as long as the choice comes close to it, up to n / 2.
_FIRST_MOST = 20
# Sizes are near if they differ by 1, or by one part in this many.
_NEAR = 6
# A whole standard error costs 0.01 of held-out R² on wide tables, and saves only two columns.
_STANDARD_ERRORS = 0.5


@dataclass(frozen=True)
class Tuned:
    """`errors` are those of each size that was tried, at this ridge."""

    ridge: float
    k: int
    errors: dict[int, float]
    validation: CrossValidation


def tune(sample: Sample, options: Options, observer: Observer, seconds: float) -> Tuned:
    """A solver that stands for the best set gives way to a quick search in the folds."""
    n, p, forced = len(sample.y), sample.choices, sample.forced_size
    procedure = warm_paths if get_solver(options.solver).traits.best_effort else solved_paths
    ridges = _ridges(sample)
    deadline, most = time.monotonic() + seconds, _FIRST_MOST
    while True:
        sizes = sorted({k for k in options.sizes or _sizes(forced, most, n, p) if k >= forced})
        search = partial(procedure, ridges, sizes)
        validation = cross_validate(search, sample, options, observer, deadline - time.monotonic())
        row, place = _choice(validation, sizes)
        is_inside = sizes[place] - forced <= 0.9 * most or sizes[-1] == p or 4 * most > n
        if options.sizes or is_inside or not validation.finished:
            errors = dict(zip(sizes, validation.errors[row].tolist(), strict=True))
            return Tuned(ridges[row], sizes[place], errors, validation)
        most *= 2


def _ridges(sample: Sample) -> Sequence[float]:
    """A ridge competes with the variance of a row. Some is kept, as it prevents separation."""
    if not sample.loss:
        return RIDGES
    eta = sample.loss.link(float(np.average(sample.y, weights=sample.weights)))
    variance = sample.loss.variance(eta)
    return [float(f"{ridge * variance:.1g}") for ridge in _RIDGES_PER_VARIANCE]


def _sizes(forced: int, most: int, n: int, p: int) -> list[int]:
    """Large sizes are thinned, and more so on a wide table, whose rows cannot tell them apart."""
    extras = [0]
    while extras[-1] < most and forced + extras[-1] < p:
        extras.append(extras[-1] + max(extras[-1] // (_NEAR if p >= n else 40), 1))
    return [min(forced + extra, p) for extra in extras]


def _choice(validation: CrossValidation, sizes: list[int]) -> tuple[int, int]:
    """The places of a ridge and a size.

    The least of so many noisy errors is partly luck. So each size is averaged with those near it,
    and the best average sets the ridge. The size is the smallest that is within noise of that.
    """
    k = np.array(sizes)
    is_near = np.abs(k - k[:, None]) <= np.maximum(k[:, None] / _NEAR, 1)
    weights = is_near / is_near.sum(axis=1, keepdims=True)
    # By logarithms, or a far worse neighbour would decide the ridge.
    averages = np.log(validation.errors + np.finfo(float).tiny) @ weights.T
    row, best = divmod(int(averages.argmin()), len(sizes))
    errors = validation.by_fold[:, row]
    excess = errors - (errors @ weights[best])[:, None]
    beyond_noise = validation.shares @ excess - _STANDARD_ERRORS * validation.noise(excess)
    return row, int(np.argmax(beyond_noise <= max(beyond_noise.min(), 0)))
