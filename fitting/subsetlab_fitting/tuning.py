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
_FIRST_MOST = 30
_NOISE = 0.5


@dataclass(frozen=True)
class Tuned:
    """`errors` are those of each size that was tried, at this ridge."""

    ridge: float
    k: int
    errors: dict[int, float]
    validation: CrossValidation


def tune(sample: Sample, options: Options, observer: Observer, seconds: float) -> Tuned:
    (n, p), forced = sample.X.shape, len(sample.forced)
    procedure = warm_paths if get_solver(options.solver).traits.best_effort else solved_paths
    deadline, most = time.monotonic() + seconds, forced + _FIRST_MOST
    while True:
        sizes = sorted({k for k in options.sizes or _sizes(forced, most, n, p) if k >= forced})
        search = partial(procedure, RIDGES, sizes)
        validation = cross_validate(search, sample, options, observer, deadline - time.monotonic())
        row, place = _choice(validation)
        is_inside = sizes[place] <= 0.8 * most or most >= min(p, n // 2)
        if options.sizes or is_inside or not validation.finished:
            errors = dict(zip(sizes, validation.errors[row].tolist(), strict=True))
            return Tuned(RIDGES[row], sizes[place], errors, validation)
        most *= 2


def _sizes(forced: int, most: int, n: int, p: int) -> Sequence[int]:
    return range(max(forced, 1), min(most, p) + 1)


def _choice(validation: CrossValidation) -> tuple[int, int]:
    errors, by_fold = validation.errors, validation.by_fold
    best = np.unravel_index(errors.argmin(), errors.shape)
    noise = validation.noise(by_fold - by_fold[:, *best][:, None, None])
    is_close = errors <= errors[best] + _NOISE * noise
    place = int(is_close.any(axis=0).argmax())
    return int(np.where(is_close[:, place], errors[:, place], np.inf).argmin()), place
