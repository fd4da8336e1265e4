"""From a sample to a model of each size and a choice among them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from subsetlab_core.errors import InputError
from subsetlab_core.sizes import parse_sizes
from subsetlab_fitting import notices
from subsetlab_fitting.criteria import cost, criterion_name, formula
from subsetlab_fitting.cross_validation import Fold, cross_validate
from subsetlab_fitting.inputs import Observer, Options, Sample
from subsetlab_fitting.jobs import usable_jobs
from subsetlab_fitting.models import Model, Selection
from subsetlab_fitting.path import PathSearch, Step, time_allowed
from subsetlab_fitting.sizes import explore, guide, score_of, tuned_path, validated_sizes
from subsetlab_fitting.tuning import tune
from subsetlab_fitting.validation import scoring, validation_of
from subsetlab_solvers.problem.inputs import checked_integer, checked_n_best, checked_ridge
from subsetlab_solvers.problem.scoring import Fit
from subsetlab_solvers.registry import get_solver
from subsetlab_solvers.runtime.warmup import warm_up

_FEWEST_TO_VALIDATE = 6


def requested_sizes(k: object) -> list[int] | None:
    """The sizes that k names, or None for "auto"."""
    if isinstance(k, str) and k.strip().lower() == "auto":
        return None
    return parse_sizes(list(k) if isinstance(k, range | tuple | np.ndarray) else k, smallest=0)


def select(sample: Sample, options: Options, observer: Observer | None = None) -> Selection:
    """Search, fit and choose. An interrupted or timed-out search still answers every size."""
    if sample.loss:
        sample = replace(sample, y=sample.loss.coded(sample.y))
    observer, options = observer or Observer(), _checked(sample, options)
    seconds = time_allowed(options)
    if options.jobs > 1:  # Or each process would load the kernels again.
        warm_up(get_solver(options.solver), sample.family)
    if not options.validate:
        return _select(sample, options, observer, seconds)
    selection = _select(sample, replace(options, validate=False), observer, seconds / 2)

    def within(fold: Fold) -> Selection:
        return _select(fold.training, fold.options, fold.observer, time_allowed(fold.options))

    outer = cross_validate(scoring(within), sample, options, observer, seconds / 2)
    if len(outer.shares) < 2:
        return replace(selection, doubts=[*selection.doubts, "Interrupted before validation."])
    return replace(
        selection,
        validation=validation_of(outer, sample),
        doubts=[*selection.doubts, *notices.about_folds("Validation", outer)],
    )


def _select(sample: Sample, options: Options, observer: Observer, seconds: float) -> Selection:
    n, p = sample.X.shape
    criterion, plain = criterion_name(options.criterion, n, p), sample.problem()
    if plain.null_rss and plain.tss < 1e-300:
        raise InputError("the target's sum of squares is beyond floating point; change its units")
    asked = options.sizes and {k for k in options.sizes if k >= sample.forced_size}
    own_seconds, validation, k = seconds / 2 if criterion == "cv" else seconds, None, None
    errors: dict[int, float] = {}
    if options.ridge == "auto":
        tuned = tune(sample, options, observer, seconds / 2)
        search = PathSearch(plain, tuned.ridge, options, observer, own_seconds)
        errors, validation, k = tuned.errors, tuned.validation, tuned.k
        path = search.path(asked) if asked else tuned_path(search, tuned, options)
    else:
        search = PathSearch(plain, options.ridge, options, observer, own_seconds)
        judge = formula(guide(sample) if criterion == "cv" else criterion, search)
        path = search.path(asked) if asked else explore(search, judge)
    if criterion == "cv" and not validation:
        spare_seconds = seconds / 2 + search.seconds_left
        errors, validation = validated_sizes(
            search, list(path), sample, options, observer, spare_seconds
        )
        path = search.path(errors)
    doubts = list(notices.doubts(search, path, sample.names, observer.stop_requested()))
    if validation:
        doubts += notices.about_folds("Cross-validation", validation)

    score = (lambda _: None) if validation else partial(score_of, search, judge)
    models = [_model(sample, size, step, score) for size, step in path.items()]
    models = [replace(model, score=errors[model.k]) for model in models] if validation else models
    chosen = min(models, key=lambda m: cost(criterion, m.score) if k is None else m.k != k)
    doubts += notices.about_choice(models, chosen, criterion)
    doubts += notices.about_separation(models, chosen, is_chosen=True)
    doubts += notices.about_dispersion(search, chosen, criterion, len(models))
    models = [model for model in models if model.k or asked or model is chosen]
    remarks = [
        *notices.about_columns(search, sample.names),
        *notices.about_sizes(search, path, options.sizes or ()),
        *notices.about_scores(models, n),
        *notices.about_separation(models, chosen, is_chosen=False),
        *notices.about_weights(sample, criterion, len(models)),
        *notices.about_rare_values(sample, chosen),
        *notices.about_ridge(search, criterion, len(models)),
    ]
    finished = all(step.finished for step in path.values()) and (
        not validation or validation.finished
    )
    ridge = search.problem.ridge
    return Selection(models, chosen, criterion, remarks, doubts, finished, ridge, sample.family)


def _checked(sample: Sample, options: Options) -> Options:
    """The options with what follows from them filled in."""
    forced = sample.forced_size
    if options.sizes is not None and max(options.sizes) < forced:
        raise InputError(f"must be at least {forced}, as the forced columns count in it", "k")
    limit = options.time_limit
    if limit is not None and not (isinstance(limit, int | float | np.number) and limit > 0):
        raise InputError("must be a positive number of seconds", "time_limit")
    checked_integer(options.seed, "seed", minimum=0)
    checked_integer(options.folds, "folds", minimum=2)
    is_tuned = isinstance(options.ridge, str)
    if is_tuned and options.ridge != "auto":
        raise InputError(f"must be a number or auto, not {options.ridge!r:.60}", "ridge")
    if is_tuned and (reason := get_solver(options.solver).refusal(*sample.X.shape)):
        raise InputError(reason)
    get_solver(options.solver).check_able(
        ridge=is_tuned or checked_ridge(options.ridge),
        groups=sample.choices < len(sample.names),
        n_best=checked_n_best(options.n_best),
        family=sample.family,
    )
    if sample.loss:
        _check_family(sample, options, is_tuned)
    if is_tuned and criterion_name(options.criterion or "cv", *sample.X.shape) != "cv":
        raise InputError("must be cv, which is how the ridge is chosen", "criterion")
    if options.validate and len(sample.y) < _FEWEST_TO_VALIDATE:
        raise InputError(f"needs at least {_FEWEST_TO_VALIDATE} rows", "validate")
    criterion = "cv" if is_tuned else options.criterion
    return replace(options, criterion=criterion, jobs=usable_jobs(options.jobs))


def _check_family(sample: Sample, options: Options, is_tuned: bool) -> None:
    criterion = criterion_name(options.criterion, *sample.X.shape)
    if criterion in ("cp", "adjr2"):
        raise InputError(f"{criterion} is for least squares; use bic, ebic, aic or cv", "criterion")
    # Every set of training rows must keep one, and so must those of the folds within it.
    rare = np.count_nonzero(sample.y)
    rare = min(rare, len(sample.y) - rare) if sample.family == "binomial" else rare
    levels = int(options.validate) + (is_tuned or criterion == "cv")
    if rare < (needed := 2**levels):
        rows = "of each class" if sample.family == "binomial" else "with a count above 0"
        raise InputError(f"cross-validation needs at least {needed} rows {rows}, but has {rare}")


def _model(sample: Sample, k: int, step: Step, score: Callable[[Fit], float | None]) -> Model:
    fit = step.fit
    support = tuple(fit.support.tolist())
    return Model(
        k,
        support,
        fit.coef,
        fit.intercept,
        fit.rss,
        fit.r2,
        step.proven and not fit.separated,
        score(fit),
        fit.objective,
        None if fit.separated else step.lower_bound,
        sample.terms(support),
        fit.deviance,
        fit.separated,
        tuple(_model(sample, k, other, score) for other in step.others),
    )
