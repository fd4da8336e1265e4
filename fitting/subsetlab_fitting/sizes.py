"""Which sizes are searched and validated, where that is left to the data."""

import math
import time
from dataclasses import replace
from functools import partial

from subsetlab_fitting.criteria import Formula, cost
from subsetlab_fitting.cross_validation import CrossValidation, cross_validate, solved_paths
from subsetlab_fitting.inputs import Observer, Options, Sample
from subsetlab_fitting.path import PathSearch, Step
from subsetlab_fitting.tuning import Tuned
from subsetlab_fitting.warm_paths import warm_path
from subsetlab_solvers.problem.scoring import Fit

# Left to choose, a selection tries every size of a table with up to _FEW_COLUMNS. Beyond that
# it tries those from _BELOW under the best size to _ABOVE over it.
_FEW_COLUMNS = 25
_BELOW = 10
_ABOVE = 3
# Forward selection goes this far past its best size. Under other losses, large fits are slow.
_GREEDY_PATIENCE, _PATIENCE_WITH_LOSS = 20, 6


def guide(sample: Sample) -> str:
    """The criterion that says which sizes are worth validating.

    AIC chooses much as cross-validation does, but under other losses it runs on to separation.
    """
    n, p = sample.X.shape
    return "ebic" if 2 * p >= n else "bic" if sample.loss else "aic"


def validated_sizes(
    search: PathSearch,
    sizes: list[int],
    sample: Sample,
    options: Options,
    observer: Observer,
    seconds: float,
) -> tuple[dict[int, float], CrossValidation]:
    """The CV error of each size. A guide may overshoot, so sizes 1, 2, 4, … below it are tried too.

    If one of those wins, so are its neighbours.
    """
    deadline, forced = time.monotonic() + seconds, sample.forced_size
    first = 0 if options.sizes else min((k for k in sizes if k), default=0)
    probes = (forced + extra for extra in (0, *(2**power for power in range(first.bit_length()))))
    sizes = sorted({*sizes, *(k for k in probes if k < first)})

    def validated(sizes: list[int]) -> CrossValidation:
        procedure = partial(solved_paths, [search.problem.ridge], sizes)
        return cross_validate(procedure, sample, options, observer, deadline - time.monotonic())

    validation = validated(sizes)
    errors = dict(zip(sizes, validation.errors[0].tolist(), strict=True))
    while validation.finished:
        best = min(sorted(errors), key=errors.__getitem__)
        near = range(max(best - _ABOVE, forced), min(best + _ABOVE + 1, first))
        if not (sizes := [k for k in near if k not in errors]):
            break
        if (more := validated(sizes)).finished:
            errors |= zip(sizes, more.errors[0].tolist(), strict=True)
        validation = replace(validation, finished=more.finished)
    return errors, validation


def tuned_path(search: PathSearch, tuned: Tuned, options: Options) -> dict[int, Step]:
    """Of a large table, a quick solver gets the chosen size alone. The others are for context."""
    sizes, traits = list(tuned.errors), search.solver.traits
    shown = sizes[: sizes.index(tuned.k) + 1 + _ABOVE]
    is_quick = traits.best_effort and not traits.open_ended and options.n_best == 1
    if is_quick and search.problem.groups.count > _FEW_COLUMNS:
        supports = warm_path(search.problem, shown, [], options.seed, lambda: False)
        for k, support in zip(shown, supports, strict=True):
            if k != tuned.k:
                search.adopt(k, support)
    return search.path(shown)


def explore(search: PathSearch, judge: Formula) -> dict[int, Step]:
    """The path over the sizes that could win, starting where forward selection does best."""
    smallest = max(search.forced, 1)
    largest = max(min(search.largest, judge.largest_judged), smallest)
    if search.problem.groups.count <= _FEW_COLUMNS:
        return _until_perfect(search, search.path(range(search.forced, largest + 1)))

    patience = _PATIENCE_WITH_LOSS if search.problem.loss else _GREEDY_PATIENCE
    best, least, degrees = smallest, math.inf, judge.forced_degrees
    for k, (new, unexplained) in enumerate(
        search.additions(search.base, largest), search.forced + 1
    ):
        degrees += len(new)
        if k > best + patience:
            break
        if (value := cost(judge.name, judge.score(k, degrees, unexplained))) < least:
            best, least = k, value

    path = {} if search.forced else search.path([0])
    while True:
        around = range(max(best - _BELOW, smallest), min(best + _ABOVE, largest) + 1)
        if all(k in path for k in around):
            return _until_perfect(search, path)
        path = search.path({*around, *path})
        best = min(path, key=lambda k: cost(judge.name, score_of(search, judge, path[k].fit)))


def _until_perfect(search: PathSearch, path: dict[int, Step]) -> dict[int, Step]:
    last = next((k for k in path if k and search.is_perfect(path[k].fit)), max(path))
    return {k: step for k, step in path.items() if k <= last}


def score_of(search: PathSearch, judge: Formula, fit: Fit) -> float | None:
    unexplained = fit.deviance / (judge.tss or 1.0)
    return judge.score(search.size(fit), search.degrees(fit), unexplained)
