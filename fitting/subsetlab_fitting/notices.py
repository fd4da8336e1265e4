"""What someone should know before relying on a selection, in words."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from subsetlab_core.wording import counted, listed
from subsetlab_fitting.criteria import LABELS
from subsetlab_fitting.cross_validation import CrossValidation
from subsetlab_fitting.inputs import Sample
from subsetlab_fitting.models import Model
from subsetlab_fitting.path import PathSearch, Step
from subsetlab_solvers.execution import SEPARATION

_MOST_EXPLAINED = 5
_FEW_ROWS = 10


def about_columns(search: PathSearch, names: Sequence[str]) -> Iterator[str]:
    problem, idle = search.problem, search.dependence.idle
    if idle:
        yield (
            "Forced in, but constant or linearly dependent on the other forced columns, and so "
            f"given a coefficient of 0: {_named(idle, names)}."
        )
    if constant := [j for j in range(problem.p) if not problem.scales[j] and j not in idle]:
        yield f"Constant, and so never chosen: {_named(constant, names)}."
    labels, combinations = problem.groups.labels, search.dependence.combinations
    dependent = [
        j
        for j in sorted(combinations.keys() - set(idle))
        if (labels[combinations[j]] != labels[j]).any()
    ]
    effect = "a model with them all gives it 0" if problem.is_grouped else "no model holds them all"
    for j in dependent[:_MOST_EXPLAINED]:
        parts = _named(combinations[j], names)
        yield f"{names[j]} is linearly dependent on {parts}; {effect}."
    if rest := dependent[_MOST_EXPLAINED:]:
        yield f"Also linearly dependent on earlier columns: {_named(rest, names)}."


def about_sizes(
    search: PathSearch, path: Mapping[int, Step], asked: Iterable[int]
) -> Iterator[str]:
    solver, forced = search.solver, search.forced
    if skipped := sorted({k for k in asked if k < forced}):
        yield f"Skipped {_size_list(skipped)}: the {forced} forced columns count in k."
    replaced = [k for k, step in path.items() if step.replaced and step.finished]
    if replaced and not solver.traits.best_effort:
        yield (
            f"At {_size_list(replaced)}, the answer of {solver.name} fitted worse than a smaller "
            "set. That set is shown in its place, extended by forward selection."
        )
    if short := [k for k, step in path.items() if search.size(step.fit) < k]:
        most = max(search.size(path[k].fit) for k in short)
        if search.is_perfect(path[short[-1]].fit):
            reason = f"the fit is already perfect with {most}"
        elif most == search.problem.groups.count:
            reason = f"there are only {most} to choose from"
        elif most == search.largest and not search.problem.is_grouped:
            reason = f"the columns have rank {search.dependence.rank}"
        else:
            reason = "the rest add nothing, or are numerically dependent on those chosen"
        yield f"Fewer columns than asked for at {_size_list(short)}: {reason}."


def about_scores(models: Sequence[Model], n: int) -> Iterator[str]:
    if len(models) > 1 and (unjudged := [model.k for model in models if model.score is None]):
        rest = " The smallest is shown as chosen." if len(unjudged) == len(models) else ""
        yield (
            f"The criterion ignores {_size_list(unjudged)}: with only {n} rows, "
            f"so many columns would fit noise as well.{rest}"
        )


def about_choice(models: Sequence[Model], chosen: Model, criterion: str) -> Iterator[str]:
    if chosen.k == 0 and len(models) > 1 and all(model.score is None for model in models[1:]):
        yield "There are too few rows to tell whether any column predicts the target."
    elif chosen.k == 0 and len(models) > 1:
        yield f"Nothing predicts the target: by {LABELS[criterion]}, the empty model is best."


def about_separation(models: Sequence[Model], chosen: Model, is_chosen: bool) -> Iterator[str]:
    """It is a reason for doubt only if the chosen model has it."""
    sizes = [model.k for model in models if model.separated]
    if sizes and chosen.separated == is_chosen:
        yield f"At {_size_list(sizes)}: {SEPARATION[0].lower()}{SEPARATION[1:]}: set ridge to auto."


def about_dispersion(
    search: PathSearch, chosen: Model, criterion: str, sizes: int
) -> Iterator[str]:
    problem = search.problem.plain
    spare_rows = problem.n - len(chosen.support) - problem.fit_intercept
    is_by_formula = problem.family == "poisson" and criterion != "cv" and sizes > 1
    if is_by_formula and chosen.deviance > 2 * spare_rows > 0:
        yield (
            f"The counts vary {chosen.deviance / spare_rows:.3g} times as much as Poisson counts "
            f"would, so {LABELS[criterion]} lets in too many columns; the criterion cv does not."
        )


def about_weights(sample: Sample, criterion: str, sizes: int) -> Iterator[str]:
    is_by_formula = sample.family == "binomial" and criterion != "cv" and sizes > 1
    if is_by_formula and not 0.5 < sample.total_weight / len(sample.y) < 2:
        yield (
            f"The weights add up to {sample.total_weight:.6g}, and the deviance takes that as the "
            "number of cases. If they are only relative, scale them to a mean of 1."
        )


def about_rare_values(sample: Sample, chosen: Model) -> Iterator[str]:
    """Of single columns that differ from their usual value in only a few of many rows."""
    if len(sample.y) < 20 * _FEW_ROWS or len(chosen.terms) < len(chosen.support):
        return
    columns = sample.X[:, list(chosen.support)]
    counts = (columns != np.median(columns, axis=0)).sum(axis=0)
    if rare := [
        j for j, count in zip(chosen.support, counts, strict=True) if 0 < count < _FEW_ROWS
    ]:
        yield (
            f"Chosen, but resting on under {_FEW_ROWS} rows each: {_named(rare, sample.names)}. "
            "The model may predict far worse than it fits; cross-validation would tell."
        )


def about_ridge(search: PathSearch, criterion: str, sizes: int) -> Iterator[str]:
    if search.problem.ridge and criterion != "cv" and sizes > 1:
        yield "With a ridge this criterion leans to small sizes; the criterion cv does not."


def doubts(
    search: PathSearch, path: Mapping[int, Step], names: Sequence[str], interrupted: bool
) -> Iterator[str]:
    if nearly_dependent := search.dependence.nearly_dependent:
        yield (
            f"Nearly linearly dependent: {_named(nearly_dependent, names)}. Their coefficients are "
            "unstable, and sizes that are not proven may treat some of them as dependent."
        )
    if refuted := [k for k, step in path.items() if step.refuted]:
        yield (
            f"{search.solver.name} claimed a proof at {_size_list(refuted)}, but forward selection "
            "found a better set. None of its proofs is counted."
        )
    if unfinished := [k for k, step in path.items() if not step.finished]:
        cause = "Interrupted" if interrupted else "Stopped at the time limit"
        yield f"{cause}: the best so far is unproven at {_size_list(unfinished)}."


def about_folds(name: str, validation: CrossValidation) -> Iterator[str]:
    if not validation.finished:
        yield (
            f"{name} was cut short: it rests on {counted(len(validation.shares), 'fold')}, "
            "whose searches may be unfinished."
        )


def _named(columns: Sequence[int], names: Sequence[str]) -> str:
    return listed([names[j] for j in columns], most=30)


def _size_list(sizes: Sequence[int]) -> str:
    """Ascending sizes as "size 3" or "sizes 1..4, 7"."""
    runs = [[k for _, k in run] for _, run in groupby(enumerate(sizes), lambda at: at[1] - at[0])]
    text = ", ".join(f"{run[0]}..{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"sizes {text}" if len(sizes) > 1 else f"size {text}"
