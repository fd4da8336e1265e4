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
_MOST_CODES = 3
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
            for code, count in _codes(column.to_numpy() if keep.all() else column.to_numpy()[keep]):
                places.setdefault(f"{code:.15g}", []).append(f"{name}: {count:,}")
    for text, counts in places.items():
        yield (
            f"{text} looks like a code, far from the other values ({listed(counts)}). If it means "
            f"'missing', give {modelling.reading_option('na', text)}."
        )


def _codes(column: np.ndarray) -> Iterator[tuple[float, int]]:
    """Surveys use several codes, which would hide each other. So a few are tried together."""
    ends = float(np.fmin.reduce(column)), float(np.fmax.reduce(column))
    if not any(end and (end.is_integer() or np.sum(column == end) > 1) for end in ends):
        return
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    for inward in slice(None), slice(None, None, -1):
        for size in range(min(_MOST_CODES, len(values) - 2), 0, -1):
            codes, repeats = values[inward][:size].tolist(), counts[inward][:size].tolist()
            if max(repeats) > 1 and _are_codes(codes, values[inward][size:]):
                yield from zip(codes, repeats, strict=True)
                break


def _are_codes(codes: list[float], rest: np.ndarray) -> bool:
    """The more that they look like codes, the less far from the rest they have to be."""
    if 0 in codes or any(round(code, 3) != code for code in codes):
        return False
    near, far = float(rest[0]), float(rest[-1])
    distance = abs(codes[-1] - near) / abs(far - near)
    if codes[0] <= -9 and codes[-1] <= -7 and near >= 0 and all(c.is_integer() for c in codes):
        return True
    is_many = len(rest) > 4
    if any(_NINES.fullmatch(f"{code:.15g}") for code in codes) and (is_many or len(codes) == 1):
        return distance > (0.5 if len(codes) == 1 else 2)
    return distance > 3 and is_many
