"""What someone should know before relying on a selection, in words."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby

from subsetlab_core.wording import listed
from subsetlab_fitting.dependence import ingredients
from subsetlab_fitting.results import Model, Support
from subsetlab_fitting.search import Search, Subset

_MOST_EXPLAINED = 5


def about_columns(search: Search, names: Sequence[str]) -> Iterator[str]:
    data, dependence = search.data, search.dependence
    if idle := tuple(j for j in search.forced if j not in search.base.columns):
        yield (
            "Forced in, but constant or linearly dependent on the other forced columns, and so "
            f"given a coefficient of 0: {_named(idle, names)}."
        )
    if constant := tuple(j for j in range(data.p) if not data.norms[j] and j not in idle):
        yield f"Constant, and so never chosen: {_named(constant, names)}."
    redundant = tuple(j for j in dependence.redundant if data.norms[j] and j not in idle)
    for j in redundant[:_MOST_EXPLAINED]:
        parts = _named(ingredients(data.X, dependence.basis, j), names)
        yield f"{names[j]} is linearly dependent on {parts}; no model holds them all."
    if rest := redundant[_MOST_EXPLAINED:]:
        yield f"Also linearly dependent on earlier columns: {_named(rest, names)}."


def about_sizes(search: Search, models: Sequence[Model], asked: Iterable[int]) -> Iterator[str]:
    if skipped := sorted({k for k in asked if k < len(search.forced)}):
        yield f"Skipped {_size_list(skipped)}: the {len(search.forced)} forced columns count in k."
    short = [model for model in models if len(model.support) < model.k]
    if short:
        most = max(len(model.support) for model in short)
        if short[-1].rss <= search.perfect * search.data.tss:
            reason = f"the fit is already perfect with {most}"
        elif most == search.data.p:
            reason = f"there are only {most} to choose from"
        elif most == search.largest:
            reason = f"the columns have rank {search.rank}"
        else:
            reason = "the rest add nothing, or are numerically dependent on those chosen"
        yield f"Fewer columns than asked for at {_size_list([m.k for m in short])}: {reason}."
    if len(models) > 1 and (unjudged := [model.k for model in models if model.score is None]):
        yield (
            f"The criterion passes over {_size_list(unjudged)}: with only {search.data.n} rows, "
            "so many columns would fit noise as well."
        )


def doubts(
    search: Search, path: Mapping[int, Subset], names: Sequence[str], interrupted: bool
) -> Iterator[str]:
    if nearly_dependent := search.dependence.nearly_dependent:
        yield (
            f"Nearly linearly dependent: {_named(nearly_dependent, names)}. Their coefficients are "
            "unstable, and sizes that are not proven may treat some of them as dependent."
        )
    if unfinished := [k for k, subset in path.items() if not subset.finished]:
        cause = "Interrupted" if interrupted else "Stopped at the time limit"
        yield f"{cause}: the best so far is unproven at {_size_list(unfinished)}."


def _named(columns: Support, names: Sequence[str]) -> str:
    return listed([names[j] for j in columns], most=30)


def _size_list(sizes: Sequence[int]) -> str:
    """Ascending sizes as "size 3" or "sizes 1..4, 7"."""
    runs = [[k for _, k in run] for _, run in groupby(enumerate(sizes), lambda at: at[1] - at[0])]
    text = ", ".join(f"{run[0]}..{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"sizes {text}" if len(sizes) > 1 else f"size {text}"
