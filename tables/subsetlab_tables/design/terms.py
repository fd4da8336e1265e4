"""The terms of a design: dummies, products, and the removal of constants and copies."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from subsetlab_core.wording import listed
from subsetlab_tables.column_names import unique_names
from subsetlab_tables.design.transform import Feature, Term


def plain_terms(
    predictors: Sequence[str],
    levels: Mapping[str, Sequence[str]],
    reserved: Collection[str],
    without_baseline: Collection[str],
) -> list[Term]:
    """Each numeric column, and in a text column's place a dummy for each level but the first.

    Where the first gets one too, it goes last, so that a fit which needs one fewer leaves it out.
    """
    dummies = [
        Feature(name, level)
        for name, (first, *others) in levels.items()
        for level in ([*others, first] if others and name in without_baseline else others)
    ]
    names = unique_names([f"{dummy.column}{dummy.level}" for dummy in dummies], reserved)
    terms = {name: [] if name in levels else [Term(name, (Feature(name),))] for name in predictors}
    for name, dummy in zip(names, dummies, strict=True):
        terms[dummy.column].append(Term(name, (dummy,)))
    return [term for name in predictors for term in terms[name]]


def products(
    terms: Sequence[Term], reserved: Collection[str], whole: Collection[str]
) -> list[Term]:
    """x_j·x_i for i = 1..p and j = 1..i, in that order, but for a whole factor times itself."""
    pairs = [
        (first, second)
        for i, second in enumerate(terms)
        for first in terms[: i + 1]
        if not (first.features[0].column == second.features[0].column in whole)
    ]
    names = [f"{a.name}^2" if a is b else f"{a.name}*{b.name}" for a, b in pairs]
    names = unique_names(names, [*reserved, *(term.name for term in terms)])
    return [Term(name, a.features + b.features) for name, (a, b) in zip(names, pairs, strict=True)]


def drop_redundant(
    X: np.ndarray,
    terms: Sequence[Term],
    forced: Collection[Term],
    grouped: Collection[Term],
    has_intercept: bool,
) -> tuple[np.ndarray, list[Term], list[str]]:
    """X and its terms without constants and exact copies, and warnings that name those.

    Of equal columns the first stays, as does any forced one. A grouped term is neither a copy
    nor an original, as it never enters alone. X is overwritten to save memory.
    """
    constants, copies, kept = [], [], []
    # A randomly weighted sum acts as a hash: only columns with equal sums are compared.
    mixer = np.random.default_rng(0).uniform(-1, 1, len(X)) / len(X)
    by_sum: dict[float, list[int]] = {}
    for j in sorted(range(len(terms)), key=lambda j: terms[j] not in forced):
        column = X[:, j]
        may_be_idle = column[0] == column[-1] and (has_intercept or column[0] == 0)
        if may_be_idle and (column == column[0]).all():
            constants.append(terms[j].name)
            continue
        if terms[j] in grouped:
            kept.append(j)
            continue
        alike = by_sum.setdefault(float((column * mixer).sum()), [])
        original = next((i for i in alike if np.array_equal(X[:, i], column)), None)
        if original is None or terms[j] in forced:
            alike.append(j)
            kept.append(j)
        else:
            copies.append(f"{terms[j].name} (a copy of {terms[original].name})")

    kept.sort()
    for place, j in enumerate(kept):
        if place != j:
            X[:, place] = X[:, j]
    warnings = [
        f"Left out as {reason}: {listed(names, 30)}."
        for reason, names in (("constant in the rows used", constants), ("duplicated", copies))
        if names
    ]
    return X[:, : len(kept)], [terms[j] for j in kept], warnings
