"""The terms of a design: dummies, products, and the removal of constants and copies."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from subsetlab_core.wording import listed
from subsetlab_tables.column_names import unique_names
from subsetlab_tables.design.transform import Feature, Term


def plain_terms(
    predictors: Sequence[str], levels: Mapping[str, Sequence[str]], reserved: Collection[str]
) -> list[Term]:
    """Each numeric column, and in a text column's place a dummy for each level but the first."""
    dummies = [Feature(name, level) for name in levels for level in levels[name][1:]]
    names = unique_names([f"{dummy.column}{dummy.level}" for dummy in dummies], reserved)
    terms = {name: [] if name in levels else [Term(name, (Feature(name),))] for name in predictors}
    for name, dummy in zip(names, dummies, strict=True):
        terms[dummy.column].append(Term(name, (dummy,)))
    return [term for name in predictors for term in terms[name]]


def products(terms: Sequence[Term], reserved: Collection[str]) -> list[Term]:
    """x_j·x_i for i = 1..p and j = 1..i, in that order."""
    pairs = [(first, second) for i, second in enumerate(terms) for first in terms[: i + 1]]
    names = [f"{a.name}^2" if a is b else f"{a.name}*{b.name}" for a, b in pairs]
    names = unique_names(names, [*reserved, *(term.name for term in terms)])
    return [Term(name, a.features + b.features) for name, (a, b) in zip(names, pairs, strict=True)]


def drop_redundant(
    X: np.ndarray, terms: Sequence[Term], forced: Collection[Term]
) -> tuple[np.ndarray, list[Term], list[str]]:
    """X and its terms without constants and exact copies, and warnings that name those.

    Of equal columns the first stays, as does any forced one. X is overwritten to save memory.
    """
    constants, copies, kept = [], [], []
    # A randomly weighted sum acts as a hash: only columns with equal sums are compared.
    mixer = np.random.default_rng(0).uniform(-1, 1, len(X)) / len(X)
    by_sum: dict[float, list[int]] = {}
    for j in sorted(range(len(terms)), key=lambda j: terms[j] not in forced):
        column = X[:, j]
        if column[0] == column[-1] and (column == column[0]).all():
            constants.append(terms[j].name)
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
