"""From a sample to a model of each size and a choice among them."""

import math

import numpy as np

from subsetlab_core.errors import InputError
from subsetlab_core.sizes import parse_sizes
from subsetlab_core.wording import counted
from subsetlab_fitting import notices
from subsetlab_fitting.criteria import Formula, criterion_name, formula, loss
from subsetlab_fitting.cross_validation import cross_validate
from subsetlab_fitting.inputs import Observer, Options, Sample
from subsetlab_fitting.models import Model, Selection
from subsetlab_fitting.path import PathSearch, Step, time_allowed
from subsetlab_solvers.problem.inputs import checked_integer

# Left to choose, a selection tries every size of a table with up to _FEW_COLUMNS. Beyond that
# it tries those from _BELOW under the best size to _ABOVE over it.
_FEW_COLUMNS = 25
_BELOW = 10
_ABOVE = 3
_GREEDY_PATIENCE = 20


def requested_sizes(k: object) -> list[int] | None:
    """The sizes that k names, or None for "auto"."""
    if isinstance(k, str) and k.strip().lower() == "auto":
        return None
    return parse_sizes(list(k) if isinstance(k, range | tuple | np.ndarray) else k)


def select(sample: Sample, options: Options, observer: Observer | None = None) -> Selection:
    """Search, fit and choose. An interrupted or timed-out search still answers every size."""
    observer = observer or Observer()
    n, p = sample.X.shape
    criterion = criterion_name(options.criterion, n, p)
    _check(sample, options)
    seconds = time_allowed(options)
    validating = criterion == "cv"

    search = PathSearch(sample, options, observer, seconds / 2 if validating else seconds)
    if search.problem.null_rss and search.problem.tss < 1e-300:
        raise InputError("the target's sum of squares is beyond floating point; change its units")
    # AIC chooses much as cross-validation does, so it says which sizes are worth validating.
    judge = formula(("aic" if 2 * p < n else "ebic") if validating else criterion, search)
    if options.sizes is None:
        path = _explore(search, judge)
    else:
        path = search.path({k for k in options.sizes if k >= len(sample.forced)})
    doubts = list(notices.doubts(search, path, sample.names, observer.stop_requested()))

    if validating:
        spare_seconds = seconds / 2 + search.seconds_left
        validation = cross_validate(sample, list(path), options, observer, spare_seconds)
        scores = validation.errors
        if not validation.finished:
            doubts.append(
                f"Cross-validation was cut short: it rests on {counted(validation.folds, 'fold')}, "
                "and on searches that did not all finish."
            )
    else:
        scores = _scores(path, judge)

    models = [_model(k, step, scores.get(k)) for k, step in path.items()]
    chosen = min(models, key=lambda model: loss(criterion, model.score))
    remarks = [
        *notices.about_columns(search, sample.names),
        *notices.about_sizes(search, path, options.sizes or ()),
        *notices.about_scores(models, n),
    ]
    finished = all(step.finished for step in path.values())
    return Selection(models, chosen, criterion, remarks, doubts, finished)


def _check(sample: Sample, options: Options) -> None:
    forced = len(sample.forced)
    if options.sizes is not None and max(options.sizes) < forced:
        raise InputError(f"must be at least {forced}, as the forced columns count in it", "k")
    limit = options.time_limit
    if limit is not None and not (isinstance(limit, int | float | np.number) and limit > 0):
        raise InputError("must be a positive number of seconds", "time_limit")
    checked_integer(options.seed, "seed", minimum=0)
    checked_integer(options.folds, "folds", minimum=2)


def _explore(search: PathSearch, judge: Formula) -> dict[int, Step]:
    """The path over the sizes that could win, starting where forward selection does best."""
    forced = len(search.problem.include)
    smallest = max(forced, 1)
    largest = max(min(search.largest, judge.largest_judged()), smallest)
    if search.problem.p <= _FEW_COLUMNS:
        return _until_perfect(search, search.path(range(smallest, largest + 1)))

    best, least = smallest, math.inf
    for k, (_, unexplained) in enumerate(search.additions(search.base, largest), forced + 1):
        if k > best + _GREEDY_PATIENCE:
            break
        if (value := loss(judge.name, judge.score(k, unexplained))) < least:
            best, least = k, value

    path: dict[int, Step] = {}
    while True:
        around = range(max(best - _BELOW, smallest), min(best + _ABOVE, largest) + 1)
        if all(k in path for k in around):
            return _until_perfect(search, path)
        path = search.path({*around, *path})
        scores = _scores(path, judge)
        best = min(path, key=lambda k: loss(judge.name, scores.get(k)))


def _until_perfect(search: PathSearch, path: dict[int, Step]) -> dict[int, Step]:
    last = next((k for k in path if search.is_perfect(path[k].fit)), max(path))
    return {k: step for k, step in path.items() if k <= last}


def _scores(path: dict[int, Step], judge: Formula) -> dict[int, float]:
    largest, tss = judge.largest_judged(), judge.tss or 1.0
    return {
        k: judge.score(len(step.fit.support), step.fit.rss / tss)
        for k, step in path.items()
        if len(step.fit.support) <= largest
    }


def _model(k: int, step: Step, score: float | None) -> Model:
    fit = step.fit
    support = tuple(fit.support.tolist())
    return Model(k, support, fit.coef, fit.intercept, fit.rss, fit.r2, step.proven, score)
