"""Warnings about columns that stay in the design, but may not be what the user thinks."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from subsetlab_core.wording import quoted
from subsetlab_tables.design.transform import Term

_LABEL_NAME = re.compile(r"(?i:(^|[ _.])(id|date|timestamp))$|[a-z](ID|Id|Date)$")


def spelling_cautions(levels: Mapping[str, Sequence[str]]) -> Iterator[str]:
    for name, found in levels.items():
        seen: dict[str, str] = {}
        for level in found:
            letters = unicodedata.normalize("NFKC", level).casefold().rstrip(".")
            first = seen.setdefault("".join(letters.split()), level)
            if first != level:
                yield f"In {name}, {quoted(first)} and {quoted(level)} count as different levels."


def number_cautions(X: np.ndarray, terms: Sequence[Term], y: np.ndarray) -> Iterator[str]:
    if (y == y[0]).all():
        yield f"The target is always {y[0]:g}, so there is nothing to predict."
    for term, column in zip(terms, X.T, strict=True):
        if column[0] == y[0] and np.array_equal(column, y):
            yield f"{term.name} equals the target, and so fits it perfectly."
        elif term.name == term.features[0].column and _LABEL_NAME.search(term.name):
            yield f"{term.name} is used as a number; exclude it if it is an identifier or a date."
