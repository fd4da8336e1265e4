"""Warnings about columns that stay in the design, but may not be what the user thinks."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from subsetlab_core.wording import listed, quoted
from subsetlab_tables.design.modelling import Modelling
from subsetlab_tables.design.transform import Term

_LABEL_NAME = re.compile(r"(?i:(^|[ _.])(id|date|timestamp))$|[a-z](ID|Id|Date)$")
_NINES = re.compile(r"-9+(\.9+)?|99+(\.9+)?")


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


def code_cautions(
    columns: Mapping[str, pd.Series], keep: np.ndarray, modelling: Modelling
) -> Iterator[str]:
    """Of numbers that seem to stand for a missing value."""
    places: dict[str, list[str]] = {}
    for name, column in columns.items():
        if column.dtype.kind == "f":
            values = column.to_numpy() if keep.all() else column.to_numpy()[keep]
            for extreme in float(np.fmin.reduce(values)), float(np.fmax.reduce(values)):
                count = np.count_nonzero(values == extreme) if extreme else 0
                if count > 1 and _is_code(extreme, values[(values != extreme) & ~np.isnan(values)]):
                    places.setdefault(f"{extreme:.15g}", []).append(f"{name}: {count:,}")
    for code, counts in places.items():
        yield (
            f"{code} is repeated, and far from the other values ({listed(counts)}). If it means "
            f"'missing', give {modelling.reading_option('na', code)}."
        )


def _is_code(extreme: float, rest: np.ndarray) -> bool:
    """The more that a value looks like a code, the less far from the rest it has to be."""
    if not len(rest) or (low := float(rest.min())) == (high := float(rest.max())):
        return False
    distance = max(low - extreme, extreme - high) / (high - low)
    if extreme <= -9 and low >= 0 and extreme.is_integer():
        return True
    if _NINES.fullmatch(f"{extreme:.15g}"):
        return distance > 0.5
    return distance > 3 and len(np.unique(rest)) > 4
