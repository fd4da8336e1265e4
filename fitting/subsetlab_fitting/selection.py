"""From a sample to a model of each size and a choice among them."""

import math

import numpy as np

from subsetlab_core.errors import InputError
from subsetlab_core.sizes import parse_sizes
from subsetlab_core.wording import counted
from subsetlab_fitting import notices
from subsetlab_fitting.criteria import Formula, criterion_name, formula, loss
from subsetlab_fitting.cross_validation import cross_validate
from subsetlab_fitting.results import Model, Observer, Options, Sample, Selection
from subsetlab_fitting.search import Search, Subset
from subsetlab_fitting.subsets import forward_steps
from subsetlab_solvers.problem.inputs import checked_integer

# Every other solver ends by itself.
EXACT_SECONDS = 60.0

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
    seconds = options.time_limit or (EXACT_SECONDS if options.solver == "exact" else math.inf)
    validating = criterion == "cv"

    search = Search(sample, options, observer, seconds / 2 if validating else seconds)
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

    models = [_model(search, k, subset, scores.get(k)) for k, subset in path.items()]
    chosen = min(models, key=lambda model: loss(criterion, model.score))
    remarks = [
        *notices.about_columns(search, sample.names),
        *notices.about_sizes(search, models, options.sizes or ()),
    ]
    return Selection(models, chosen, criterion, remarks, doubts)


def _check(sample: Sample, options: Options) -> None:
    forced = len(sample.forced)
    if options.sizes is not None and max(options.sizes) < forced:
        raise InputError(f"must be at least {forced}, as the forced columns count in it", "k")
    limit = options.time_limit
    if limit is not None and not (isinstance(limit, int | float | np.number) and limit > 0):
        raise InputError("must be a positive number of seconds", "time_limit")
    checked_integer(options.seed, "seed", minimum=0)
    checked_integer(options.folds, "folds", minimum=2)


def _explore(search: Search, judge: Formula) -> dict[int, Subset]:
    """The path over the sizes that could win, starting where forward selection does best."""
    idle = len(search.forced) - len(search.base.columns)
    smallest = max(len(search.forced), 1)
    largest = max(min(search.largest, judge.largest_judged() + idle), smallest)
    if search.data.p <= _FEW_COLUMNS:
        return _until_perfect(search, search.path(range(smallest, largest + 1)))

    best, least = smallest, math.inf
    for columns, unexplained in forward_steps(search.data, search.base.columns):
        k = len(columns) + idle
        if k > min(largest, best + _GREEDY_PATIENCE):
            break
        if (value := loss(judge.name, judge.score(len(columns), unexplained))) < least:
            best, least = k, value

    path: dict[int, Subset] = {}
    while True:
        around = range(max(best - _BELOW, smallest), min(best + _ABOVE, largest) + 1)
        if all(k in path for k in around):
            return _until_perfect(search, path)
        path = search.path({*around, *path})
        scores = _scores(path, judge)
        best = min(path, key=lambda k: loss(judge.name, scores.get(k)))


def _until_perfect(search: Search, path: dict[int, Subset]) -> dict[int, Subset]:
    last = next((k for k in path if path[k].unexplained <= search.perfect), max(path))
    return {k: subset for k, subset in path.items() if k <= last}


def _scores(path: dict[int, Subset], judge: Formula) -> dict[int, float]:
    largest = judge.largest_judged()
    return {
        k: judge.score(len(subset.columns), subset.unexplained)
        for k, subset in path.items()
        if len(subset.columns) <= largest
    }


def _model(search: Search, k: int, subset: Subset, score: float | None) -> Model:
    slopes, intercept = search.data.coefficients(subset.columns)
    slope_of = dict(zip(subset.columns, slopes, strict=True))
    support = tuple(sorted({*subset.columns, *search.forced}))
    return Model(
        k,
        support,
        coef=np.array([slope_of.get(j, 0.0) for j in support]),
        intercept=intercept,
        rss=subset.unexplained * search.data.tss,
        r2=1 - subset.unexplained,
        optimal=subset.proven,
        score=score,
    )
